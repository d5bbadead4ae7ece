"""When a trial's looks are expected, and what each hypothesis's statistic is expected to be."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.model.looks import EndpointName
from trialcurve.planning.expected_statistic import ExpectedStatistic
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.stats.exposure import Exposure
from trialcurve.study.study import required
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import CONDITIONS, Look
from trialcurve.trial.protocol import Protocol, Trial

_DEVIATES = np.linspace(-3.5, 3.5, 57)
_CHANCES = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


class ExpectedLook(NamedTuple):
    time: float
    events: float  # of the endpoint that it counts
    decided_by: str
    misses_target: bool

    def is_held_past(self, target: float) -> bool:
        """Whether the look waits until it has clearly more events than its target."""
        return self.events > 1.01 * target + 1


def expected_looks(
    expected: Callable[[EndpointName], ExpectedTrial], looks: Sequence[Look]
) -> list[ExpectedLook]:
    """As in simulation, a look that would wait for ever comes at the last event or entry."""
    found: list[ExpectedLook] = []
    for look in looks:
        trial = expected(look.endpoint)
        date = trial.time_of_events(look.events) if look.events else math.inf
        is_missed = bool(look.events) and math.isinf(date) and math.isinf(look.time)
        if is_missed:
            last = trial.time_of_events(max(trial.most_events - 0.5, trial.most_events / 2))
            date = max(trial.recruitment.end, last if math.isfinite(last) else 0)
        time, place = look.moment(date, trial.recruitment.end, found[-1].time if found else 0.0)
        is_at_target = CONDITIONS[place] == "events" and not is_missed
        events = look.events or 0 if is_at_target else trial.events(float(time))
        found.append(ExpectedLook(float(time), events, CONDITIONS[place], is_missed))
    return found


@dataclass(frozen=True)
class Schedule:
    """A trial whose `looks` all have their counts of events. It knows nothing of boundaries."""

    trial: Trial
    looks: Sequence[Look]
    _expected: dict[EndpointName, ExpectedTrial] = field(default_factory=dict)
    _exposures: dict[EndpointName, Exposure] = field(default_factory=dict, init=False)
    _statistics: dict[str, ExpectedStatistic] = field(default_factory=dict, init=False)

    @classmethod
    def as_planned(cls, protocol: Protocol, whole_events: bool = True) -> Schedule:
        """Raises InputError if the looks cannot happen as planned."""
        final = protocol.looks[-1]
        alone = cls(Trial(protocol, protocol.assumed), [final])
        if alone.misses_target:
            raise InputError(
                f"{final.events} events are never expected: these patients give "
                f"{alone.expected().most_events:.1f} at most. Lower the target or add a cut-off "
                "time.",
                ("cutoff", "events"),
            )
        if len(protocol.looks) == 1:
            return alone
        events = min(alone.events[0], final.events or math.inf)
        looks = [look.at_share_of(events, whole_events) for look in protocol.looks]
        schedule = replace(alone, looks=looks)
        schedule._check_order()
        return schedule

    def _check_order(self) -> None:
        times = self.times
        for number, look in enumerate(self.looks[:-1], start=1):
            if times[number] <= times[number - 1] * (1 + 1e-9) and not look.may_coincide:
                later = "the final analysis" if number == len(times) - 1 else f"look {number + 1}"
                when = formats.moment(times[number - 1], self.trial.protocol.conditions.time_unit)
                raise InputError(
                    f"Look {number} is not expected before {later}: it waits until {when}. Move "
                    "one of them, or give the later one a minimum gap.",
                    ("looks", "interim", number - 1),
                )

    def expected(self, endpoint: EndpointName | None = None) -> ExpectedTrial:
        """By default, the endpoint is the one whose events the final analysis counts."""
        protocol, truth = self.trial
        endpoint = endpoint or self.looks[-1].endpoint
        if endpoint not in self._expected:
            self._expected[endpoint] = ExpectedTrial.of(protocol.conditions, truth, endpoint)
        return self._expected[endpoint]

    @cached_property
    def timetable(self) -> list[ExpectedLook]:
        self.expected()  # missing arms are named before a missing cut-off
        required(self.trial.protocol.has_cutoff or None, "cutoff")
        return expected_looks(self.expected, self.looks)

    @cached_property
    def times(self) -> Array:
        return floats([look.time for look in self.timetable])

    @cached_property
    def events(self) -> Array:
        return floats([look.events for look in self.timetable])

    @property
    def misses_target(self) -> bool:
        return self.timetable[-1].misses_target

    def events_of(self, endpoint: EndpointName, places: Sequence[int]) -> Array:
        """Give an endpoint's expected events at these looks, whichever endpoint times them."""
        is_counted = [self.looks[place].endpoint == endpoint for place in places]
        events = self.events[list(places)]
        if all(is_counted):
            return events
        counts = self.expected(endpoint).counts(self.times[list(places)])
        return np.where(is_counted, events, counts[0].sum(axis=0))

    def final_only(self) -> Schedule:
        """Make the final analysis, at the same time, the only one."""
        final = self.looks[-1]
        if len(self.looks) > 1:
            final = final.with_gap_after(self.times[-2])
        if self.timetable[-1].decided_by == "previous_look":
            final = final._replace(min_time=self.times[-1])
        trial = self.trial._replace(protocol=self.trial.protocol.single_analysis(final))
        return replace(self, trial=trial, looks=[final])

    def exposure(self, hypothesis: Hypothesis) -> Exposure:
        """The alternative tests of an endpoint have the same looks, and share their exposure."""
        endpoint = hypothesis.endpoint
        if endpoint not in self._exposures:
            every = (h for strategy in self.trial.protocol.strategies for h in strategy.hypotheses)
            kinks = [kink for h in every if h.endpoint == endpoint for kink in h.test.kinks()]
            times = self.times[hypothesis.places]
            self._exposures[endpoint] = self.expected(endpoint).exposure(times, kinks)
        return self._exposures[endpoint]

    def statistic(self, hypothesis: Hypothesis) -> ExpectedStatistic:
        if hypothesis.id not in self._statistics:
            self._statistics[hypothesis.id] = ExpectedStatistic(
                hypothesis,
                self.exposure(hypothesis),
                self.events_of(hypothesis.endpoint, hypothesis.places),
                self._moments(hypothesis),
            )
        return self._statistics[hypothesis.id]

    def _moments(self, hypothesis: Hypothesis) -> Moments:
        """An event-driven analysis comes at a random time, perhaps before RMST's own."""
        test = hypothesis.test
        conditions = hypothesis.conditions
        moments = test.moments(conditions, self.exposure(hypothesis))
        needed = test.follow_up_needed()
        *earlier, last = hypothesis.places
        if not (needed and hypothesis.planned_events) or self.timetable[last].misses_target:
            return moments
        times = self._possible_times(last)
        if times[0] > 1.03 * needed or times[-1] < needed:
            return moments
        expected = self.expected(hypothesis.endpoint)
        exposures = expected.exposures(times, test.kinks())
        failure = np.concatenate([test.moments(conditions, each).failure for each in exposures])
        computable = _CHANCES * (1 - failure)
        if computable.sum() < 1e-6:
            return moments
        typical = np.append(self.times[earlier], np.average(times, weights=computable))
        moments = test.moments(conditions, expected.exposure(typical, test.kinks()))
        return replace(moments, failure=np.append(moments.failure[:-1], 1 - computable.sum()))

    def _possible_times(self, place: int) -> Array:
        """Give a look's time if its count runs each of `_DEVIATES` behind its expectation."""
        look = self.looks[place]
        expected = self.expected(look.endpoint)
        end, seen, *_ = self.timetable[place]
        pace = (expected.events(1.02 * end) - seen) / (0.02 * end)
        variance = seen
        if not self.trial.protocol.conditions.has_random_total:
            variance *= 1 - seen / expected.recruitment.total
        shortfall = (look.events or 0) - seen + math.sqrt(max(variance, 0)) * _DEVIATES
        dates = np.clip(end + shortfall / max(pace, 1e-9 / end), end / 10, 10 * end)
        previous = self.times[place - 1] if look.min_gap and place else 0.0
        return look.moment(dates, expected.recruitment.end, previous)[0]
