"""One hypothesis's z over its looks under some truth, and its chance of passing boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from trialcurve.arrays import Array, ratio
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.large_sample import Moments
from trialcurve.planning.futility import FutilityBoundary
from trialcurve.planning.single_look import scaled_mean, sd_of, single_look_power
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.normal import MaxNormal, correlation_of
from trialcurve.stats.sequential import stopping_chances
from trialcurve.trial.hypothesis import Hypothesis


@dataclass(frozen=True)
class ExpectedStatistic:
    """Arrays are by the hypothesis's own looks.

    `scale` asks about a trial with so many times the patients and events, on the same timeline.
    A limit is a boundary on z, less z's mean and over its sd, by (look, component).
    """

    hypothesis: Hypothesis
    exposure: Exposure
    events: Array
    moments: Moments

    @cached_property
    def exists(self) -> Array:
        """An interim look at which the test can probably not be computed counts as having none."""
        exists = self.moments.is_likely_to_exist
        exists[-1] = self.moments.failure[-1] < 1
        return exists

    @cached_property
    def information(self) -> Array:
        return np.where(self.exists[:, None, None], self.moments.information, 0)

    def _fractions(self, amounts: Array) -> Array:
        return np.minimum(ratio(np.where(self.exists, amounts, 0), amounts[-1]), 1)

    @cached_property
    def information_fractions(self) -> Array:
        """MaxCombo has no single information, so it has its share of the events."""
        is_maximum = bool(self.hypothesis.test.parts)
        return self._fractions(self.events if is_maximum else self.information[:, 0, 0])

    @cached_property
    def event_shares(self) -> Array:
        """They are of the event target, even if a time comes first."""
        total = self.hypothesis.planned_events or self.events[-1]
        return np.append(self._fractions(np.append(self.events[:-1], total))[:-1], 1)

    @property
    def spending_times(self) -> Array:
        is_by_events = self.hypothesis.spending.is_by_events
        return self.event_shares if is_by_events else self.information_fractions

    def limits(self, boundaries: Array, scale: float, otherwise: float) -> Array:
        """Standardise boundaries on z. A look without the statistic gets the limit `otherwise`."""
        z = np.where(self.exists, boundaries, otherwise)[:, None]
        return (z - scaled_mean(self.moments, scale)) / sd_of(self.moments)

    def borrowed_information(self, futility: Sequence[FutilityBoundary]) -> tuple[Array, Array]:
        """Give the look whose information stands for each look's, and the share that is taken.

        A hazard ratio rule applies before the test exists. Its look then has the information of
        the test's next look, in proportion to the events.
        """
        source = np.arange(len(futility))
        for look in np.flatnonzero(~self.exists).tolist():
            if futility[look].hazard_ratio:
                source[look] += np.argmax(self.exists[look:])
        return source, np.where(self.exists, 1, ratio(self.events, self.events[source]))

    def fallback_cox_moments(self, futility: Sequence[FutilityBoundary]) -> Moments | None:
        """Give Cox's moments if the test never exists, but a hazard ratio rule still applies."""
        has_rule = any(boundary.hazard_ratio for boundary in futility)
        is_missing = self.hypothesis.test.follow_up_needed() and not self.exists.any()
        return self._cox if has_rule and is_missing else None

    def futility_information(self, futility: Sequence[FutilityBoundary]) -> Array:
        source, share = self.borrowed_information(futility)
        cox = self.fallback_cox_moments(futility)
        return cox.information if cox else self.information[source] * share[:, None, None]

    def futility_limits(
        self, futility: Sequence[FutilityBoundary], scale: float
    ) -> tuple[Array, Array]:
        """Give the information by look, and the limits under which the rules stop."""
        information = self.futility_information(futility)
        lower = self.limits(np.array([boundary.z for boundary in futility]), scale, -np.inf)
        for look, boundary in enumerate(futility):
            if boundary.hazard_ratio:
                lower[look] = self._ratio_limit(
                    look, boundary.hazard_ratio, information[look], scale
                )
        return information, lower

    @cached_property
    def _cox(self) -> Moments:
        return estimator_for(self.hypothesis.test).moments(
            self.hypothesis.conditions, self.exposure
        )

    def _ratio_limit(self, look: int, most: float, information: Array, scale: float) -> float:
        """Give the limit that z is under as often as the Cox estimate is over `most`.

        That takes the two to move together, which simulation does not.
        """
        estimate, se = (self._cox.estimates[name][look] for name in ("estimate", "se"))
        if not se > 0:
            return -np.inf
        distance = np.log(estimate / most) * np.sqrt(scale) / se
        limit = float(distance / sd_of(self._cox)[look, 0])
        if len(information) == 1 or abs(limit) > 6:
            return limit
        return float(MaxNormal(correlation_of(information)).critical_value(float(ndtr(-limit))))

    def chances(
        self, efficacy: Array, futility: Sequence[FutilityBoundary], scale: float = 1.0
    ) -> tuple[Array, Array]:
        """Give the cumulative chances of efficacy and of futility, if this statistic decides."""
        looks = len(efficacy)
        if looks == 1:
            return single_look_power(self.moments, efficacy, scale), np.zeros(1)
        if not self.exists[-1]:
            return np.zeros(looks), np.zeros(looks)
        upper = self.limits(efficacy, scale, np.inf)
        success, futile = stopping_chances(*self.futility_limits(futility, scale), upper)
        return np.clip(success.cumsum(), 0, 1) * (1 - self.moments.failure), futile.cumsum()
