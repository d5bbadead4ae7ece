"""A look: the rule that cuts the trial, and whose events it counts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trialcurve.arrays import Array, floats, round_up
from trialcurve.model.looks import EndpointName

# What can decide a look. Of conditions that are met at the same moment, the first is named.
CONDITIONS = ("events", "min_time", "min_follow_up", "min_gap", "previous_look", "time")
WAITS = ("min_time", "min_follow_up", "min_gap")
_TIME = CONDITIONS.index("time")


class Look(NamedTuple):
    """A look at a share of the final events has its count once `at_share_of` has given it one."""

    endpoint: EndpointName
    events: float | None = None
    time: float = math.inf
    min_time: float | None = None
    min_follow_up: float | None = None
    min_gap: float | None = None
    event_share: float | None = None
    may_coincide: bool = False  # with the next look, as evenly spread ones do in a tiny trial

    def at_share_of(self, final_events: float, whole_events: bool = True) -> Look:
        if not self.event_share:
            return self
        events = final_events * self.event_share
        if whole_events:
            events = min(final_events, max(1, round_up(events)))
        return self._replace(events=events or None)

    @property
    def has_minimums(self) -> bool:
        return (self.min_time, self.min_follow_up, self.min_gap) != (None, None, None)

    @property
    def follows_the_calendar(self) -> bool:
        """Whether anything but a count of events may decide it."""
        return self.has_minimums or math.isfinite(self.time)

    def with_gap_after(self, previous: float) -> Look:
        """Turn its minimum gap into an earliest time, for a look before it at this time."""
        if not self.min_gap:
            return self
        return self._replace(
            min_time=max(self.min_time or 0, previous + self.min_gap), min_gap=None
        )

    def moment(
        self, events_date: ArrayLike, last_entry: ArrayLike, previous: ArrayLike
    ) -> tuple[Array, Array]:
        """The time of the cut, and the place in `CONDITIONS` of what decides it.

        cut = min(time, max(date of the events, min_time, last entry + min_follow_up,
        previous cut + min_gap)), and never before the previous cut.
        """
        no_condition = -math.inf if self.has_minimums else math.inf
        waits = np.array(
            np.broadcast_arrays(
                no_condition if self.events is None else events_date,
                -math.inf if self.min_time is None else self.min_time,
                -math.inf
                if self.min_follow_up is None
                else floats(last_entry) + self.min_follow_up,
                -math.inf if self.min_gap is None else floats(previous) + self.min_gap,
                previous,
            )
        )
        wait = waits.max(axis=0)
        time = np.maximum(np.minimum(wait, self.time), previous)
        return time, np.where(wait > self.time, _TIME, waits.argmax(axis=0))
