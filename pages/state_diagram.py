"""States, transitions and the population's composition."""

from trialcurve.planning.curves import Curves
from trialcurve.presentation.sections import states
from trialcurve.study.study import ARMS
from trialcurve_ui.display import sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.arms import arms_editor
from trialcurve_ui.shell.frame import page_frame

frame = page_frame("State diagram", ARMS)
with frame.inputs:
    labels = views.switch(
        "Label transitions with", "diagram", ["Medians", "Rates"], label_visibility="visible"
    )
    arms_editor()
with frame.results("states"):
    sections.whole(states.section(compute("states").result_as(Curves), labels == "Rates"), "states")
