"""One design under many assumptions."""

from trialcurve_ui.display import sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.editors.variants import scenarios_editor, worst_case_offer
from trialcurve_ui.shell.frame import DESIGN, page_frame

frame = page_frame((*DESIGN, "cutoff"))
with frame.inputs:
    design_tabs("scenarios", {"Cases": scenarios_editor})
with frame.results("scenarios"):
    section = compute("scenarios").section()
    sections.headline(section)
    worst_case_offer()
    sections.tabbed(section, "scenarios")
