"""A running trial: its clock, the looks that have happened, and which look is next."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.model.endpoints import LABELS
from trialcurve.model.fields import unit_factor
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import Monitoring, RecordedLook
from trialcurve.planning.plan import Plan
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol

FAR_OFF = 0.25  # of a look's planned events

Events = Mapping[EndpointName, int]


class HeldLook(NamedTuple):
    """`number` is what results call it, and `place` is the planned look whose rules it follows.

    A look without `records` is only assumed to have come as planned.
    """

    number: int
    place: int
    events: Events
    records: Mapping[EndpointName, RecordedLook]


def _seen_and_planned(plan: Plan, events: Events) -> dict[int, list[tuple[int, float]]]:
    """Pair these events with each planned look's. Where a count times a look, that alone tells."""
    counts: dict[int, dict[EndpointName, tuple[int, float]]] = {}
    for hypothesis in plan.protocol.hypotheses:
        name = hypothesis.endpoint
        for place, planned in zip(hypothesis.places, plan.planned_events(hypothesis), strict=True):
            if planned and name in events:
                counts.setdefault(place, {})[name] = events[name], planned
    pairs = {}
    for place, by_endpoint in sorted(counts.items()):
        look = plan.protocol.looks[place]
        timing = by_endpoint.get(look.endpoint) if look.events or look.event_share else None
        pairs[place] = [timing] if timing else list(by_endpoint.values())
    return pairs


def planned_look_index(plan: Plan, events: Events, previous: int | None) -> int:
    """Say which planned look, from 0, has about these events.

    It is the one after the `previous`, unless that is far off and another is nearer. That allows
    for looks that were skipped or added. It is simply the nearest if nothing is known of earlier
    looks, if the final events have been reached, or if it is nearer to the previous look than to
    one that would be an endpoint's last.
    """
    *interim, final = plan.protocol.looks
    counts = _seen_and_planned(plan, events)

    def distance(place: int) -> float:
        return fmean(abs(seen - planned) / max(seen, 1) for seen, planned in counts[place])

    nearest = min(counts, key=distance, default=len(interim))
    if previous is None:
        return nearest
    following = min(previous + 1, len(interim))
    if len(counts) <= len(interim):
        return following
    is_far_off = fmean(abs(seen / planned - 1) for seen, planned in counts[following]) > FAR_OFF
    is_due = not final.has_minimums and events.get(final.endpoint, 0) >= (final.events or math.inf)
    last_looks = [each.places[-1] for each in plan.protocol.hypotheses]
    ends_one_early = following < len(interim) and following in last_looks and nearest <= previous
    return max(previous, nearest) if is_far_off or is_due or ends_one_early else following


