"""Which planned look some data is, by the looks' cut rules and the data's events and date."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from trialcurve.model.fields import unit_factor
from trialcurve.model.looks import EndpointName
from trialcurve.planning.plan import Plan

# Shares of a look's planned events or time.
FAR_OFF = 0.25
NEARBY = 0.1
_EARLY_CUT = 0.02  # a real data cut-off is seldom on the very day that the protocol names
_DAYS_OF_ROUNDING = 2

Events = Mapping[EndpointName, int]


class DataCut(NamedTuple):
    """How far a trial has come. Times count from its start, and are None if they are not known."""

    events: Events
    time: float | None = None
    last_entry: float | None = None


class _Progress(NamedTuple):
    """What the data has of a count or a time, and what a look needs."""

    reached: float
    needed: float

    @property
    def share(self) -> float:
        return self.reached / self.needed


@dataclass(frozen=True)
class Placement:
    """Data beside the planned looks, which are given by their place, from 0.

    The look before this data was the planned look `previous`. `look_times` has the time of each
    planned look that has happened, where that is known.
    """

    plan: Plan
    cut: DataCut
    previous: int = -1
    look_times: Mapping[int, float] = frozendict()

    @property
    def _final(self) -> int:
        return len(self.plan.protocol.looks) - 1

    def _time_before(self, place: int) -> float | None:
        """Give the time from which a look's minimum gap counts."""
        return self.look_times.get(place - 1) if place else 0.0

    def rule_is_met(self, place: int, slack: float = _EARLY_CUT) -> bool | None:
        """Apply a look's cut rule. The answer is None if it depends on something unknown."""
        look = self.plan.counted_looks[place]
        seen = self.cut.events.get(look.endpoint)
        if look.event_share and not look.events:
            return None
        has_events = None if seen is None else seen >= (look.events or 0)
        if not look.follows_the_calendar:
            return has_events
        if self.cut.time is None:
            may_be_overruled = look.has_minimums if has_events else math.isfinite(look.time)
            return has_events if look.events and not may_be_overruled else None
        days = _DAYS_OF_ROUNDING * unit_factor("days", self.plan.protocol.conditions.time_unit)
        now = self.cut.time * (1 + slack) + days
        events_date = {True: 0.0, False: math.inf, None: None}[has_events]
        previous = self._time_before(place) if look.min_gap else 0.0
        dates = (events_date, self.cut.last_entry, previous)
        earliest, latest = (
            float(look.moment(*(unknown if date is None else date for date in dates))[0])
            for unknown in (0.0, math.inf)
        )
        return True if latest <= now else False if earliest > now else None

    def _progress_by_date(self, place: int) -> _Progress | None:
        """Give the condition that decides a look of this data, if the calendar may be that."""
        look = self.plan.counted_looks[place]
        now = self.cut.time
        if not now or not look.follows_the_calendar or (look.event_share and not look.events):
            return None
        waits = (
            (0.0, look.min_time),
            (self.cut.last_entry, look.min_follow_up),
            (self._time_before(place), look.min_gap),
        )
        conditions: list[_Progress | None] = [
            None if start is None else _Progress(now, max(start + wait, 1e-9 * now))
            for start, wait in waits
            if wait is not None
        ]
        if look.events:
            seen = self.cut.events.get(look.endpoint)
            conditions.append(None if seen is None else _Progress(seen, look.events))
        known = [condition for condition in conditions if condition]
        slowest = min(known, key=lambda condition: condition.share, default=None)
        # Interim looks inherit the final analysis's latest time, but reaching it makes data final.
        has_own_time = place == self._final or look.time < self.plan.protocol.looks[-1].time
        latest = _Progress(now, look.time)
        if has_own_time and (not conditions or latest.share * (1 + _EARLY_CUT) >= 1):
            return max(slowest or latest, latest, key=lambda condition: condition.share)
        return slowest if len(known) == len(conditions) else None

    @cached_property
    def _progress_by_events(self) -> dict[int, list[_Progress]]:
        """Pair the events with each look's. Where a count times a look, that alone tells."""
        counts: dict[int, dict[EndpointName, _Progress]] = {}
        for hypothesis in self.plan.protocol.hypotheses:
            name = hypothesis.endpoint
            planned = zip(hypothesis.places, self.plan.planned_events(hypothesis), strict=True)
            for place, events in planned:
                if events and name in self.cut.events:
                    counts.setdefault(place, {})[name] = _Progress(self.cut.events[name], events)
        found = {}
        for place, by_endpoint in counts.items():
            look = self.plan.protocol.looks[place]
            timing = by_endpoint.get(look.endpoint) if look.events or look.event_share else None
            found[place] = [timing] if timing else list(by_endpoint.values())
        return found

    @cached_property
    def _progress(self) -> dict[int, list[_Progress]]:
        by_date = {place: self._progress_by_date(place) for place in range(self._final + 1)}
        found = self._progress_by_events | {p: [each] for p, each in by_date.items() if each}
        return dict(sorted(found.items()))

    def share_reached(self, place: int) -> float | None:
        """Give how much the data has of what a look needs, where 1 is exactly that."""
        progress = self._progress.get(place)
        return fmean(each.share for each in progress) if progress else None

    @property
    def compares_every_look(self) -> bool:
        """A look that the calendar times needs a date, or curves that give its events."""
        return len(self._progress) > self._final

    @cached_property
    def nearest(self) -> int:
        """The look that the data is most like. Meeting the final one's rule settles that."""

        def distance(place: int) -> float:
            return fmean(abs(1 - 1 / max(each.share, 1e-9)) for each in self._progress[place])

        if self.rule_is_met(self._final, slack=0):
            return self._final
        return min(self._progress, key=distance, default=self._final)

    @property
    def after_previous(self) -> int:
        """The planned look that this data is, in a trial whose earlier looks are known.

        That is the next one in order, or else the nearest in three cases: the data is far off the
        next look; the calendar has brought a later one; or the next look would be an endpoint's
        last, and the data is more like the previous.
        """
        following = min(self.previous + 1, self._final)
        if self.rule_is_met(self._final, slack=0):
            return self._final
        if not self.compares_every_look:
            return following
        is_far_off = fmean(abs(each.share - 1) for each in self._progress[following]) > FAR_OFF
        last_looks = [each.places[-1] for each in self.plan.protocol.hypotheses]
        ends_an_endpoint = following < self._final and following in last_looks
        is_too_early = ends_an_endpoint and self.nearest <= self.previous
        is_dated = self.plan.protocol.looks[self.nearest].follows_the_calendar
        is_overtaken = is_dated and self.nearest > following and self.rule_is_met(self.nearest)
        if is_far_off or is_too_early or is_overtaken:
            return max(self.previous, self.nearest)
        return following

    @property
    def _has_all_planned_events(self) -> bool:
        hypothesis = self.plan.protocol.last_hypothesis
        total = self.plan.total_events(hypothesis)
        return self.cut.events.get(hypothesis.endpoint, 0) >= (total or math.inf)

    @property
    def is_final_analysis(self) -> bool:
        """Whether data that is at the final look's place ends the trial.

        Where the rule cannot be applied, an event target decides. Without one, the events must be
        about those that are expected. Without interim looks, all the planned events always do.
        """
        if self._final == 0 and self._has_all_planned_events:
            return True
        if (is_met := self.rule_is_met(self._final)) is not None:
            return is_met
        final = self.plan.protocol.looks[-1]
        if final.events:
            return self.cut.events.get(final.endpoint, math.inf) >= final.events
        undated = Placement(self.plan, DataCut(self.cut.events))
        share = undated.share_reached(self._final)
        return share is None or (undated.nearest == self._final and share >= 1 - FAR_OFF)
