"""Draw PFS and OS for each patient from one course through the illness-death model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.stream import load, next_exponential, next_uniform, state_of, store
from trialcurve.model.curve import Curve
from trialcurve.model.transitions import models_in

_START, _DEATH, _LEAVING, _AFTER = range(4)


@dataclass(frozen=True)
class JointSampler:
    shares: Array  # (cell, subgroup): cumulative, and infinite for a cell's last
    periods: Array  # (cell, subgroup, period, column); a last period starts at infinity
    restarts: Array  # (cell, subgroup): whether the periods after progression count from it

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> JointSampler:
        cells = [models_in(curve) for curve in curves]
        most = max(len(model.starts) for groups in cells for _, model in groups)
        shares = np.full((len(cells), max(map(len, cells))), np.inf)
        periods, restarts = np.full((*shares.shape, most + 1, 4), np.inf), np.isnan(shares)
        for cell, groups in enumerate(cells):
            shares[cell, : len(groups) - 1] = np.cumsum([share for share, _ in groups])[:-1]
            for group, (_, model) in enumerate(groups):
                starts = np.array(model.starts)
                death, progression, after = model.rates_at(starts)
                columns = [starts, death, death + progression, after]
                periods[cell, group, : len(starts)] = np.column_stack(columns)
                restarts[cell, group] = model.clock == "progression"
        return cls(shares, periods, restarts)

    def draw(self, rng: np.random.Generator, cell: Array) -> tuple[Array, Array]:
        """PFS and OS, each by (trial, patient)."""
        with state_of(rng) as words:
            return _draw(words, cell, self.shares, self.periods, self.restarts)


@kernel
def _draw(
    words: Array, cell: Array, shares: Array, periods: Array, restarts: Array
) -> tuple[Array, Array]:
    pfs, os, state = np.empty(cell.shape), np.empty(cell.shape), load(words)

    def spend(level: float, time: float, c: int, g: int, p: int, rate: int) -> tuple[float, int]:
        """When a hazard that runs from `time`, in period p, adds up to `level`; and that period."""
        while True:
            end = periods[c, g, p + 1, _START]
            reached = time + level / periods[c, g, p, rate]
            if reached < end or end == np.inf:
                return reached, p
            level -= (end - time) * periods[c, g, p, rate]
            time, p = end, p + 1

    for trial in range(cell.shape[0]):
        for patient in range(cell.shape[1]):
            c, g = cell[trial, patient], 0
            if shares.shape[1] > 1:
                place, state = next_uniform(state)
                while shares[c, g] <= place:
                    g += 1
            level, state = next_exponential(state)
            kind, state = next_uniform(state)
            later, state = next_exponential(state)
            first, p = spend(level, 0.0, c, g, 0, _LEAVING)
            if restarts[c, g]:
                death = first + spend(later, 0.0, c, g, 0, _AFTER)[0]
            else:
                death = spend(later, first, c, g, p, _AFTER)[0]
            dies_first = kind * periods[c, g, p, _LEAVING] < periods[c, g, p, _DEATH]
            pfs[trial, patient], os[trial, patient] = first, first if dies_first else death
    store(words, state)
    return pfs, os
