"""What a protocol fixes from the truth that it assumes: its looks' events, and its boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.model.looks import EndpointName
from trialcurve.planning.boundaries import PlannedEfficacy, check_share, planned_futility
from trialcurve.planning.futility import FutilityBoundary
from trialcurve.planning.schedule import Schedule
from trialcurve.stats.alpha_graph import AlphaGraph
from trialcurve.study.study import required
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import Look
from trialcurve.trial.protocol import Protocol, Strategy


@dataclass(frozen=True)
class Plan:
    """It is made from a protocol alone, so no other truth can move what it fixes.

    Without `whole_events`, a look at a share of the events is not rounded, so that power is smooth
    in the size of the trial.
    """

    protocol: Protocol
    whole_events: bool = True
    _efficacy: dict[str, PlannedEfficacy] = field(default_factory=dict)
    _futility: dict[tuple[str, float], list[FutilityBoundary]] = field(default_factory=dict)

    @cached_property
    def schedule(self) -> Schedule:
        """Raises InputError if the looks cannot happen as planned."""
        return Schedule.as_planned(self.protocol, self.whole_events)

    @property
    def looks(self) -> Sequence[Look]:
        """The looks with their counts of events. A lone analysis has its rule without curves."""
        required(self.protocol.has_cutoff or None, "cutoff")
        return self.schedule.looks if self.protocol.has_boundaries else self.protocol.looks

    def efficacy(self, hypothesis: Hypothesis) -> PlannedEfficacy:
        if hypothesis.id not in self._efficacy:
            statistic = self.schedule.statistic(hypothesis)
            planned = PlannedEfficacy(hypothesis, statistic.information, statistic.spending_times)
            graph = self.protocol.strategies[0].graph
            for each, level in zip(self.protocol.hypotheses, graph.levels(), strict=True):
                if each.id == hypothesis.id:
                    check_share(hypothesis, level, graph.alpha, planned.at(level))
            self._efficacy[hypothesis.id] = planned
        return self._efficacy[hypothesis.id]

    def futility(self, hypothesis: Hypothesis, scale: float = 1.0) -> list[FutilityBoundary]:
        """A rule is worked out as if its hypothesis had all of alpha."""
        key = hypothesis.id, scale
        if not any(look.futility for look in hypothesis.looks):
            return [FutilityBoundary()] * len(hypothesis.looks)
        if key not in self._futility:
            self._futility[key] = planned_futility(
                self.schedule.statistic(hypothesis),
                self.efficacy(hypothesis).at(self.protocol.alpha).z,
                1 - self.protocol.target_power,
                scale,
            )
        return self._futility[key]

    # A running trial needs the rest, and may have no curves.

    @cached_property
    def known_schedule(self) -> Schedule | None:
        try:
            return self.schedule
        except InputError:
            return None

    @cached_property
    def counted_looks(self) -> Sequence[Look]:
        """The looks with their counts of events, as far as those are known."""
        if self.known_schedule:
            return self.known_schedule.looks
        final_events = self.protocol.looks[-1].events or 0
        return [look.at_share_of(final_events) for look in self.protocol.looks]

    def planned_events(self, hypothesis: Hypothesis) -> list[float | None]:
        """Give the events at each of a hypothesis's looks; None where only curves could tell."""
        if self.known_schedule:
            return self.known_schedule.events_of(hypothesis.endpoint, hypothesis.places).tolist()
        looks = [self.counted_looks[place] for place in hypothesis.places]
        return [look.events if look.endpoint == hypothesis.endpoint else None for look in looks]

    def total_events(self, hypothesis: Hypothesis) -> float | None:
        """Give the events at which a hypothesis has spent all of its alpha."""
        return hypothesis.planned_events or self.planned_events(hypothesis)[-1]

    def times_of(self, endpoint: EndpointName, events: Sequence[float]) -> Array:
        """Give the times at which these counts are expected. The plan must have its curves."""
        expected = self.schedule.expected(endpoint)
        return floats(
            [expected.time_of_events(min(n, 0.999 * expected.most_events)) for n in events]
        )

    def moments_at(self, hypothesis: Hypothesis, events: Sequence[float]) -> Moments | None:
        """Give what the planned curves, if there are any, expect of the test at these counts."""
        test = hypothesis.test
        if self.known_schedule is None or not test.is_plannable:
            return None
        times = self.times_of(hypothesis.endpoint, events)
        exposure = self.schedule.expected(hypothesis.endpoint).exposure(times, test.kinks())
        try:
            return test.moments(hypothesis.conditions, exposure)
        except InputError:
            return None

    def spending_times(self, hypothesis: Hypothesis, events: Sequence[float]) -> Array:
        """Give the plan's spending time at these counts of events, which its own looks have too.

        It is 0 where the plan expects no test yet. Without curves it is the share of the events.
        """
        shares = floats(events) / (self.total_events(hypothesis) or 1)
        if self.known_schedule is None or not hypothesis.test.is_plannable or not len(events):
            return np.minimum(shares, 1)
        if not hypothesis.spending.is_by_events:
            shares = floats(events) / (self.planned_events(hypothesis)[-1] or 1)
        if hypothesis.test.tracks_hazard_ratio:
            return np.minimum(shares, 1)
        try:
            at_the_end = self.schedule.statistic(hypothesis).information[-1, 0, 0]
        except InputError:  # the test's own result says what it lacks
            at_the_end = 0
        if at_the_end and (moments := self.moments_at(hypothesis, events)):
            if not (hypothesis.spending.is_by_events or hypothesis.test.parts):
                shares = moments.information[:, 0, 0] / at_the_end
            shares = np.where(moments.is_likely_to_exist, shares, 0)
        return np.minimum(shares, 1)

    def alone(self, hypothesis: Hypothesis, weight: float = 1.0, by_events: bool = False) -> Plan:
        """Make a hypothesis a trial of its own, with this share of alpha and its own test first.

        The study's other tests are its alternatives. A look that may wait for the other endpoint is
        put at its expected time or, `by_events`, at the events that are expected by then.
        """
        protocol = self.protocol
        if not protocol.labels_by_endpoint:
            return self
        looks = tuple(self._own_look(hypothesis, place, by_events) for place in hypothesis.places)
        rules = tuple(look._replace(place=index) for index, look in enumerate(hypothesis.looks))
        lone = replace(hypothesis, looks=(*rules[:-1], rules[-1]._replace(futility=None)))
        graph = AlphaGraph(protocol.alpha, (weight,))
        tests = sorted(protocol.tests, key=lambda test: test.id != hypothesis.test.id)
        return Plan(
            replace(
                protocol,
                conditions=hypothesis.conditions,
                endpoints=tuple(e for e in protocol.endpoints if e.name == hypothesis.endpoint),
                looks=looks,
                strategies=tuple(Strategy.of_test(lone, test, graph) for test in tests),
                labels_by_endpoint=False,
            )
        )

    def _own_look(self, hypothesis: Hypothesis, place: int, by_events: bool) -> Look:
        protocol = self.protocol
        look = protocol.looks[place]
        if len(protocol.endpoints) == 1 or not protocol.has_cutoff:
            return look._replace(endpoint=hypothesis.endpoint)
        has_count = look.events or (look.event_share and protocol.looks[-1].events)
        if look.endpoint == hypothesis.endpoint and has_count and not look.min_gap:
            return self.schedule.looks[place]._replace(event_share=None)
        if by_events:
            (events,) = self.schedule.events_of(hypothesis.endpoint, [place])
            return Look(hypothesis.endpoint, max(1, round(events)), may_coincide=True)
        return Look(hypothesis.endpoint, time=float(self.schedule.times[place]))
