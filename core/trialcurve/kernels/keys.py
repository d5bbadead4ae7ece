"""Patients as 64-bit keys.

A key is the observed time's bit pattern with its lowest bits replaced by censored, stratum and arm.
Sorting keys sorts patients by time, with events first, and one sort serves every test.
"""

from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel

CELL_BITS = np.uint64(6)
CELL_MASK = np.uint64(63)
TIME_MASK = ~np.uint64(127)
ONE = np.uint64(1)
ABSENT = np.uint64(0x7FF0000000000000)  # infinity, which sorts after every patient


class Observed(NamedTuple):
    """Sorted keys by trial, and each trial's patients by cell."""

    keys: Array
    sizes: Array


@kernel
def split_by_stratum(keys: Array, sizes: Array) -> tuple[Array, Array]:
    """Sorted keys and arm sizes with one row per (trial, stratum)."""
    trials, strata = len(keys), sizes.shape[1] // 2
    arm_sizes = sizes.copy().reshape(trials * strata, 2)
    split = np.full((trials * strata, (arm_sizes[:, 0] + arm_sizes[:, 1]).max() + 1), ABSENT)
    filled = np.zeros(trials * strata, np.int64)
    for i in range(trials):
        for j in range(sizes[i].sum()):
            row = i * strata + np.int64((keys[i, j] & CELL_MASK) >> ONE)
            split[row, filled[row]] = keys[i, j]
            filled[row] += 1
    return split, arm_sizes
