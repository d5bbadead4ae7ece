"""Assurance: the design's power over the ranges that the truth may take."""

from trialcurve.editing.suggestions import with_usual_ranges
from trialcurve_ui.display import sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import ranges
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import study

frame = page_frame((*DESIGN, "cutoff"))
uncertain = with_usual_ranges(study())
with frame.inputs:
    design_tabs("uncertainty", {"Ranges": ranges.ranges_editor})
with frame.results("assurance", of=uncertain):
    ranges.suggestion_notice()
    task = compute("assurance", uncertain)
    shown = task.section()
    sections.headline(shown)
    ranges.size_offer(task)
    sections.tabbed(shown, f"uncertainty-{len(shown.parts)}")
