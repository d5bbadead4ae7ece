"""Cut trials at a time or an event count, and sort what is seen into 64-bit keys.

`entry` and `dates` are calendar times, and `event` and `dropout` count from entry. Each is by
(trial, patient).
"""

import itertools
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


class Cut(NamedTuple):
    """Whichever comes first; `events` may be None and `time` infinite."""

    events: int | None
    time: float = math.inf


@kernel
def event_dates(entry: Array, event: Array, dropout: Array, max_follow_up: float) -> Array:
    """When each patient's event would be seen, in calendar time; infinite if never."""
    dates = np.empty(entry.shape)
    for i in range(entry.shape[0]):
        for j in range(entry.shape[1]):
            seen = event[i, j] <= min(dropout[i, j], max_follow_up)
            dates[i, j] = entry[i, j] + event[i, j] if seen else np.inf
    return dates


def cut_times(block: Block, dates: Array, cuts: Sequence[Cut]) -> tuple[Array, Array]:
    """The time of each cut by (cut, trial), and which trials miss the last cut's event target.

    A trial that would wait for ever is analysed at its last event or entry.
    """
    trials, patients = dates.shape
    target_reached = np.full((len(cuts), trials), np.inf)
    for index, cut in enumerate(cuts):
        if cut.events and cut.events <= patients:
            target_reached[index] = ranked(dates, cut.events - 1)
    times = np.minimum(target_reached, [[cut.time] for cut in cuts])
    if cuts[-1].events is None:
        missed = np.full(trials, False)
    else:
        missed = (target_reached[-1] > times[-1]) | np.isinf(target_reached[-1])
    if np.isinf(times).any():
        moments = np.hstack([dates, block.entry])
        last = np.where(np.isfinite(moments), moments, 0).max(axis=1)
        times = np.where(np.isinf(times), last, times)
    return times, missed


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
    ) -> "CutBlock":
        dates = {
            name: event_dates(b.entry, b.event, b.dropout, max_follow_up)
            for name, b in blocks.items()
        }
        block = blocks[looks[-1].endpoint]
        by_events = np.empty((len(looks), len(block.entry)))
        missed = {}
        for name in {look.endpoint for look in looks}:
            counts_it = [look.endpoint == name for look in looks]
            cuts = [
                Cut(round_up(look.events) if look.events else None, look.time)
                for look in itertools.compress(looks, counts_it)
            ]
            by_events[counts_it], missed[name] = cut_times(block, dates[name], cuts)
        last_entry: Array | float = 0.0
        if any(look.min_follow_up is not None for look in looks):
            last_entry = block.entry.max(axis=1, where=np.isfinite(block.entry), initial=0)
        times = np.zeros(by_events.shape)
        decided_by = np.empty(by_events.shape, np.int8)
        for place, look in enumerate(looks):
            # A date that was cut short at the look's time is later than that time.
            date = np.where(by_events[place] >= look.time, np.inf, by_events[place])
            previous = times[place - 1] if place else 0.0
            times[place], decided_by[place] = look.moment(date, last_entry, previous)
        return cls(blocks, dates, times, decided_by, missed[looks[-1].endpoint])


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
