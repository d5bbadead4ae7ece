"""Describe both arms, and see their curves, their states and what switching costs."""

from trialcurve.editing.endpoints import arms_have_progression
from trialcurve.study.study import ARMS
from trialcurve_ui.display import sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.arms import arms_editor, names_editor
from trialcurve_ui.editors.checked_design import current_powers
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.shell.frame import page_frame
from trialcurve_ui.state.session import study
lazy from trialcurve.planning.curves import Curves
lazy from trialcurve.presentation.sections import states


def state_diagram() -> None:
    labels = views.switch("Label transitions with", "diagram", ["Medians", "Rates"])
    sections.within_a_tab(
        states.section(compute("states").result_as(Curves), labels == "Rates"), "states"
    )


def switching() -> None:
    sections.within_a_tab(compute("switching").section(), "switching")


frame = page_frame(ARMS)
with frame.inputs:
    design_tabs("population", {"Arms": arms_editor}, {"Names": names_editor})
with frame.results("population", "states", "switching"):
    section = compute("population").section()
    sections.headline(section, current_powers())
    more: views.Tabs = {"State diagram": state_diagram}
    if study().recruitment and study().cutoff and arms_have_progression(study()):
        more["Switching"] = switching
    sections.tabbed(section, "population", more)
