"""Solve for a design."""

from trialcurve_ui.display import messages
from trialcurve_ui.display.messages import explained
from trialcurve_ui.editors.design import costs_editor, design_tabs, solve_editor
from trialcurve_ui.editors.solved_design import solved_design
from trialcurve_ui.shell.frame import DESIGN, page_frame


def goal() -> None:
    with explained():
        solve_editor()
    messages.heading("Costs, to mark the cheapest design")
    costs_editor()


frame = page_frame("Sample size", (*DESIGN, "cutoff"))
with frame.inputs:
    design_tabs("sample-size", {"Goal": goal})
with frame.results("sample_size", "trade_off", "confirmation"):
    solved_design()
