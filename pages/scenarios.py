"""One design under many assumptions."""

from trialcurve_ui.display import sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.cluster import on_request
from trialcurve_ui.editors.design import design_tabs, ensure_solving_across_scenarios, solve_editor
from trialcurve_ui.editors.solved_design import checked_design
from trialcurve_ui.editors.sweep import ensure_sweep, sweep_editor
from trialcurve_ui.editors.variants import scenarios_editor
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import draft, session

COMPARE, SIZE, SWEEP = "Compare", "Size for them", "Sweep"
TOPICS = {
    COMPARE: ("scenarios",),
    SIZE: ("scenarios", "sample_size", "confirmation"),
    SWEEP: ("sweep",),
}

frame = page_frame("Scenarios", (*DESIGN, "cutoff"))
with frame.inputs:
    view = views.switch("View", "scenarios", [COMPARE, SIZE, SWEEP])
    if view == SWEEP:
        ensure_sweep()
    elif view == SIZE:
        ensure_solving_across_scenarios()
    session().update_link()
    first = {
        COMPARE: {"Cases": scenarios_editor},
        SIZE: {"Goal": solve_editor},
        SWEEP: {"Sweep": sweep_editor},
    }
    design_tabs(f"scenarios-{view}", first[view])
with frame.results(*TOPICS[view]):
    if view == COMPARE:
        sections.whole(compute("scenarios").section(), "scenarios")
    elif view == SIZE:
        checked_design("sample_size")
    else:
        is_simulated = draft().value(("sweep", "method")) == "simulation"
        if task := on_request("sweep", "Simulate the sweep", not is_simulated):
            sections.whole(task.section(), "sweep")
