"""Cut trials at a time or an event count, and sort what is seen into 64-bit keys.

`entry` and `dates` are calendar times, and `event` and `dropout` count from entry. Each is by
(trial, patient).
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, round_up
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import ABSENT, Observed, key_of
from trialcurve.kernels.ordering import ranked, sort_rows
from trialcurve.model.looks import EndpointName
from trialcurve.simulation.draw import Block
from trialcurve.trial.look import Look


@kernel
def event_dates(entry: Array, event: Array, dropout: Array, max_follow_up: float) -> Array:
    """When each patient's event would be seen, in calendar time; infinite if never."""
    dates = np.empty(entry.shape)
    for i in range(entry.shape[0]):
        for j in range(entry.shape[1]):
            seen = event[i, j] <= min(dropout[i, j], max_follow_up)
            dates[i, j] = entry[i, j] + event[i, j] if seen else np.inf
    return dates


def _date_of_events(dates: Array, events: float | None) -> Array:
    """When each trial has so many events; infinite if it never does."""
    if events and round_up(events) <= dates.shape[1]:
        return ranked(dates, round_up(events) - 1)
    return np.full(len(dates), np.inf)


def _latest(moments: Array) -> Array:
    """The last of each trial's times that ever come."""
    return moments.max(axis=1, where=np.isfinite(moments), initial=0)


class CutBlock(NamedTuple):
    """A block of trials with each endpoint's event dates, and when each trial has each look."""

    blocks: Mapping[EndpointName, Block]
    dates: Mapping[EndpointName, Array]
    times: Array  # (look, trial)
    decided_by: Array  # (look, trial): places in `CONDITIONS`
    missed: Array  # (trial): whether the final look is short of its event target

    @classmethod
    def of(
        cls, blocks: Mapping[EndpointName, Block], looks: Sequence[Look], max_follow_up: float
    ) -> CutBlock:
        """A trial that would wait for ever is analysed at its last event or entry."""
        dates = {
            name: event_dates(b.entry, b.event, b.dropout, max_follow_up)
            for name, b in blocks.items()
        }
        entry = blocks[looks[-1].endpoint].entry
        waits_for_entry = any(look.min_follow_up is not None for look in looks)
        last_entry = _latest(entry) if waits_for_entry else 0.0
        times = np.zeros((len(looks), len(entry)))
        decided_by = np.empty(times.shape, np.int8)
        for place, look in enumerate(looks):
            date = _date_of_events(dates[look.endpoint], look.events)
            missed = (np.isinf(date) | (date > look.time)) & bool(look.events)
            if math.isinf(look.time) and missed.any():
                date = np.where(missed, _latest(np.hstack([dates[look.endpoint], entry])), date)
            date = np.where(date >= look.time, np.inf, date)  # the look's time then decides
            previous = times[place - 1] if place else 0.0
            times[place], decided_by[place] = look.moment(date, last_entry, previous)
        return cls(blocks, dates, times, decided_by, missed)


def observe(block: Block, dates: Array, cut: Array, max_follow_up: float, strata: int) -> Observed:
    """What an analysis sees of each trial at its calendar time in `cut`."""
    keys, sizes = _keys_and_sizes(*block, dates, cut, max_follow_up, 2 * strata)
    sort_rows(keys)
    return Observed(keys, sizes)


@kernel
def _keys_and_sizes(
    entry: Array,
    event: Array,
    dropout: Array,
    cell: Array,
    dates: Array,
    cut: Array,
    max_follow_up: float,
    cells: int,
) -> tuple[Array, Array]:
    trials, patients = entry.shape
    keys = np.empty((trials, patients), np.uint64)
    sizes = np.empty((trials, cells), np.int64)
    for i in range(trials):
        now = cut[i]
        for j in range(patients):
            is_censored, event_time = dates[i, j] > now, event[i, j]
            followed_for = min(min(dropout[i, j], max_follow_up), now - entry[i, j])
            key = key_of(followed_for if is_censored else event_time, is_censored, cell[i, j])
            keys[i, j] = key if entry[i, j] <= now else ABSENT
        for code in range(cells):  # a pass for each cell can count several patients at once
            count = 0
            for j in range(patients):
                has_entered, is_in_cell = entry[i, j] <= now, cell[i, j] == code
                if has_entered & is_in_cell:
                    count += 1
            sizes[i, code] = count
    return keys, sizes
