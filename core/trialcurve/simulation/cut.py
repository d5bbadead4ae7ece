"""Cut trials at a time or an event count, and sort what is seen into 64-bit keys.

`entry` and `dates` are calendar times, and `event` and `dropout` count from entry. Each is by
(trial, patient).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import ABSENT, Observed, key_of
from trialcurve.kernels.ordering import ranked, sort_rows
from trialcurve.simulation.draw import Block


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
