"""Draw from any curve at one speed, by inverting a table of its cumulative hazard.

A patient's time is H⁻¹(E), where H is the cumulative hazard and the level E is standard
exponential. Given survival to s, it is H⁻¹(H(s) + E). H is tabulated with straight lines between
nodes, which is exact for piecewise constant hazards and within 1e-6 of survival for any other.
A guide table (Chen and Asau 1974) says at which line the search for a level starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trialcurve.arrays import Array
from trialcurve.errors import InputError
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.stream import load, next_exponential, state_of, store
from trialcurve.model.curve import Curve
from trialcurve.model.quadrature import TOO_ABRUPT, resolving_edges
from trialcurve.planning.expected_trial import END_OF_TIME

_SURVIVAL_ERROR = 5e-7
_MOST_NODES = 100_000
_DEEPEST = 60.0  # no draw reaches this level
_GUIDED_LEVELS = 8  # few draws lie deeper, and those search from there
_LEVEL, _TIME, _TIME_PER_LEVEL = range(3)  # a segment's columns: where it starts, and its slope
_NO_LEVELS = np.empty(0)


@dataclass(frozen=True)
class HazardTable:
    """Cumulative hazard at increasing times from 0, with straight lines between."""

    time: Array
    level: Array

    def segments(self) -> Array:
        """The lines of H⁻¹ by (segment, column), ending with one that no draw reaches."""
        rise = np.diff(self.level)
        rising = rise > 1e-14
        time_per_level = np.diff(self.time)[rising] / rise[rising]
        rows = [np.column_stack([self.level[:-1][rising], self.time[:-1][rising], time_per_level])]
        if self.level[-1] < _DEEPEST:  # a patient with a higher level never has the event
            rows.append(np.array([self.level[-1], np.inf, 0.0]))
        return np.vstack([*rows, [np.inf, np.inf, 0.0]])

    def level_at(self, time: Array) -> Array:
        return np.interp(time, self.time, self.level)


@lru_cache(maxsize=128)
def tabulated(curve: Curve) -> HazardTable:
    """Halve each interval whose line strays from H, then drop the nodes where it does not bend."""
    time = resolving_edges(curve, END_OF_TIME)
    time = time[: np.searchsorted(curve.cumulative_hazard(time), _DEEPEST) + 1]
    for _ in range(40):
        level = np.maximum.accumulate(curve.cumulative_hazard(time))
        thirds = np.array([[1 / 3], [2 / 3]])
        probes = time[:-1] + thirds * np.diff(time)  # (third, interval)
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
        self.tables = tables
        self.is_never = all(table.level[-1] == 0 for table in tables)
        by_cell = [table.segments() for table in tables]
        self._segments = np.vstack(by_cell)
        self._guide = _guide_table(by_cell)
        self._shared_mean = _shared_exponential_mean(by_cell)

    def draw(self, rng: np.random.Generator, cell: Array, survived: Array = _NO_LEVELS) -> Array:
        """Times by (trial, patient). `survived` is the level that the first few have passed."""
        if self.is_never:
            return np.full(cell.shape, np.inf)
        with state_of(rng) as words:
            if self._shared_mean is not None:
                return _draw_exponential(words, cell.shape, survived, self._shared_mean)
            return _draw_by_table(words, cell, survived, self._segments, self._guide)

    def levels_at(self, time: Array, cell: Array) -> Array:
        levels = np.zeros(len(time))
        for code, table in enumerate(self.tables):
            levels[cell == code] = table.level_at(time[cell == code])
        return levels


def _guide_table(by_cell: list[Array]) -> Array:
    """By (cell, slot), the segment that holds the slot's lowest level. Slots are equally wide."""
    # With several slots to a segment, a draw seldom has to search. A power of 2 is exact.
    slots_per_level = 2 ** int(np.clip(np.log2(max(map(len, by_cell))) + 1, 8, 11))
    slot_levels = np.arange(_GUIDED_LEVELS * slots_per_level) / slots_per_level
    offsets = np.cumsum([0, *map(len, by_cell[:-1])])
    within = [np.searchsorted(own[1:, _LEVEL], slot_levels, side="right") for own in by_cell]
    return (offsets[:, None] + within).astype(np.uint32)


def _shared_exponential_mean(by_cell: list[Array]) -> float | None:
    """The mean, if all cells have one exponential curve: a single line from the origin."""
    first = by_cell[0]
    is_exponential = len(first) == 2 and first[0, _TIME] == 0
    if is_exponential and all(np.array_equal(own, first) for own in by_cell):
        return float(first[0, _TIME_PER_LEVEL])
    return None


@kernel
def _draw_exponential(words: Array, shape: tuple[int, int], survived: Array, mean: float) -> Array:
    times, state = np.empty(shape), load(words)
    for trial in range(shape[0]):
        for patient in range(shape[1]):
            level, state = next_exponential(state)
            if patient < len(survived):
                level += survived[patient]
            times[trial, patient] = level * mean
    store(words, state)
    return times


@kernel
def _draw_by_table(
    words: Array, cell: Array, survived: Array, segments: Array, guide: Array
) -> Array:
    times, state = np.empty(cell.shape), load(words)
    slots_per_level, last_slot = guide.shape[1] / _GUIDED_LEVELS, guide.shape[1] - 1.0
    one = np.uint32(1)  # unsigned indexes need no check for being negative
    for trial in range(cell.shape[0]):
        for patient in range(cell.shape[1]):
            level, state = next_exponential(state)
            if patient < len(survived):
                level += survived[patient]
            row = guide[cell[trial, patient], np.uint32(min(level * slots_per_level, last_slot))]
            while segments[row + one, _LEVEL] <= level:
                row += one
            rise = max(level - segments[row, _LEVEL], 0.0)
            times[trial, patient] = segments[row, _TIME] + rise * segments[row, _TIME_PER_LEVEL]
    store(words, state)
    return times
