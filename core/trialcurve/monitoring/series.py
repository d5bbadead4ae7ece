"""One test over the looks that have happened and those to come, with its boundaries at any level.

Alpha is spent at the spending time that the plan gives a look's actual events. Under the null
hypothesis a score has independent increments, so two looks covary by the information at the
earlier one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, floats, ratio
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.planning.boundaries import spend_alpha
from trialcurve.planning.plan import Plan
from trialcurve.stats.sequential import Boundaries, stopping_chances
from trialcurve.trial.hypothesis import Hypothesis, LookRules


class ObservedLook(NamedTuple):
    """One test at one look, which is the trial's `held`-th from 0.

    `used` has the boundaries that it was judged by, by level of alpha.
    """

    held: int
    rules: LookRules
    events: int
    z: float = math.nan
    variance: Array | None = None  # (component, component), as in `Outcome`
    component_z: Array | None = None
    used: Mapping[float, float] = frozendict()

    @property
    def lowest_z(self) -> float:
        """It is z too, unless z is the largest of several."""
        return self.z if self.component_z is None else float(self.component_z.min())


@dataclass(frozen=True)
class ObservedSeries:
    """`looks` are only those that spend alpha. With `ends`, the last one spends the rest."""

    plan: Plan
    hypothesis: Hypothesis
    looks: Sequence[ObservedLook]
    ends: bool
    _by_level: dict[float, Boundaries] = field(default_factory=dict, init=False)

    def _information_at(self, look: ObservedLook) -> Array | None:
        test = self.hypothesis.test
        if test.tracks_hazard_ratio:
            return floats([[look.events]])
        if look.variance is not None and test.estimand(self.hypothesis.conditions.time_unit):
            return 1 / look.variance
        return look.variance

    @cached_property
    def recorded_information(self) -> Array | None:
        """By (look, component, component); None if a look lacks its variance."""
        each = [self._information_at(look) for look in self.looks]
        return None if any(found is None for found in each) else np.array(each)

    def planned_moments(self, events: Sequence[float]) -> Moments | None:
        moments = self.plan.moments_at(self.hypothesis, events)
        return moments if moments and moments.information.any(axis=(1, 2)).all() else None

    @cached_property
    def information(self) -> Array:
        """The recorded one, or else the planned. It never falls."""
        found = self.recorded_information
        if found is None:
            planned = self.planned_moments([look.events for look in self.looks])
            found = planned.information if planned else self._in_step_with_events()
        found = found.copy()
        for look in range(1, len(found)):
            if np.trace(found[look]) < np.trace(found[look - 1]):
                found[look] = found[look - 1]
        return found

    def _in_step_with_events(self) -> Array:
        """A look without a result has the information of the next, in proportion to the events."""
        test = self.hypothesis.test
        if len(self.looks) == 1 and self.looks[0].variance is None and not test.parts:
            return np.ones((1, 1, 1))
        found: list[Array] = []
        events = 1
        for look in reversed(self.looks):
            information = self._information_at(look)
            if information is None and not (found and math.isnan(look.z)):
                raise InputError(
                    f"'{test.id}' needs its variance at every look. Give it, record the looks from "
                    "their files, or add the arms and recruitment that would predict it.",
                    ("monitoring", "looks"),
                )
            found.append(found[-1] * look.events / events if information is None else information)
            events = look.events
        return np.array(found[::-1])

    @cached_property
    def total_events(self) -> float:
        return self.plan.total_events(self.hypothesis) or 1

    @cached_property
    def spending_times(self) -> Array:
        return self.plan.spending_times(self.hypothesis, [look.events for look in self.looks])

    def fresh_boundaries(
        self, level: float, count: int, used: Sequence[float | None] = ()
    ) -> Boundaries:
        """Work out the boundaries of the first `count` looks at this level."""
        return spend_alpha(
            self.hypothesis,
            level,
            [look.rules for look in self.looks[:count]],
            self.information[:count],
            self.spending_times[:count],
            ends=self.ends and count == len(self.looks),
            used=used,
        )

    def boundaries(self, level: float) -> Boundaries:
        """A boundary that has been used is never worked out again."""
        if level not in self._by_level:
            used = [look.used.get(level) for look in self.looks]
            self._by_level[level] = self.fresh_boundaries(level, len(self.looks), used)
        return self._by_level[level]


def looks_to_come(
    plan: Plan,
    hypothesis: Hypothesis,
    expected: Sequence[float | None],
    looks_done: int,
    events: int,
) -> dict[LookRules, float]:
    """Give the `expected` events of a hypothesis's looks that are neither done nor overtaken."""
    *interim, (last, final) = zip(hypothesis.looks, expected, strict=True)
    found = {
        rules: count
        for rules, count in interim
        if count and rules.place >= looks_done and count > events
    }
    if last.place >= min(looks_done, len(plan.protocol.looks) - 1):
        target = plan.total_events(hypothesis) or 0
        found[last] = final if final and final > events else max(target, events + 1)
    return found


