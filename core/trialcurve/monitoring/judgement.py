"""Give the verdict of a test on a patient file, alone or at the look that the file is."""

import math
from dataclasses import replace

import numpy as np

from trialcurve.analysis.analyse import Judged
from trialcurve.methods.survival_test import Outcome
from trialcurve.methods.verdict import Bound, Verdict, judge
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.trial.hypothesis import Hypothesis


def judged(
    hypothesis: Hypothesis,
    outcome: Outcome,
    alpha: float,
    two_sided: bool,
    bound: Bound | None = None,
) -> Verdict:
    parts = outcome.component_z
    lowest = outcome.values["z"] if parts is None else float(np.nanmin(parts))
    return judge(hypothesis.objective, outcome.values, lowest, alpha, two_sided, bound)


def judged_at_look(
    monitored: MonitoredStrategy, index: int, outcome: Outcome, events: int, two_sided: bool
) -> Judged:
    """Judge a hypothesis's outcome against its boundary at the latest look."""
    state = monitored.state
    each = monitored.hypotheses[index]
    held = len(state.looks) - 1
    alpha = state.protocol.alpha
    # Among others, a hypothesis that was shown earlier has passed its alpha on.
    has_passed_on = len(monitored.hypotheses) > 1 and monitored.rejected_at.get(index, held) < held
    if held not in each.records or has_passed_on:
        verdict = judged(each.hypothesis, outcome, alpha, False, Bound(math.inf, events))
        return Judged(verdict, is_tested=False)
    level = monitored.level_at_look(index, held)
    bound = Bound(each.boundary(held, level), events)
    verdict = judged(each.hypothesis, outcome, alpha, two_sided, bound)
    is_at_the_end = state.looks[held].place == len(state.protocol.looks) - 1
    if state.is_final or not is_at_the_end or each.looks[held].used or not level:
        return Judged(verdict)
    return Judged(verdict, float(replace(each.series, ends=True).boundaries(level).z[-1]))
