"""Sort and select within each row of times, given as their bit patterns or as keys.

NumPy does both fastest on a processor with AVX-512. Elsewhere the kernels here are faster, because
they can count on times being spread fairly evenly. The results are the same.
"""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import ABSENT, time_of

_SIMD = np.show_config(mode="dicts").get("SIMD Extensions", {})
NUMPY_IS_FASTER = any(
    name in ("AVX512_SKX", "X86_V4") for name in _SIMD.get("baseline", []) + _SIMD.get("found", [])
)

_ZERO, _ONE = np.uint64(0), np.uint64(1)
_RADIX = np.uint64(256)
_BUCKETS_PER_KEY = 4
_MOST_CROWDING = 12  # the mean number of keys in a key's bucket


def sort_rows(keys: Array) -> None:
    done = 0 if NUMPY_IS_FASTER else _bucket_sort(keys)
    keys[done:].sort(axis=1)


def ranked(times: Array, rank: int) -> Array:
    """Each row's time of this rank, counting from 0. Times may be infinite, but not negative."""
    bits = times.view(np.uint64)
    found = np.partition(bits, rank)[:, rank] if NUMPY_IS_FASTER else _radix_select(bits, rank)
    return found.view(np.float64)


@kernel
def _finite_range(values: Array) -> tuple[np.uint64, np.uint64]:
    low, high = ABSENT, _ZERO
    for j in range(len(values)):
        low, high = min(low, values[j]), max(high, values[j] if values[j] < ABSENT else _ZERO)
    return low, high


@kernel
def _radix_select(values: Array, rank: int) -> Array:
    """Count a row into equal buckets and keep the one that holds the rank, until it is one wide."""
    found = np.full(len(values), ABSENT)
    kept = np.empty(values.shape[1] + 1, np.uint64)
    counts = np.empty(_RADIX + _ONE, np.int32)  # the last is for what lies beyond the finite range
    for i in range(len(values)):
        candidates, place = values[i], rank
        while place < len(candidates):
            low, high = _finite_range(candidates)
            shift = _ZERO  # a bucket is 2**shift wide
            while low < high and (high - low) >> shift >= _RADIX:
                shift += _ONE
            counts[:] = 0
            for j in range(len(candidates)):
                counts[min((candidates[j] - low) >> shift, _RADIX)] += 1
            bucket = _ZERO
            while place >= counts[bucket]:
                place, bucket = place - counts[bucket], bucket + _ONE
            if bucket == _RADIX:
                break
            if shift == 0:
                found[i] = low + bucket
                break
            size = _ZERO
            for j in range(len(candidates)):
                value = kept[size] = candidates[j]
                if (value - low) >> shift == bucket and value < ABSENT:
                    size += _ONE
            candidates = kept[:size]
    return found


@kernel
def _bucket_sort(keys: Array) -> int:
    """Sort rows for as long as their times are spread evenly enough; return how many were."""
    width = keys.shape[1]
    buckets = _BUCKETS_PER_KEY * width
    absent_bucket = buckets + 1  # the latest time itself falls in the one before
    bucket_of, by_bucket = np.empty(width, np.uint32), np.empty(width, np.uint64)  # (key)
    starts = np.empty(absent_bucket + 2, np.uint32)  # (bucket): its first place in `by_bucket`
    for i in range(len(keys)):
        row = keys[i]
        _, latest = _finite_range(row)
        buckets_per_time = buckets / max(time_of(latest), 1e-300)
        for j in range(width):
            bucket_of[j] = np.uint32(min(time_of(row[j]) * buckets_per_time, absent_bucket))
        starts[:] = 0
        for j in range(width):
            starts[bucket_of[j] + _ONE] += 1
        squared_counts, total = np.int64(0), np.uint32(0)
        for bucket in range(1, absent_bucket + 1):
            squared_counts += np.int64(starts[bucket]) ** 2
            total += starts[bucket]
            starts[bucket] = total
        if squared_counts > _MOST_CROWDING * width:
            return i
        for j in range(width):
            by_bucket[starts[bucket_of[j]]] = row[j]
            starts[bucket_of[j]] += 1
        _finish_sorting(by_bucket, row)
    return len(keys)


@kernel
def _finish_sorting(nearly_sorted: Array, row: Array) -> None:
    """Write into `row`, by an insertion sort."""
    # One pass of swapping neighbours needs no branch, and leaves the insertion sort few to take.
    held = nearly_sorted[0]
    for j in range(1, len(row)):
        row[j - 1], held = min(held, nearly_sorted[j]), max(held, nearly_sorted[j])
    row[len(row) - 1] = held
    for j in range(1, len(row)):
        key, place = row[j], j
        while place > 0 and row[place - 1] > key:
            row[place] = row[place - 1]
            place -= 1
        row[place] = key
