"""One test's bounds and chances over the looks."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from trialcurve.arrays import Array, floats, ratio
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.large_sample import Moments
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.looks import Looks
from trialcurve.planning.futility import beta_spending_limit, futility_z
from trialcurve.planning.single_look import critical_values, scaled_mean, sd_of, single_look_power
from trialcurve.stats.normal import MaxNormal, correlation_of
from trialcurve.stats.sequential import EfficacyBounds, stopping_chances
from trialcurve.stats.spending import spend_alpha, spent
from trialcurve.study.study import required

if TYPE_CHECKING:
    from trialcurve.planning.power import Schedule


@dataclass(frozen=True)
class Outlook:
    """`scale` asks about a trial with so many times the patients and events, on the same timeline.

    A limit is a bound on z, less z's mean and over its sd, by (look, component).
    """

    schedule: "Schedule"
    test: SurvivalTest
    moments: Moments

    @property
    def _looks(self) -> Looks:
        return required(self.schedule.study.looks, "looks")

    @cached_property
    def _planned(self) -> "Outlook":
        planned = self.schedule.planned
        return planned.outlook(self.test) if planned else self

    @cached_property
    def is_tested(self) -> Array:
        """An interim look at which the test will probably not exist spends no alpha."""
        tested = self.moments.failure < 0.5
        tested[-1] = self.moments.failure[-1] < 1
        return tested

    @cached_property
    def information(self) -> Array:
        return np.where(self.is_tested[:, None, None], self.moments.information, 0)

    def _fractions(self, amounts: Array) -> Array:
        return np.minimum(ratio(np.where(self.is_tested, amounts, 0), amounts[-1]), 1)

    @cached_property
    def information_fractions(self) -> Array:
        """MaxCombo has no single information, so it has its share of the events."""
        own = self.schedule.events if self.test.parts else self.information[:, 0, 0]
        return self._fractions(own)

    @cached_property
    def event_shares(self) -> Array:
        """By which monitoring spends: of the event target, even if a time decides the end."""
        events, target = self.schedule.events, self.schedule.timetable.rules[-1].events
        return np.append(self._fractions(np.append(events[:-1], target or events[-1]))[:-1], 1)

    @property
    def spending_times(self) -> Array:
        by_events = self._looks.spending_time == "events"
        return self.event_shares if by_events else self.information_fractions

    @cached_property
    def efficacy(self) -> EfficacyBounds:
        study, count = self.schedule.study, len(self.schedule.times)
        if count == 1:
            return EfficacyBounds(critical_values(self.moments, study.alpha), floats([study.alpha]))
        if self._planned is not self:
            return self._planned.efficacy
        if not self.is_tested[-1]:
            return EfficacyBounds(np.full(count, np.inf), np.zeros(count))
        return spend_alpha(self._looks, study.alpha, self.information, self.spending_times)

    @property
    def bounds(self) -> Array:
        return self.efficacy.z

    @cached_property
    def futility_ratios(self) -> Array:
        """The Cox estimate above which each look stops; infinite without such a rule."""
        ratios = np.full(len(self.schedule.times), np.inf)
        for index, look in enumerate(self._looks.interim_looks() if len(ratios) > 1 else ()):
            if look.futility and look.futility.hazard_ratio:
                ratios[index] = look.futility.hazard_ratio
        return ratios

    def futility_bounds(self, scale: float = 1.0) -> Array:
        """Minus infinity without a rule. That of a hazard ratio is the log-rank test's z."""
        if len(self.schedule.times) == 1:
            return floats([-np.inf])
        if scale == 1:
            return self._planned._futility_as_sized
        return self._planned._futility_at(scale)

    @cached_property
    def _futility_as_sized(self) -> Array:
        return self._futility_at(1.0)

    def _futility_at(self, scale: float) -> Array:
        study, interim = self.schedule.study, self._looks.interim_looks()
        events, fractions = scale * self.schedule.events, self.information_fractions
        bounds = np.full(len(events), -np.inf)
        for index, look in enumerate(interim):
            if self.is_tested[index] or np.isfinite(self.futility_ratios[index]):
                bounds[index] = futility_z(
                    study, look.futility, events[index], fractions[index], self.bounds[-1]
                )
        beta = self._looks.beta_spending
        if beta is None or not self.is_tested[-1]:
            return bounds
        allowed = spent(beta.spending, beta.gamma, 1 - study.required_power, self.spending_times)
        mean, sd = scaled_mean(self.moments, scale), sd_of(self.moments)
        for index, look in enumerate(interim):
            if look.futility is None and self.is_tested[index]:
                information, lower, upper = (
                    own[: index + 1] for own in self._limits(bounds, scale)
                )
                bounds[index] = beta_spending_limit(
                    information, lower, upper, mean[index], sd[index], allowed[index]
                )
        return bounds

    @cached_property
    def _cox(self) -> Moments:
        return estimator_for(self.test).moments(self.schedule.study, self.schedule.exposure)

    def _limits(self, futility: Array, scale: float) -> tuple[Array, Array, Array]:
        """The information, and the lower and upper limits, that `stopping_chances` takes."""
        mean, sd = scaled_mean(self.moments, scale), sd_of(self.moments)
        lower = (np.where(self.is_tested, futility, -np.inf)[:, None] - mean) / sd
        information, events = self.information.copy(), self.schedule.events
        for look in np.flatnonzero(np.isfinite(self.futility_ratios) & np.isfinite(futility))[::-1]:
            if not self.is_tested[look]:  # the Cox estimate exists though the test does not yet
                later = look + 1 + int(np.argmax(information[look + 1 :, 0, 0] > 0))
                information[look] = information[later] * ratio(events[look], events[later])
            lower[look] = self.limit_of_ratio(
                look, self.futility_ratios[look], information[look], scale
            )
        upper = np.where(self.is_tested, self.bounds, np.inf)
        return information, lower, (upper[:, None] - mean) / sd

    def limit_of_ratio(self, look: int, most: float, information: Array, scale: float) -> float:
        """The limit that the test's own z is under as often as the Cox estimate is over `most`.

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

    def chances(self, scale: float = 1.0, ignoring: Collection[int] = ()) -> tuple[Array, Array]:
        """Cumulative chances of efficacy and futility, `ignoring` some looks' futility rules."""
        looks = len(self.schedule.times)
        if looks == 1:
            return single_look_power(self.moments, self.bounds, scale), np.zeros(1)
        if not self.is_tested[-1]:
            return np.zeros(looks), np.zeros(looks)
        is_ignored = np.isin(np.arange(looks), list(ignoring))
        futility = np.where(is_ignored, -np.inf, self.futility_bounds(scale))
        efficacy, futile = stopping_chances(*self._limits(futility, scale))
        return np.clip(efficacy.cumsum(), 0, 1) * (1 - self.moments.failure), futile.cumsum()

    def power(self, scale: float = 1.0, ignoring: Collection[int] = ()) -> float:
        return float(self.chances(scale, ignoring)[0][-1])
