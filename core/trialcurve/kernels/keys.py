"""Patients as 64-bit keys.

A key is the observed time's bit pattern with its lowest seven bits replaced:

    | time: 57 bits | censored: 1 | stratum: 5 | arm: 1 |

Times that are not negative order as their bit patterns do. Sorting keys therefore sorts patients by
time, with events first, and one sort serves every test. Stratum and arm together are the cell.
"""

from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel

_ARM = np.uint64(0b0000001)
_CELL = np.uint64(0b0111111)
_CENSORED = np.uint64(0b1000000)
_TIME = ~(_CENSORED | _CELL)
ABSENT = np.uint64(0x7FF0000000000000)  # infinity, which sorts after every patient


class Observed(NamedTuple):
    keys: Array  # (trial, patient): sorted, and padded with ABSENT
    sizes: Array  # (trial, cell): the numbers of patients


@kernel
def key_of(time: float, is_censored: bool, cell: int) -> np.uint64:
    key = (np.float64(time).view(np.uint64) & _TIME) | np.uint64(cell)
    return key | _CENSORED if is_censored else key


@kernel
def time_bits_of(key: np.uint64) -> np.uint64:
    return key & _TIME


@kernel
def time_of(key: np.uint64) -> float:
    return np.uint64(time_bits_of(key)).view(np.float64)


@kernel
def events_of(key: np.uint64) -> int:
    """1 for an event, 0 for censoring."""
    return 0 if key & _CENSORED else 1


@kernel
def cell_of(key: np.uint64) -> np.int64:
    return np.int64(key & _CELL)


@kernel
def arm_of(key: np.uint64) -> np.int64:
    return np.int64(key & _ARM)


@kernel
def most_events(keys: Array, sizes: Array) -> int:
    """The largest number of events in any row."""
    most = 0
    for row in range(len(keys)):
        events = 0
        for patient in range(sizes[row].sum()):
            events += events_of(keys[row, patient])
        most = max(most, events)
    return most


@kernel
def split_by_stratum(keys: Array, sizes: Array) -> tuple[Array, Array]:
    """Sorted keys by (data set, patient) and sizes by (data set, arm): a data set per stratum."""
    trials, strata = len(keys), sizes.shape[1] // 2
    arm_sizes = sizes.copy().reshape(trials * strata, 2)
    largest = (arm_sizes[:, 0] + arm_sizes[:, 1]).max()
    split = np.full((trials * strata, largest), ABSENT)
    filled = np.zeros(trials * strata, np.int64)
    for trial in range(trials):
        for patient in range(sizes[trial].sum()):
            key = keys[trial, patient]
            data_set = trial * strata + cell_of(key) // 2
            split[data_set, filled[data_set]] = key
            filled[data_set] += 1
    return split, arm_sizes
