"""One test over the looks that have happened, and the bounds that apply to them.

Alpha is spent at actual over planned events. Under the null hypothesis a score has independent
increments, so two looks covary by the information at the earlier one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.methods.survival_test import Outcome, SurvivalTest
from trialcurve.model.fields import unit_factor
from trialcurve.model.looks import Looks
from trialcurve.model.recorded_looks import RecordedLook, Statistic
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.power import Schedule
from trialcurve.planning.timetable import rules_of
from trialcurve.stats.sequential import EfficacyBounds
from trialcurve.stats.spending import spend_alpha
from trialcurve.study.study import Study

_FAR_OFF = 0.25  # of a look's planned events


class Seen(NamedTuple):
    """One test at one look. `place` says which planned look it is, from 0."""

    place: int
    events: int
    z: float = math.nan
    variance: Array | None = None  # (component, component), as in `Outcome`
    component_z: Array | None = None
    bound_used: float | None = None

    @classmethod
    def of(cls, place: int, events: int, outcome: Outcome) -> "Seen":
        return cls(place, events, outcome.values["z"], outcome.variance, outcome.component_z)


def statistic_of(study: Study, look: RecordedLook, test: SurvivalTest) -> Statistic | None:
    """What a look has recorded for a test, if anything."""
    if (look.test or study.tests[0].id) == test.id:
        return look
    return next((other for other in look.others if other.test == test.id), None)


def seen_in(plan: "Plan", records: Sequence[RecordedLook], test: SurvivalTest) -> list[Seen | None]:
    """None where a look has no record of the test."""
    places = plan.places([look.events for look in records])
    return [_seen(plan.study, i, places[i], look, test) for i, look in enumerate(records)]


def _seen(
    study: Study, index: int, place: int, look: RecordedLook, test: SurvivalTest
) -> Seen | None:
    statistic, size = statistic_of(study, look, test), len(test.parts) or 1
    if statistic is None:
        return None
    rows = statistic.covariance or ([[statistic.variance]] if statistic.variance else None)
    variance = None if rows is None else floats(rows)
    components = None if statistic.component_z is None else floats(statistic.component_z)
    if any(given is not None and len(given) != size for given in (variance, components)):
        raise InputError(
            f"Look {index + 1} was recorded with another number of weights than the {size} that "
            f"'{test.id}' has. Restore the test as it was, or record the look again.",
            ("monitoring", "looks", index),
        )
    estimand = test.estimand(study.time_unit)
    if variance is not None and look.time_unit and estimand and estimand.unit == study.time_unit:
        variance = variance * unit_factor(look.time_unit, study.time_unit) ** 2
    z = math.nan if statistic.z is None else statistic.z
    bound = statistic.z_bound
    if bound is None and statistic.was_interim:
        bound = math.inf
    return Seen(place, look.events, z, variance, components, bound)


@dataclass(frozen=True)
class Plan:
    """As much of the plan as the study has: its curves and recruitment may be missing."""

    study: Study

    @cached_property
    def looks(self) -> Looks:
        return self.study.looks or Looks(event_fractions=(1.0,))

    @cached_property
    def schedule(self) -> Schedule | None:
        try:
            return Schedule.of(self.study)
        except InputError:
            return None

    @cached_property
    def total(self) -> float | None:
        """The events at which all alpha is spent."""
        if self.study.cutoff and self.study.cutoff.events:
            return self.study.cutoff.events
        return float(self.schedule.events[-1]) if self.schedule else None

    @cached_property
    def events(self) -> list[float | None]:
        """Of each planned look; None where only curves could tell."""
        if self.schedule:
            return self.schedule.events.tolist()
        return [rule.events for rule in rules_of(self.study, self.total)] if self.total else []

    def places(self, events: Sequence[int]) -> list[int]:
        """Which planned look each of these is: the next, unless it is far off and another nearer.

        That allows for looks that were skipped or added.
        """
        last, places = self.looks.count - 1, list[int]()
        for count in events:
            previous = places[-1] if places else -1
            place = min(previous + 1, last)
            planned = [own for own in self.events if own]
            if len(planned) > last and abs(count / planned[place] - 1) > _FAR_OFF:
                distances = np.abs(floats(planned) - count)
                place = max(previous, int(distances.argmin()))
            places.append(place)
        return places

    def ends_with(self, place: int, events: int) -> bool:
        """Whether a look is final by its events. A planned interim is not if the end must wait."""
        cutoff = self.study.cutoff
        waits = cutoff is not None and (cutoff.has_minimums or not cutoff.events)
        return events >= (self.total or 0) and not (waits and place < self.looks.count - 1)

    def times_of(self, events: Sequence[float]) -> Array | None:
        if self.schedule is None:
            return None
        trial: ExpectedTrial = self.schedule.trial
        return floats([trial.time_of_events(min(n, 0.999 * trial.most_events)) for n in events])

    def moments(self, test: SurvivalTest, events: Sequence[float]) -> Moments | None:
        """What the planned curves expect when there are these many events."""
        times = self.times_of(events)
        if self.schedule is None or times is None or not test.is_plannable:
            return None
        try:
            moments = test.moments(self.study, self.schedule.trial.exposure(times, test.kinks()))
        except InputError:
            return None
        return moments if moments.information.any(axis=(1, 2)).all() else None


def information_of(study: Study, test: SurvivalTest, seen: Seen) -> Array | None:
    if test.tracks_hazard_ratio:
        return floats([[seen.events]])
    if seen.variance is None:
        return None
    return 1 / seen.variance if test.estimand(study.time_unit) else seen.variance


@dataclass(frozen=True)
class Series:
    """`seen` has only the looks at which the test was computed. With `ends`, the last is final."""

    plan: Plan
    test: SurvivalTest
    seen: Sequence[Seen]
    ends: bool

    @cached_property
    def recorded_information(self) -> Array | None:
        """By (look, component, component); None if a look lacks its variance."""
        each = [information_of(self.plan.study, self.test, seen) for seen in self.seen]
        return None if any(own is None for own in each) else np.array(each)

    @cached_property
    def information(self) -> Array:
        """The recorded one, or else the planned. It never falls."""
        found = self.recorded_information
        if found is None:
            planned = self.plan.moments(self.test, [seen.events for seen in self.seen])
            found = planned.information if planned else self._in_step_with_events()
        found = found.copy()
        for look in range(1, len(found)):
            if np.trace(found[look]) < np.trace(found[look - 1]):
                found[look] = found[look - 1]
        return found

    def _in_step_with_events(self) -> Array:
        last = information_of(self.plan.study, self.test, self.seen[-1])
        if last is None and len(self.seen) == 1 and not self.test.parts:
            return np.ones((1, 1, 1))
        if last is None or any(not math.isnan(seen.z) for seen in self.seen[:-1]):
            raise InputError(
                f"'{self.test.id}' needs its variance at every look. Give it, record the looks "
                "from their files, or add the arms and recruitment that would predict it.",
                ("monitoring", "looks"),
            )
        return np.array([last * seen.events / self.seen[-1].events for seen in self.seen])

    @cached_property
    def spending_times(self) -> Array:
        return np.minimum(floats([seen.events for seen in self.seen]) / (self.plan.total or 1), 1)

    def bounds_at(self, alpha: float, looks: int, keeps_used: bool = False) -> EfficacyBounds:
        """Of the first `looks` looks, if the trial's level were alpha."""
        seen = self.seen[:looks]
        return spend_alpha(
            self.plan.looks,
            alpha,
            self.information[:looks],
            self.spending_times[:looks],
            ends=self.ends and looks == len(self.seen),
            given=[own.bound_used if keeps_used else None for own in seen],
            places=[own.place for own in seen],
        )

    @cached_property
    def efficacy(self) -> EfficacyBounds:
        """A bound that has been used is never worked out again."""
        return self.bounds_at(self.plan.study.alpha, len(self.seen), keeps_used=True)
