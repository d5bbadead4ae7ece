"""Describe both arms."""

from trialcurve.study.study import ARMS
from trialcurve_ui.display import sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.arms import arms_editor, names_editor
from trialcurve_ui.editors.solved_design import current_powers
from trialcurve_ui.editors.variants import strata_editor
from trialcurve_ui.shell.frame import page_frame

frame = page_frame("Population", ARMS)
with frame.inputs:
    editors = {"Arms": arms_editor, "Strata": strata_editor, "Names and time unit": names_editor}
    views.tabs("inputs-population", editors)
with frame.results("population"):
    section = compute("population").section()
    sections.headline(section, current_powers())
    sections.tabbed(section, "population")
