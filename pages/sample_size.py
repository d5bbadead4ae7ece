"""Solve for a design, or check the one that is entered."""

from trialcurve_ui.display import messages, views
from trialcurve_ui.editors.design import costs_editor, design_tabs, solve_editor
from trialcurve_ui.editors.solved_design import checked_design
from trialcurve_ui.shell.frame import DESIGN, page_frame

SOLVE, CHECK = "Solve for a design", "Check it as entered"


def goal() -> None:
    with messages.explained():
        solve_editor()
    messages.heading("Costs, to mark the cheapest design")
    costs_editor()


frame = page_frame("Sample size", (*DESIGN, "cutoff"))
with frame.inputs:
    solves = views.switch("View", "sample size", [SOLVE, CHECK]) == SOLVE
    design_tabs("sample-size" if solves else "design", {"Goal": goal} if solves else {})
with frame.results(*(("sample_size", "trade_off", "confirmation") if solves else ("design",))):
    checked_design("sample_size" if solves else "design")
