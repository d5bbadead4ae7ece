"""Cut trials at a time or an event count, and sort what is seen into 64-bit keys."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import ABSENT, CELL_BITS, ONE, TIME_MASK, Observed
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


@kernel
def _ranked(values: Array, rank: int) -> Array:
    """Each row's value of this rank, by radix selection: a third of the time of np.partition."""
    found = np.empty(len(values), np.uint64)
    kept, counts = np.empty(values.shape[1] + 1, np.uint64), np.empty(257, np.int32)
    for i in range(len(values)):
        row, place, found[i] = values[i], rank, ABSENT
        while True:
            low, high = ABSENT, np.uint64(0)
            for j in range(len(row)):
                low, high = min(low, row[j]), max(high, row[j] if row[j] < ABSENT else np.uint64(0))
            shift = np.uint64(0)
            while low < high and (high - low) >> shift > np.uint64(255):
                shift += ONE
            counts[:] = 0
            for j in range(len(row)):
                counts[min((row[j] - low) >> shift, np.uint64(256))] += 1
            bucket = 0
            while place >= counts[bucket]:
                place, bucket = place - counts[bucket], bucket + 1
            if bucket == 256 or shift == 0:
                found[i] = ABSENT if bucket == 256 else low + np.uint64(bucket)
                break
            size = np.uint64(0)
            for j in range(len(row)):
                kept[size] = row[j]
                size += np.uint64((row[j] - low) >> shift == np.uint64(bucket) and row[j] < ABSENT)
            if place >= size:
                break
            row = kept[:size]
    return found


def cut_times(block: Block, dates: Array, cuts: Sequence[Cut]) -> tuple[Array, Array]:
    """The time of each cut by (cut, trial), and which trials miss the last cut's event target.

    A trial that would wait for ever is analysed at its last event or entry.
    """
    trials, width = dates.shape
    reached = np.full((len(cuts), trials), np.inf)
    for index, cut in enumerate(cuts):
        if cut.events and cut.events <= width:
            reached[index] = _ranked(dates.view(np.uint64), cut.events - 1).view(np.float64)
    times = np.minimum(reached, [[cut.time] for cut in cuts])
    missed = ((reached[-1] > times[-1]) | np.isinf(reached[-1])) & (cuts[-1].events is not None)
    if np.isinf(times).any():
        moments = np.hstack([dates, block.entry])
        last = np.where(np.isfinite(moments), moments, 0).max(axis=1)
        times = np.where(np.isinf(times), last, times)
    return times, missed


def observe(block: Block, dates: Array, cut: Array, max_follow_up: float, strata: int) -> Observed:
    keys, sizes, done = _keys(*block, dates, cut, max_follow_up, 2 * strata)
    if done < len(keys):
        keys[done:].sort(axis=1)
    return Observed(keys, sizes)


@kernel
def _keys(
    entry: Array,
    event: Array,
    dropout: Array,
    cell: Array,
    dates: Array,
    cut: Array,
    max_follow_up: float,
    cells: int,
) -> tuple[Array, Array, int]:
    """The keys and sizes, and how many of the first rows of keys are already sorted."""
    trials, width = entry.shape
    done = 0
    keys = np.empty((trials, width), np.uint64)
    sizes = np.zeros((trials, cells), np.int64)
    time = np.empty(width)
    bits = time.view(np.uint64)
    for i in range(trials):
        now = cut[i]
        for j in range(width):
            censored_at = min(min(dropout[i, j], max_follow_up), now - entry[i, j])
            time[j] = event[i, j] if dates[i, j] <= now else censored_at
        for j in range(width):
            key = (bits[j] & TIME_MASK) | (np.uint64(dates[i, j] > now) << CELL_BITS) | cell[i, j]
            keys[i, j] = key if entry[i, j] <= now else ABSENT
        for code in range(cells):
            count = 0
            for j in range(width):
                count += (cell[i, j] == code) & (entry[i, j] <= now)
            sizes[i, code] = count
        if done == i:  # while the row is still in the cache
            done += _bucket_sort(keys[i : i + 1])
    return keys, sizes, done


@kernel
def _bucket_sort(keys: Array) -> int:
    """Sort rows for as long as their times are spread evenly enough; return how many were.

    Where it applies, this takes half the time of NumPy's sort.
    """
    width = keys.shape[1]
    buckets = 4 * width
    slot, spread = np.empty(width, np.uint32), np.empty(width + 1, np.uint64)
    starts = np.empty(buckets + 3, np.uint32)
    for i in range(len(keys)):
        row, time = keys[i], keys[i].view(np.float64)
        latest = np.uint64(0)
        for j in range(width):
            latest = max(latest, row[j] if row[j] < ABSENT else np.uint64(0))
        spread[0] = latest
        per_time = buckets / max(spread[:1].view(np.float64)[0], 1e-300)
        for j in range(width):
            slot[j] = np.uint32(min(time[j] * per_time, buckets + 1.0))
        starts[:] = 0
        for j in range(width):
            starts[slot[j] + ONE] += 1
        crowding, total = np.int64(0), np.uint32(0)
        for bucket in range(1, buckets + 2):
            crowding += np.int64(starts[bucket]) ** 2
            total += starts[bucket]
            starts[bucket] = total
        if crowding > 12 * width:
            return i
        for j in range(width):
            spread[starts[slot[j]]] = row[j]
            starts[slot[j]] += 1
        # Swapping neighbours without a branch settles most buckets before the insertion sort.
        held = spread[0]
        for j in range(1, width):
            row[j - 1], held = min(held, spread[j]), max(held, spread[j])
        row[width - 1] = held
        for j in range(1, width):
            key, place = row[j], j
            while place and row[place - 1] > key:
                row[place] = row[place - 1]
                place -= 1
            row[place] = key
    return len(keys)
