"""Draw from any curve at one speed, by inverting a table of its cumulative hazard.

The table is exact for piecewise constant hazards and within 1e-6 of survival for any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trialcurve.arrays import Array
from trialcurve.errors import InputError
from trialcurve.kernels.compiler import kernel
from trialcurve.model.curve import Curve
from trialcurve.model.quadrature import TOO_ABRUPT, resolving_edges
from trialcurve.planning.expected_trial import END_OF_TIME

_SURVIVAL_ERROR = 5e-7
_MOST_NODES = 100_000
_DEEPEST = 60.0
_GUIDED_LEVELS = 8  # few draws lie deeper, and those search from there


@dataclass(frozen=True)
class HazardTable:
    """Cumulative hazard at increasing times from 0, with straight lines between."""

    time: Array
    level: Array

    def segments(self) -> Array:
        """Rows of (level, time, time per unit of level) that end with a row no draw reaches."""
        rise = np.diff(self.level)
        rising = rise > 1e-14
        rows = [self.level[:-1][rising], self.time[:-1][rising]]
        segments = np.column_stack([*rows, np.diff(self.time)[rising] / rise[rising]])
        never = [[self.level[-1], np.inf, 0.0]] if self.level[-1] < _DEEPEST else np.empty((0, 3))
        return np.vstack([segments, never, [[np.inf, np.inf, 0.0]]])

    def level_at(self, time: Array) -> Array:
        return np.interp(time, self.time, self.level)


@lru_cache(maxsize=128)
def tabulated(curve: Curve) -> HazardTable:
    time = resolving_edges(curve, END_OF_TIME)
    time = time[: np.searchsorted(curve.cumulative_hazard(time), _DEEPEST) + 1]
    for _ in range(40):
        level = np.maximum.accumulate(curve.cumulative_hazard(time))
        thirds = np.array([[1 / 3], [2 / 3]])
        probes = time[:-1] + thirds * np.diff(time)
        error = np.abs(curve.cumulative_hazard(probes) - level[:-1] - thirds * np.diff(level))
        # Half the usual discount, because patients are also drawn given their survival so far.
        coarse = error.max(axis=0) * np.exp(-level[:-1] / 2) > _SURVIVAL_ERROR
        coarse &= (np.diff(time) > 1e-13 * time[1:]) & (level[:-1] < _DEEPEST)
        if not coarse.any():
            break
        if len(time) > _MOST_NODES:
            raise InputError(TOO_ABRUPT)
        time = np.sort(np.append(time, probes.mean(axis=0)[coarse]))
    level = np.maximum.accumulate(curve.cumulative_hazard(time))
    slope = np.diff(level) / np.diff(time)
    bends = np.concatenate([[True], np.abs(np.diff(slope)) > 1e-10 * slope[1:], [True]])
    return HazardTable(time[bends], level[bends])


class Sampler:
    """Turns cumulative hazards into times, each by the table of the patient's cell."""

    def __init__(self, tables: Sequence[HazardTable]) -> None:
        parts = [table.segments() for table in tables]
        offsets = np.cumsum([0, *map(len, parts)])
        # With several slots to a segment, a draw seldom has to search. A power of 2 is exact.
        per_level = 2 ** int(np.clip(np.log2(max(map(len, parts))) + 1, 8, 11))
        slots = np.arange(_GUIDED_LEVELS * per_level) / per_level
        self.tables = tables
        self.is_never = all(table.level[-1] == 0 for table in tables)
        self._segments = np.vstack(parts)
        only = parts[0]
        is_exponential = len(only) == 2 and only[0, 1] == 0
        shared = is_exponential and all(np.array_equal(part, only) for part in parts)
        self._shared_mean = only[0, 2] if shared else None
        self._guide = np.array(
            [
                offset + np.searchsorted(part[1:, 0], slots, side="right")
                for offset, part in zip(offsets, parts, strict=False)
            ],
            dtype=np.uint32,
        )

    def draw(self, rng: np.random.Generator, cell: Array, survived: Array | None = None) -> Array:
        """Times for a block of patients. `survived` is the level that the first few have passed."""
        if self.is_never:
            return np.full(cell.shape, np.inf)
        levels = rng.standard_exponential(cell.shape)
        if survived is not None:
            levels[:, : len(survived)] += survived
        if self._shared_mean is not None:
            return np.multiply(levels, self._shared_mean, out=levels)
        _invert(levels.ravel(), cell.ravel(), self._segments, self._guide)
        return levels

    def levels_at(self, time: Array, cell: Array) -> Array:
        levels = np.zeros(len(time))
        for code, table in enumerate(self.tables):
            levels[cell == code] = table.level_at(time[cell == code])
        return levels


@kernel
def _invert(levels: Array, cell: Array, segments: Array, guide: Array) -> None:
    one, per_level, last = np.uint32(1), guide.shape[1] / _GUIDED_LEVELS, guide.shape[1] - 1.0
    for i in range(len(levels)):
        level = levels[i]
        row = guide[cell[i], np.uint32(min(level * per_level, last))]
        while segments[row + one, 0] <= level:
            row += one
        levels[i] = segments[row, 1] + max(level - segments[row, 0], 0.0) * segments[row, 2]
