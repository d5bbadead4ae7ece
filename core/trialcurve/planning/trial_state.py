"""A running trial: its clock, the looks that have happened, and which look is next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.model.endpoints import LABELS
from trialcurve.model.fields import unit_factor
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import Monitoring, RecordedLook
from trialcurve.planning.look_placement import DataCut, Events, Placement
from trialcurve.planning.plan import Plan
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import CONDITIONS
from trialcurve.trial.protocol import Protocol

Records = Mapping[EndpointName, RecordedLook]


class HeldLook(NamedTuple):
    """`number` is what results call it, and `place` is the planned look whose rules it follows.

    A look without `records` is only assumed to have come as planned. Data that `is_between_looks`
    decides nothing, and has the place of the last look that is behind it.
    """

    number: int
    place: int
    cut: DataCut
    records: Records
    is_between_looks: bool = False

    @property
    def events(self) -> Events:
        return self.cut.events


class LookAhead(NamedTuple):
    """When a look to come is expected, and whether its own count of events brings it."""

    time: float
    is_at_its_count: bool


@dataclass(frozen=True)
class TrialState:
    plan: Plan
    looks: tuple[HeldLook, ...] = ()
    is_marked_final: bool = False

    @classmethod
    def of(cls, plan: Plan, monitoring: Monitoring | None) -> TrialState:
        """Raises InputError if the recorded looks do not fit the plan."""
        monitoring = monitoring or Monitoring()
        protocol = plan.protocol
        state = cls(plan, is_marked_final=monitoring.final)
        for number, records in sorted(_records_by_look(protocol, monitoring).items()):
            cut = state.cut_of(records)
            first = next(iter(records.values()))
            is_numbered = protocol.labels_by_endpoint and (
                first.look or len(protocol.hypotheses) > 1
            )
            if first.planned_look or is_numbered:
                place = min(first.planned_look or number, len(protocol.looks)) - 1
            else:
                place = state.placement(cut).after_previous
            if first.unrecorded_looks == "as_planned":
                state = state.with_planned_looks_before(place, cut)
            for name in records.keys() - {each.endpoint for each in state.tested_at(place)}:
                raise InputError(
                    f"The plan does not test {LABELS[name]} at look {number}. Add that look to the "
                    "endpoint's, or remove the record.",
                    ("monitoring", "looks", monitoring.looks.index(records[name])),
                )
            state = state.with_look(
                HeldLook(
                    number if is_numbered else max(number, state.number + 1), place, cut, records
                )
            )
        return state

    @property
    def protocol(self) -> Protocol:
        return self.plan.protocol

    def cut_of(self, records: Records) -> DataCut:
        """Give a look's events, and its times in the study's unit, which may have changed since."""
        events = {name: record.events for name, record in records.items()}
        dated = [record for record in records.values() if record.time is not None]
        if not dated:
            return DataCut(events)
        unit = self.protocol.conditions.time_unit
        factor = unit_factor(dated[0].time_unit or unit, unit)
        time = max(record.time or 0 for record in dated)
        last_entry = dated[0].last_entry
        return DataCut(events, time * factor or None, last_entry and last_entry * factor)

    def placement(self, cut: DataCut) -> Placement:
        """Set data that follows the looks so far beside the planned looks."""
        return Placement(self.plan, cut, self.looks_done - 1, self._look_times)

    @property
    def _look_times(self) -> dict[int, float]:
        """The times of the planned looks that have happened, from which a minimum gap counts."""
        held = (look for look in self.looks if not look.is_between_looks)
        return {look.place: look.cut.time for look in held if look.cut.time}

    def with_look(self, look: HeldLook) -> TrialState:
        return replace(self, looks=(*self.looks, look))

    def with_planned_looks_before(self, place: int, cut: DataCut) -> TrialState:
        """Take the looks between the latest and this one to have come as planned.

        They spend their alpha, and show nothing. Where the data has fewer events than a look at a
        set time was to have, the trial is slow, and that look has its planned share of them.
        """
        by_place: dict[int, dict[EndpointName, int]] = {}
        for each in self.protocol.hypotheses:
            name = each.endpoint
            so_far = max((look.events.get(name, 0) for look in self.looks), default=0)
            seen = cut.events.get(name, math.inf)
            planned = dict(zip(each.places, self.plan.planned_events(each), strict=True))
            for earlier, count in planned.items():
                events = math.ceil(count or 0)
                is_timed = self.protocol.looks[earlier].follows_the_calendar
                if is_timed and events >= seen and (by_now := planned.get(place)):
                    events = math.ceil(seen * events / by_now)
                if self.looks_done <= earlier < place and so_far < events < seen:
                    by_place.setdefault(earlier, {})[name] = events
        state = self
        for earlier, counts in sorted(by_place.items()):
            number = max(state.number, earlier) + 1
            state = state.with_look(HeldLook(number, earlier, DataCut(counts), {}))
        return state

    def before(self, look: HeldLook) -> TrialState:
        """Go back to just before one of the looks."""
        return replace(self, looks=self.looks[: self.looks.index(look)], is_marked_final=False)

    @property
    def recorded(self) -> list[HeldLook]:
        return [look for look in self.looks if look.records]

    @property
    def number(self) -> int:
        """The number of the latest look, or 0."""
        return self.looks[-1].number if self.looks else 0

    @property
    def looks_done(self) -> int:
        """How many of the planned looks are behind the trial."""
        return self.looks[-1].place + 1 if self.looks else 0

    @property
    def next_look(self) -> int:
        """A final analysis that came before its rule was met comes again."""
        return min(self.looks_done, len(self.protocol.looks) - 1)

    def number_of(self, place: int, previous: int | None = None) -> int:
        """Number a new look. Where records name their looks, a skipped one keeps its number."""
        previous = self.number if previous is None else previous
        return max(previous, place if self.protocol.labels_by_endpoint else 0) + 1

    def has_had_last_look(self, hypothesis: Hypothesis) -> bool:
        """Whether it has had a last look of its own, before the trial's."""
        last = hypothesis.places[-1]
        is_held = any(
            look.place == last and hypothesis.endpoint in look.events and not look.is_between_looks
            for look in self.looks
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
        """Whether a look is the final analysis by its cut rule, and without being marked so."""
        if look.is_between_looks or not look.records:
            return False
        for record in look.records.values():
            if record.plan and (record.was_interim or record.z_bound is not None):
                return not record.was_interim  # as it was judged when it was saved
        is_last = look.place == len(self.protocol.looks) - 1
        return is_last and self.before(look).placement(look.cut).is_final_analysis

    @property
    def is_final(self) -> bool:
        """Whether the latest look is the final analysis."""
        return bool(self.looks) and (self.is_marked_final or self.ends_the_trial(self.looks[-1]))

    # What lies ahead is dated by the planned curves, and needs them.

    def _planned_time(self, look: HeldLook, endpoint: EndpointName) -> float:
        """Give the time at which the plan expects a look's events."""
        name = endpoint if endpoint in look.events else next(iter(look.events))
        return float(self.plan.times_of(name, [look.events[name]])[0])

    def lag(self, endpoint: EndpointName) -> float:
        """Give how much later than planned the events came, at the latest look with a date."""
        dated = [look for look in self.looks if look.cut.time and look.events]
        return (dated[-1].cut.time or 0) - self._planned_time(dated[-1], endpoint) if dated else 0.0

    @property
    def clock(self) -> float:
        """The time of the latest look. One without a date is put where its events are expected."""
        look = next((look for look in reversed(self.looks) if look.events), None)
        if look is None:
            return 0.0
        endpoint = self.protocol.looks[max(look.place, 0)].endpoint
        return look.cut.time or self._planned_time(look, endpoint) + self.lag(endpoint)

    def expected_time(self, endpoint: EndpointName, events: float) -> float:
        """Date a count by the planned pace of events, counted on from the latest look."""
        return float(self.plan.times_of(endpoint, [events])[0]) + self.lag(endpoint)

    def looks_ahead(self, places: Sequence[int]) -> dict[int, LookAhead]:
        """Date these looks to come by their whole rules; NaN if the plan has no curves."""
        schedule = self.plan.known_schedule
        if schedule is None:
            return dict.fromkeys(places, LookAhead(math.nan, True))
        entries = [look.cut.last_entry or 0 for look in self.looks]
        last_entry = max([schedule.expected().recruitment.end, *entries])
        previous = self.clock
        if self.looks and self.looks[-1].is_between_looks:  # from which no gap counts
            previous = self.before(self.looks[-1]).clock
        found = {}
        for place in places:
            previous = self._look_times.get(place - 1, previous)
            look = schedule.looks[place]
            date = self.expected_time(look.endpoint, look.events) if look.events else math.inf
            time, condition = look.moment(date, last_entry, previous)
            previous = max(float(time), self.clock)
            found[place] = LookAhead(previous, CONDITIONS[condition] in ("events", "previous_look"))
        return found

    def expected_events(self, hypothesis: Hypothesis) -> list[float | None]:
        """Give the events at each of its looks. The calendar brings fewer in a trial that lags."""
        expected = self.plan.planned_events(hypothesis)
        schedule = self.plan.known_schedule
        if schedule is None or not any(look.cut.time for look in self.looks):
            return expected
        name = hypothesis.endpoint
        ahead = self.looks_ahead(range(self.next_look, len(schedule.looks)))
        for index, place in enumerate(hypothesis.places):
            look = schedule.looks[place]
            if place not in ahead or not look.follows_the_calendar:
                continue
            if ahead[place].is_at_its_count and look.endpoint == name:
                expected[index] = look.events
            else:
                expected[index] = schedule.expected(name).events(ahead[place].time - self.lag(name))
        return expected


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