@dataclass(frozen=True)
class RemainingLooks:
    """A series's future at a level of alpha, if the looks `to_come` have their planned events."""

    series: ObservedSeries
    to_come: dict[LookRules, float]
    level: float

    @cached_property
    def _planned(self) -> Moments | None:
        return self.series.planned_moments([self.series.looks[-1].events, *self.to_come.values()])

    @cached_property
    def information(self) -> Array | None:
        """At each look to come: today's, plus the planned growth on the scale of today's."""
        if self.series.hypothesis.test.tracks_hazard_ratio:
            return floats(list(self.to_come.values()))[:, None, None]
        if self._planned is None:
            return None
        now = self.series.information[-1]
        planned = self._planned.information
        scale = np.sqrt(ratio(np.diag(now), np.diag(planned[0])))
        return now + np.outer(scale, scale) * (planned[1:] - planned[0])

    @cached_property
    def spending(self) -> Boundaries:
        """The boundaries of the looks to come, and the alpha that is spent by each."""
        series = self.series
        if self.information is None:
            return Boundaries(*np.full((2, len(self.to_come)), np.nan))
        later = series.plan.spending_times(series.hypothesis, list(self.to_come.values()))
        whole = spend_alpha(
            series.hypothesis,
            self.level,
            [*(look.rules for look in series.looks), *self.to_come],
            np.concatenate([series.information, self.information]),
            np.append(series.spending_times, later),
            used=series.boundaries(self.level).z.tolist(),
        )
        return Boundaries(*(values[len(series.looks) :] for values in whole))

    @property
    def boundaries(self) -> Array:
        return self.spending.z

    def conditional_power(self, futility: Sequence[float] = ()) -> dict[str, float]:
        """The chance of crossing a later boundary, by what is assumed of the effect to come.

        A trial stops first if it is under `futility`, which has a z for each look to come.

        The score U = z √I has independent increments. Under the trend their mean is U/I for each
        unit of information, and on the edge of the null hypothesis it is 0.
        """
        last = self.series.looks[-1]
        later = self.information
        z = last.component_z if self.series.hypothesis.test.parts else floats([last.z])
        if later is None or z is None:
            return {}
        now = np.diag(self.series.information[-1])  # (component)
        variance = np.diagonal(later, axis1=1, axis2=2)  # (look, component)
        score = np.nan_to_num(z) * np.sqrt(now)
        gained = np.maximum(variance - now, 1e-12 * variance)
        drifts = {"trend": ratio(score, now) * gained, "none": 0 * gained}
        if self._planned:
            expected = np.nan_to_num(self._planned.mean) * np.sqrt(np.vstack([now, variance]))
            drifts = {"planned": expected[1:] - expected[0]} | drifts
        increments = later - self.series.information[-1] + 1e-12 * later
        powers = {}
        limits = np.array([futility or np.full(len(later), -math.inf), self.boundaries])[..., None]
        for effect, drift in drifts.items():
            lower, upper = (limits * np.sqrt(variance) - score - drift) / np.sqrt(gained)
            chances = stopping_chances(increments, lower, upper)[0]
            powers[effect] = float(np.clip(chances.sum(), 0, 1))
        return powers
