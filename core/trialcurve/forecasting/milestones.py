"""The target and the looks that one endpoint's forecast gives dates for."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, round_up
from trialcurve.model.looks import EndpointName
from trialcurve.planning.plan import Plan
from trialcurve.trial.look import Look
from trialcurve.trial.protocol import Protocol


class Milestones(NamedTuple):
    """`looks` are by their place in the trial, from 0."""

    target: int | None
    looks: dict[int, Look]

    @classmethod
    def of(cls, protocol: Protocol, endpoint: EndpointName, target: int | None) -> Milestones:
        """Take the looks that this endpoint times. A gap to any other look is left out."""
        planned: Sequence[Look] = protocol.looks
        final = planned[-1]
        # Where a set time comes first, the plan's shares are of the events expected by then.
        if final.events and math.isfinite(final.time):
            planned = [look._replace(event_share=None) for look in Plan(protocol).counted_looks]
        looks = {i: look for i, look in enumerate(planned) if look.endpoint == endpoint}
        for place, look in looks.items():
            if place and place - 1 not in looks:
                looks[place] = look._replace(min_gap=None)
        last = looks[max(looks)]
        target = target or events_of(last)
        is_plain_count = list(looks.values()) == [Look(endpoint, last.events)]
        lacks_count = target is None and any(look.event_share for look in looks.values())
        if not protocol.has_cutoff or is_plain_count or lacks_count:
            return cls(target, {})
        final_events = last.events or target or 0
        return cls(target, {place: look.at_share_of(final_events) for place, look in looks.items()})


def events_of(look: Look) -> int | None:
    return round_up(look.events) if look.events else None


def look_times(
    looks: Iterable[Look], reached: Callable[[int], Array], last_entry: Array
) -> Iterator[Array]:
    """Each look's time in the futures for which `reached` gives the time of an event count."""
    time = np.zeros_like(last_entry)
    for look in looks:
        events = events_of(look)
        time = look.moment(reached(events) if events else np.inf, last_entry, time)[0]
        yield time
