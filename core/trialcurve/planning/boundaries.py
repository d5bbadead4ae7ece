"""A hypothesis's boundaries: for efficacy at any level of alpha, and for futility."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, floats, ratio
from trialcurve.errors import InputError
from trialcurve.model.looks import BetaSpending
from trialcurve.planning.expected_statistic import ExpectedStatistic
from trialcurve.planning.futility import FutilityBoundary, beta_spending_limit, futility_boundary
from trialcurve.planning.single_look import critical_values, scaled_mean, sd_of
from trialcurve.stats.sequential import Boundaries, efficacy_bounds
from trialcurve.stats.spending import spent
from trialcurve.trial.hypothesis import Hypothesis, LookRules

_HAYBITTLE_PETO_Z = 3.0


def spend_alpha(
    hypothesis: Hypothesis,
    level: float,
    looks: Sequence[LookRules],
    information: Array,
    spending_times: Array,
    ends: bool = True,
    used: Sequence[float | None] = (),
) -> Boundaries:
    """Give the boundaries of these looks. With `ends`, the last one spends all that is left.

    A look at spending time 0, or one for futility only, has none, and the next one catches up.
    Boundaries that were `used` stay as they are.
    """
    count = len(looks)
    if not level:
        return Boundaries(np.full(count, np.inf), np.zeros(count))
    is_last = (np.arange(count) == count - 1) & ends
    is_tested = np.array([look.may_reject for look in looks]) & (is_last | (spending_times > 0))
    fixed = np.where(is_tested, np.nan, np.inf)
    function, gamma, _ = hypothesis.spending
    if function == "haybittle_peto":
        allowed = np.zeros(count)
        fixed[is_tested & ~is_last] = _HAYBITTLE_PETO_Z
    elif function == "custom":  # an analysis short of the end has the last interim look's value
        shares = floats([look.spent_share for look in looks])
        allowed = level * np.minimum(shares, hypothesis.looks[-2].spent_share)
    else:
        allowed = spent(function, gamma, level, np.minimum(spending_times, 1))
    for look, boundary in enumerate(used):
        if boundary is not None:
            fixed[look] = boundary
    return efficacy_bounds(information, np.where(is_last, level, allowed), fixed)


def check_share(hypothesis: Hypothesis, level: float, alpha: float, boundaries: Boundaries) -> None:
    """Haybittle-Peto's boundaries do not shrink with a hypothesis's share of alpha."""
    is_fixed = hypothesis.spending.function == "haybittle_peto"
    if is_fixed and level < alpha and (used := boundaries.cumulative_alpha[-1]) > 1.001 * level:
        raise InputError(
            f"At z = 3 the interim looks of {hypothesis.id} spend {formats.p_value(used)}, which "
            f"is more than its alpha of {formats.plain(level)}. Give it more alpha, or another "
            "spending function.",
            ("endpoints", hypothesis.endpoint, "spending"),
        )


@dataclass(frozen=True)
class PlannedEfficacy:
    """A hypothesis's planned boundaries, in a form that is light enough to send to a worker."""

    hypothesis: Hypothesis
    information: Array
    spending_times: Array
    _by_level: dict[float, Boundaries] = field(default_factory=dict)

    def at(self, level: float) -> Boundaries:
        if level not in self._by_level:
            self._by_level[level] = self._boundaries(level)
        return self._by_level[level]

    def instead(self, level: float, boundaries: Boundaries) -> PlannedEfficacy:
        """Give these boundaries at one level, as looks that have happened have moved them."""
        return replace(self, _by_level={level: boundaries})

    def _boundaries(self, level: float) -> Boundaries:
        looks = self.hypothesis.looks
        if level and len(looks) == 1 and looks[0].may_reject:
            return Boundaries(critical_values(self.information, level), floats([level]))
        if not self.information[-1].any():  # the test never exists, so nothing is spent
            level = 0
        return spend_alpha(self.hypothesis, level, looks, self.information, self.spending_times)


def planned_futility(
    statistic: ExpectedStatistic, efficacy: Array, beta: float, scale: float
) -> list[FutilityBoundary]:
    """Give each look's futility boundary, from the planned statistic and its efficacy boundaries.

    Beta spending shares out the type II error `beta` that the hypothesis would have alone.
    """
    hypothesis = statistic.hypothesis
    aim = max((i for i, look in enumerate(hypothesis.looks) if look.may_reject), default=-1)
    fractions = ratio(statistic.information_fractions, statistic.information_fractions[aim])
    boundaries = []
    for index, look in enumerate(hypothesis.looks):
        events = scale * statistic.events[index]
        found = futility_boundary(
            hypothesis, look.futility, events, fractions[index], efficacy[aim]
        )
        applies = statistic.exists[index] or found.hazard_ratio
        boundaries.append(found if applies else FutilityBoundary())
    for index, (_, _, rule, _) in enumerate(hypothesis.looks):
        if isinstance(rule, BetaSpending) and statistic.exists[index] and statistic.exists[-1]:
            information, lower = statistic.futility_limits(boundaries, scale)
            upper = statistic.limits(efficacy, scale, np.inf)
            z = beta_spending_limit(
                information[: index + 1],
                lower[: index + 1],
                upper[: index + 1],
                mean=scaled_mean(statistic.moments, scale)[index],
                sd=sd_of(statistic.moments)[index],
                spent=spent(rule.spending, rule.gamma, beta, statistic.spending_times)[index],
            )
            boundaries[index] = FutilityBoundary(z)
    return boundaries