@dataclass(frozen=True)
class TrialState:
    """`clock` is the trial time of the latest data, or None if that is not known.

    Beyond the `looks` that were held, the data may show that the first `rules_met` are due.
    """

    plan: Plan
    looks: tuple[HeldLook, ...] = ()
    is_marked_final: bool = False
    clock: float | None = 0.0
    rules_met: int = 0

    @classmethod
    def of(cls, plan: Plan, monitoring: Monitoring | None) -> TrialState:
        """Raises InputError if the recorded looks do not fit the plan."""
        monitoring = monitoring or Monitoring()
        state = cls(plan, is_marked_final=monitoring.final)
        for number, records in sorted(_records_by_look(plan.protocol, monitoring).items()):
            events = {name: record.events for name, record in records.items()}
            first = next(iter(records.values()))
            if plan.protocol.labels_by_endpoint and (
                first.look or len(plan.protocol.hypotheses) > 1
            ):
                place = min(first.planned_look or number, len(plan.protocol.looks)) - 1
            else:
                place = planned_look_index(plan, events, state.looks_done - 1)
            for name in records.keys() - {each.endpoint for each in state.tested_at(place)}:
                raise InputError(
                    f"The plan does not test {LABELS[name]} at look {number}. Add that look to the "
                    "endpoint's, or remove the record.",
                    ("monitoring", "looks", monitoring.looks.index(records[name])),
                )
            state = state.with_look(HeldLook(number, place, events, records))
        return state

    @property
    def protocol(self) -> Protocol:
        return self.plan.protocol

    def with_look(self, look: HeldLook) -> TrialState:
        times = (self.time_of(record) for record in look.records.values())
        clock = next((time for time in times if time is not None), None)
        return replace(self, looks=(*self.looks, look), clock=clock)

    def at(self, now: float, look_times: Iterable[float]) -> TrialState:
        """Move the clock to a data cut-off, given when each look's rule is met."""
        met = itertools.takewhile(lambda time: time <= now * (1 + 1e-9), look_times)
        return replace(self, clock=now, rules_met=len(list(met)))

    def up_to(self, events: Events) -> TrialState:
        """Leave out the looks that have more events than these."""
        kept = tuple(
            look
            for look in self.looks
            if all(count <= events.get(name, count) for name, count in look.events.items())
        )
        is_whole = len(kept) == len(self.looks)
        return replace(self, looks=kept, is_marked_final=self.is_marked_final and is_whole)

    def time_of(self, record: RecordedLook) -> float | None:
        """Give a record's time in the study's unit, which may have changed since."""
        unit = self.protocol.conditions.time_unit
        return record.time and record.time * unit_factor(record.time_unit or unit, unit)

    @property
    def looks_done(self) -> int:
        """How many of the planned looks are behind the trial."""
        return max(self.looks[-1].place + 1 if self.looks else 0, self.rules_met)

    @property
    def next_look(self) -> int:
        """A final analysis that was short of its events comes again."""
        return min(self.looks_done, len(self.protocol.looks) - 1)

    def place_of(self, events: Events) -> int:
        """Say which planned look a new one with these events is."""
        if self.is_marked_final:
            return self.next_look
        return planned_look_index(self.plan, events, self.looks_done - 1)

    def number_of(self, place: int, previous: int | None = None) -> int:
        """Number a new look. Where records name their looks, a skipped one keeps its number."""
        if previous is None:
            previous = self.looks[-1].number if self.looks else 0
        return max(previous, place if self.protocol.labels_by_endpoint else 0) + 1

    def has_had_last_look(self, hypothesis: Hypothesis) -> bool:
        """Whether it has had a last look of its own, before the trial's."""
        last = hypothesis.places[-1]
        is_held = any(
            look.place == last and hypothesis.endpoint in look.events for look in self.looks
        )
        return is_held and last < len(self.protocol.looks) - 1

    def tested_at(self, place: int) -> list[Hypothesis]:
        """A look that is marked as final tests all that have not had their last."""
        return [
            each
            for each in self.protocol.hypotheses
            if (place in each.places or self.is_marked_final) and not self.has_had_last_look(each)
        ]

    def ends_the_trial(self, look: HeldLook) -> bool:
        """Whether a look is the final analysis by its events, and without being marked so."""
        final = self.protocol.looks[-1]
        is_last = look.place == len(self.protocol.looks) - 1
        for record in look.records.values():
            if record.look and record.plan and (record.was_interim or record.z_bound is not None):
                return is_last and not record.was_interim  # as it was judged when it was saved
        events = look.events.get(final.endpoint)
        hypothesis, *others = self.protocol.hypotheses
        if others or events is None:  # no one count tells that the end has come
            return is_last and (events is None or events >= (final.events or 0))
        must_wait = final.has_minimums or not final.events
        return events >= (self.plan.total_events(hypothesis) or 0) and (is_last or not must_wait)

    @property
    def is_final(self) -> bool:
        """Whether the latest look is the final analysis."""
        return bool(self.looks) and (self.is_marked_final or self.ends_the_trial(self.looks[-1]))

    def expected_time(self, endpoint: EndpointName, events: float) -> float:
        """Date a count by the planned pace of events, counted on from the latest look."""
        time = float(self.plan.times_of(endpoint, [events])[0])
        return time if self.clock is None else time + self.clock - self._planned_now(endpoint)

    def _planned_now(self, endpoint: EndpointName) -> float:
        """Give the time at which the plan expects the events of the latest look."""
        seen = next((look.events for look in reversed(self.looks) if look.events), None)
        if seen is None:
            return 0.0
        name = endpoint if endpoint in seen else next(iter(seen))
        return float(self.plan.times_of(name, [seen[name]])[0])

    def expected_times(self, places: Sequence[int]) -> list[float]:
        """Date these looks to come by their whole rules; NaN if the plan has no curves."""
        schedule = self.plan.known_schedule
        if schedule is None:
            return [math.nan] * len(places)
        latest = schedule.looks[self.looks_done - 1].endpoint
        times = [self._planned_now(latest) if self.clock is None else self.clock]
        for look in (schedule.looks[place] for place in places):
            date = self.expected_time(look.endpoint, look.events) if look.events else math.inf
            times.append(
                float(look.moment(date, schedule.expected().recruitment.end, times[-1])[0])
            )
        return times[1:]


def _records_by_look(
    protocol: Protocol, monitoring: Monitoring
) -> dict[int, dict[EndpointName, RecordedLook]]:
    """A record that does not name its look is of its endpoint's next one."""
    graph = protocol.strategies[0].graph
    hypotheses = {each.endpoint: each for each in protocol.hypotheses}
    shares = dict(zip(hypotheses, graph.weights, strict=True))
    latest = dict.fromkeys(hypotheses, 0)
    found: dict[int, dict[EndpointName, RecordedLook]] = {}
    for index, record in enumerate(monitoring.looks):
        name = record.endpoint or (next(iter(hypotheses)) if len(hypotheses) == 1 else None)
        if name is None:
            problem = f"Say which endpoint this look is of: {' or '.join(hypotheses)}."
            raise InputError(problem, ("monitoring", "looks", index, "endpoint"))
        if name not in hypotheses:
            raise InputError(
                f"A look was recorded for {LABELS[name]}, which this plan does not test. Restore "
                "that endpoint, or remove the looks.",
                ("endpoints",),
            )
        later = (place + 1 for place in hypotheses[name].places if place >= latest[name])
        number = next(later, latest[name] + 1)
        latest[name] = (record.look or number) if protocol.labels_by_endpoint else number
        if record.alpha_share is not None and not math.isclose(record.alpha_share, shares[name]):
            raise InputError(
                f"Look {latest[name]} was judged with {formats.plain_percent(record.alpha_share)} "
                f"of alpha for {LABELS[name]}. Another share now would spend alpha twice; restore "
                "it.",
                ("endpoints", name, "alpha_share"),
            )
        found.setdefault(latest[name], {})[name] = record
    return found
