"""Power from a test's moments: with one analysis, and with interim looks."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats, ratio, round_up
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.methods.protocol import SurvivalTest
from trialcurve.planning.expected_trial import ExpectedTrial, Exposure
from trialcurve.stats.normal import MaxNormal, correlation_of
from trialcurve.stats.sequential import efficacy_bounds, spent_alpha, stopping_chances
from trialcurve.study.study import Study, required

_DEVIATES = np.linspace(-3.5, 3.5, 57)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


def critical_values(moments: Moments, alpha: float) -> Array:
    """The z that rejects if each time is the only analysis."""
    if moments.mean.shape[1] == 1:
        return np.full(len(moments.mean), -ndtri(alpha))
    return MaxNormal(correlation_of(moments.information)).critical_value(alpha)


def single_look_power(moments: Moments, critical: Array, scale: float = 1.0) -> Array:
    """Power at each time, for a trial `scale` times as large."""
    distance = critical[:, None] - _mean_or_never(moments, scale)
    if moments.mean.shape[1] == 1:
        power = ndtr(-distance / _sd(moments))[:, 0]
    else:
        power = MaxNormal(moments.covariance).exceedance(distance)
    return np.clip(power, 0, 1) * (1 - moments.failure)


def expected_z(moments: Moments) -> Array:
    """For MaxCombo, that of its strongest component."""
    return np.fmax.reduce(moments.mean, axis=1)


def _mean_or_never(moments: Moments, scale: float) -> Array:
    return np.where(np.isnan(moments.mean), -1e100, moments.mean * math.sqrt(scale))


def _sd(moments: Moments) -> Array:
    return np.sqrt(np.maximum(np.diagonal(moments.covariance, axis1=1, axis2=2), 1e-12))


def _cut_time(study: Study, trial: ExpectedTrial) -> float:
    cutoff = required(study.cutoff, "cutoff")
    by_events = trial.time_of_events(cutoff.events) if cutoff.events else math.inf
    return min(by_events, cutoff.time or math.inf)


def _events_at(study: Study, trial: ExpectedTrial, end: float) -> float:
    cutoff = required(study.cutoff, "cutoff")
    return trial.events(end) if end == cutoff.time else float(cutoff.events or 0)


def analysis_time(study: Study, trial: ExpectedTrial) -> float:
    """The expected time of the final analysis."""
    cutoff, time = required(study.cutoff, "cutoff"), _cut_time(study, trial)
    if math.isinf(time):
        raise InputError(
            f"{cutoff.events} events are never expected: these patients give "
            f"{trial.most_events:.1f} at most. Lower the target or add a cut-off time.",
            ("cutoff", "events"),
        )
    return time


@dataclass(frozen=True)
class Schedule:
    """The expected time and events of each look. A study without looks has one.

    `planned` is the schedule whose looks and bounds apply, if the study is not as planned.
    """

    study: Study
    trial: ExpectedTrial
    times: Array
    events: Array
    planned: "Schedule | None" = None
    misses_target: bool = False
    _outlooks: dict[SurvivalTest, "Outlook"] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, whole_events: bool = True) -> "Schedule":
        """The design as planned."""
        trial = ExpectedTrial.of(study)
        end = analysis_time(study, trial)
        final = _events_at(study, trial, end)
        shares = study.looks.event_fractions[:-1] if study.looks else ()
        interim = [final * share for share in shares]
        if whole_events:
            interim = [min(final, max(1, round_up(events))) for events in interim]
        times = [min(end, trial.time_of_events(events)) for events in interim]
        return cls(study, trial, floats([*times, end]), floats([*interim, final]))

    @classmethod
    def under(cls, truth: Study, planned: "Schedule | None") -> "Schedule":
        """The design under other assumptions, with the interim looks that were `planned`.

        As in simulation, a trial that would wait for ever is analysed at its last event or entry.
        """
        trial = ExpectedTrial.of(truth)
        end = _cut_time(truth, trial)
        misses_target = math.isinf(end)
        if misses_target:
            last_event = trial.time_of_events(max(trial.most_events - 0.5, trial.most_events / 2))
            end = max(trial.recruitment.end, last_event if math.isfinite(last_event) else 0)
        final = trial.events(end) if misses_target else _events_at(truth, trial, end)
        interim = np.minimum(planned.events[:-1], final) if planned else floats([])
        times = [end if events == final else trial.time_of_events(events) for events in interim]
        events = floats([*interim, final])
        return cls(truth, trial, np.minimum([*times, end], end), events, planned, misses_target)

    def powers(self) -> dict[str, float]:
        return {test.id: self.outlook(test).power() for test in self.study.plannable_tests()}

    @cached_property
    def exposure(self) -> Exposure:
        return self.trial.exposure(self.times, [k for t in self.study.tests for k in t.kinks()])

    def outlook(self, test: SurvivalTest) -> "Outlook":
        if test not in self._outlooks:
            self._outlooks[test] = Outlook(self, test, self.moments(test))
        return self._outlooks[test]

    def moments(self, test: SurvivalTest) -> Moments:
        """An event-driven analysis comes at a random time, perhaps before RMST's own."""
        moments, cutoff = test.moments(self.study, self.exposure), self.study.cutoff
        needed = test.follow_up_needed()
        if not (needed and cutoff and cutoff.events) or self.misses_target:
            return moments
        times = np.minimum(self._possible_times(cutoff.events), cutoff.time or math.inf)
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

    def _possible_times(self, target: int) -> Array:
        """When the target is met if the count runs each of `_DEVIATES` behind its expectation."""
        end, seen = self.times[-1], self.events[-1]
        pace = (self.trial.events(1.02 * end) - seen) / (0.02 * end)
        spread = seen * (
            1 if self.study.has_random_total else 1 - seen / self.trial.recruitment.total
        )
        shortfall = target - seen + math.sqrt(max(spread, 0)) * _DEVIATES
        return np.clip(end + shortfall / max(pace, 1e-9 / end), end / 10, 10 * end)


