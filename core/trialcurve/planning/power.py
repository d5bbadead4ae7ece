"""A design's looks under some assumptions, and each test's power over them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trialcurve.arrays import Array
from trialcurve.methods.large_sample import Moments
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.endpoints import LABELS
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.outlook import Outlook
from trialcurve.planning.timetable import (
    Timetable,
    expected_timetable,
    final_rule,
    planned_timetable,
)
from trialcurve.stats.exposure import Exposure
from trialcurve.study.study import Study

if TYPE_CHECKING:
    from trialcurve.planning.claims import Claims

_DEVIATES = np.linspace(-3.5, 3.5, 57)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


@dataclass(frozen=True)
class Schedule:
    """The expected time and events of each look. A study without interim looks has one.

    `planned` is the schedule whose rules and bounds apply, if the study is not as planned.
    """

    study: Study
    trial: ExpectedTrial
    timetable: Timetable
    planned: "Schedule | None" = None
    _outlooks: dict[str, Outlook] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, whole_events: bool = True) -> "Schedule":
        """The design as planned."""
        trial = ExpectedTrial.of(study)
        return cls(study, trial, planned_timetable(study, trial, whole_events))

    @classmethod
    def under(cls, truth: Study, planned: "Schedule | None") -> "Schedule":
        """The design under other assumptions, with the interim looks that were `planned`."""
        trial = ExpectedTrial.of(truth)
        rules = planned.timetable.rules if planned else [final_rule(truth)]
        return cls(truth, trial, expected_timetable(trial, rules), planned)

    @property
    def times(self) -> Array:
        return self.timetable.times

    @property
    def events(self) -> Array:
        return self.timetable.events

    @cached_property
    def exposure(self) -> Exposure:
        return self.trial.exposure(self.times, [k for t in self.study.tests for k in t.kinks()])

    @cached_property
    def claims(self) -> "Claims":
        """Of a joint design."""
        from trialcurve.planning.claims import Claims

        return Claims(self)

    def powers(self) -> dict[str, float]:
        """By the study's `power_names`."""
        if self.study.is_joint:
            return {LABELS[claim]: self.claims.power(claim) for claim in self.study.claims}
        return {test.id: self.outlook(test).power() for test in self.study.plannable_tests()}

    def outlook(self, test: SurvivalTest) -> Outlook:
        if test.id not in self._outlooks:
            self._outlooks[test.id] = Outlook(self, test, self.moments(test))
        return self._outlooks[test.id]

    def moments(self, test: SurvivalTest) -> Moments:
        """An event-driven analysis comes at a random time, perhaps before RMST's own."""
        moments, needed = test.moments(self.study, self.exposure), test.follow_up_needed()
        target = self.timetable.rules[-1].events
        if not (needed and target) or self.timetable.misses_target:
            return moments
        times = self._possible_times(target)
        if times[0] > 1.03 * needed or times[-1] < needed:
            return moments
        exposures = self.trial.exposures(times, test.kinks())
        failure = np.concatenate([test.moments(self.study, each).failure for each in exposures])
        computable = _CHANCES * (1 - failure)
        if computable.sum() < 1e-6:
            return moments
        typical = np.append(self.times[:-1], np.average(times, weights=computable))
        moments = test.moments(self.study, self.trial.exposure(typical, test.kinks()))
        return replace(moments, failure=np.append(moments.failure[:-1], 1 - computable.sum()))

    def _possible_times(self, target: float) -> Array:
        """The final cut if the count runs each of `_DEVIATES` behind its expectation."""
        end, seen = self.times[-1], self.events[-1]
        pace = (self.trial.events(1.02 * end) - seen) / (0.02 * end)
        variance = seen
        if not self.study.has_random_total:
            variance *= 1 - seen / self.trial.recruitment.total
        shortfall = target - seen + math.sqrt(max(variance, 0)) * _DEVIATES
        dates = np.clip(end + shortfall / max(pace, 1e-9 / end), end / 10, 10 * end)
        rule = self.timetable.rules[-1]
        previous = self.times[-2] if rule.min_gap and len(self.times) > 1 else 0.0
        return rule.moment(dates, self.trial.recruitment.end, previous)[0]


def planned_looks(study: Study, whole_events: bool = True) -> Schedule | None:
    """The schedule that other assumptions must keep to; None if it fixes no bounds."""
    return Schedule.of(study, whole_events) if study.has_interim_looks or study.is_joint else None


def design_power(study: Study) -> dict[str, float]:
    """Each test's or claim's power at the study's cut-off, with its looks."""
    return Schedule.of(study).powers()
