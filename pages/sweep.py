"""The design's power as one or two numbers vary."""

from trialcurve.editing.suggestions import with_usual_sweep
from trialcurve_ui.display import sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.cluster import on_request
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.editors.sweep import sweep_editor
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import draft, study

frame = page_frame((*DESIGN, "cutoff"))
swept = with_usual_sweep(study())
with frame.inputs:
    design_tabs("sweep", {"Sweep": sweep_editor})
with frame.results("sweep", of=swept):
    if draft().value(("sweep", "method")) == "simulation":
        task = on_request("sweep", "Simulate the sweep", at_once=False)
    else:
        task = compute("sweep", swept)
    if task:
        sections.whole(task.section(), "sweep")
