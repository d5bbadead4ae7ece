"""The study beside its pinned designs."""

from trialcurve_ui.display import messages, sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.editors.goal import costs_editor
from trialcurve_ui.editors.looks import start_date_editor
from trialcurve_ui.editors.pins import pins_editor
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import study


def pins_and_costs() -> None:
    with messages.explained():
        pins_editor()
    messages.heading("Costs and dates")
    costs_editor()
    start_date_editor()


frame = page_frame((*DESIGN, "cutoff"))
with frame.inputs:
    design_tabs("compare", {"Pins": pins_and_costs})
with frame.results("comparison"):
    if study().pins:
        sections.whole(compute("comparison").section(), "comparison")
    else:
        messages.conclusion("Pin this design, then change it, and the two are side by side here.")
        messages.paragraph("Every planning page has Pin above its results.")