@dataclass(frozen=True)
class Outlook:
    """One test's bounds and chances over the looks."""

    schedule: Schedule
    test: SurvivalTest
    moments: Moments

    @cached_property
    def _is_tested(self) -> Array:
        """An interim look at which the test will probably not exist spends no alpha."""
        tested = self.moments.failure < 0.5
        tested[-1] = self.moments.failure[-1] < 1
        return tested

    @cached_property
    def _information(self) -> Array:
        return np.where(self._is_tested[:, None, None], self.moments.information, 0)

    @cached_property
    def information_fractions(self) -> Array:
        """MaxCombo has no single information, so it spends by its share of the events."""
        own = self.schedule.events if self.test.parts else self._information[:, 0, 0]
        return np.minimum(ratio(np.where(self._is_tested, own, 0), own[-1]), 1)

    @cached_property
    def bounds(self) -> Array:
        study = self.schedule.study
        if study.looks is None or len(self.schedule.times) == 1:
            return critical_values(self.moments, study.alpha)
        if self.schedule.planned:
            return self.schedule.planned.outlook(self.test).bounds
        if not self._is_tested[-1]:
            return np.full(len(self.schedule.times), np.inf)
        spent = spent_alpha(study.looks, study.alpha, self.information_fractions)
        return efficacy_bounds(self._information, spent)

    @cached_property
    def futility_bounds(self) -> Array:
        looks, planned = self.schedule.study.looks, self.schedule.planned
        bounds = looks.futility_bounds() if looks else -np.inf
        given = planned.outlook(self.test).futility_bounds if planned else bounds
        return np.where(self._is_tested, given, -np.inf)

    def chances(self, scale: float = 1.0) -> tuple[Array, Array]:
        """Cumulative chances of stopping for efficacy and futility, at `scale` times the size."""
        looks = len(self.schedule.times)
        if looks == 1:
            return single_look_power(self.moments, self.bounds, scale), np.zeros(1)
        if not self._is_tested[-1]:
            return np.zeros(looks), np.zeros(looks)
        mean, sd = _mean_or_never(self.moments, scale), _sd(self.moments)
        efficacy, futility = stopping_chances(
            self._information,
            (self.futility_bounds[:, None] - mean) / sd,
            (self.bounds[:, None] - mean) / sd,
        )
        return np.clip(efficacy.cumsum(), 0, 1) * (1 - self.moments.failure), futility.cumsum()

    def power(self, scale: float = 1.0) -> float:
        return float(self.chances(scale)[0][-1])


def planned_looks(study: Study, whole_events: bool = True) -> Schedule | None:
    """The schedule that other assumptions must keep to; None without interim looks."""
    return Schedule.of(study, whole_events) if study.has_interim_looks else None


def design_power(study: Study) -> dict[str, float]:
    """Each test's power at the study's cut-off, with its looks."""
    return Schedule.of(study).powers()
