"""Assurance: the design's power over the ranges that the truth may take."""

from trialcurve_ui.display import sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import ranges
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.shell.frame import DESIGN, page_frame

frame = page_frame("Uncertainty", (*DESIGN, "cutoff"))
with frame.inputs:
    design_tabs("uncertainty", {"Ranges": ranges.ranges_editor})
with frame.results("assurance", of=ranges.with_ranges()):
    ranges.suggestion_notice()
    ranges.require_their_numbers()
    task = compute("assurance", ranges.with_ranges())
    shown = task.section()
    sections.headline(shown)
    ranges.apply_bar(task)
    sections.tabbed(shown, f"uncertainty-{len(shown.parts)}")
