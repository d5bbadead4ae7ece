"""The design's size and power, checked by simulation."""

from trialcurve_ui.editors.checked_design import checked_design
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.shell.frame import DESIGN, page_frame

frame = page_frame((*DESIGN, "cutoff"))
with frame.inputs:
    design_tabs("design")
with frame.results("design", "population", "trade_off"):
    checked_design()
