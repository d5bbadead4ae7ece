"""What a design's simulation says of its analytic power and of its level."""

import math
from typing import NamedTuple

from trialcurve.study.study import Study, required

CHECK_TRIALS = 20_000
_FEWEST_TRIALS = 500
_PATIENTS_PER_CHECK = 60_000_000  # over all trials and looks, for each set of curves
_POWER_GAP = 0.01
_POWER_ERRORS, _LEVEL_ERRORS = 2, 3  # standard errors; the level is checked for every test


def check_trials(study: Study) -> int:
    """Fewer for a huge study. It depends on the study alone, so that a check can be repeated."""
    each = required(study.recruitment, "recruitment").total * study.look_count
    affordable = int(_PATIENTS_PER_CHECK / each / _FEWEST_TRIALS) * _FEWEST_TRIALS
    return max(_FEWEST_TRIALS, min(CHECK_TRIALS, affordable))


def monte_carlo_se(share: float, trials: int) -> float:
    return math.sqrt(max(share * (1 - share), 1 / trials) / trials)


def exceeds_level(rejections: float, alpha: float, trials: int) -> bool:
    return rejections > alpha + _LEVEL_ERRORS * monte_carlo_se(alpha, trials)


class Check(NamedTuple):
    """One test's simulated power and type I error, beside what was expected of them.

    `type_one_error` is NaN if the test's null hypothesis cannot be simulated. It is from
    `more_null_trials` if a doubt called for those.
    """

    trials: int
    analytic_power: float
    power: float
    alpha: float
    type_one_error: float
    more_null_trials: int = 0

    @property
    def power_is_off(self) -> bool:
        noise = _POWER_ERRORS * monte_carlo_se(self.power, self.trials)
        return abs(self.power - self.analytic_power) > max(_POWER_GAP, noise)

    @property
    def level_is_exceeded(self) -> bool:
        return exceeds_level(self.type_one_error, self.alpha, self.more_null_trials or self.trials)
