"""Events, hazard ratio and power as the trial goes on."""

import time

from trialcurve.study.study import Study
from trialcurve_ui.display import sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.design import design_tabs, trial_editor
from trialcurve_ui.editors.trajectory_check import check_after_a_pause, with_check
from trialcurve_ui.shell.frame import DESIGN, page_frame


def trial_and_grid() -> None:
    trial_editor()
    fields.field(Study, ("times",), empty="a regular grid")


def t_star() -> None:
    sections.whole(compute("t_star").section(), "t-star")


frame = page_frame(DESIGN)
with frame.inputs:
    design_tabs("design", {"Trial": trial_and_grid})
with frame.results("trajectory", "t_star"):
    shown, is_unchecked = with_check(compute("trajectory").section())
    sections.whole(shown, "trajectory", {"Best t*": t_star})
    if is_unchecked:
        check_after_a_pause(time.monotonic())
