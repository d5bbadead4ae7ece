"""Gauss-Legendre panels on the log-time scale, where power-law hazards are smooth."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from trialcurve.arrays import Array
from trialcurve.errors import InputError

ORDER = 8
_ROOTS, _ROOT_WEIGHTS = legendre.leggauss(ORDER)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _ROOT_WEIGHTS / 2
_BASIS = np.linalg.inv(legendre.legvander(_ROOTS, ORDER - 1))
# Column j turns weighted values into the integral from the panel's start to its node j.
_PARTIAL = legendre.legval(_ROOTS, legendre.legint(_BASIS, lbnd=-1)) / _ROOT_WEIGHTS[:, None]
_PANEL_ERROR, _TOTAL_ERROR = 1e-9, 1e-5
_MOST_PANELS, _MOST_ROUNDS = 1_000, 60
TOO_ABRUPT = (
    "A curve changes too abruptly to be computed. Look for an extreme rate, shape or ratio."
)


class Hazards(Protocol):
    def cumulative_hazard(self, time: Array) -> Array: ...
    def density(self, time: Array) -> Array: ...
    def kinks(self) -> tuple[float, ...]: ...


@dataclass(frozen=True)
class Grid:
    """Nodes and weights along the last axis. A panel of no width has no weight."""

    time: Array
    weight: Array

    @classmethod
    def between(cls, edges: Array) -> Grid:
        start, end = edges[..., :-1, None], edges[..., 1:, None]
        from_zero = start == 0
        span = np.log(np.where(from_zero, 1.0, end) / np.where(from_zero, 1.0, start))
        time = np.where(from_zero, end * _NODES, start * np.exp(span * _NODES))
        weight = np.where(from_zero, end, time * span) * _WEIGHTS
        shape = (*edges.shape[:-1], -1)
        return cls(np.maximum(time, 1e-300).reshape(shape), weight.reshape(shape))

    def total(self, values: Array) -> Array:
        return np.einsum("...n,...n->...", values, self.weight)

    def so_far(self, values: Array) -> Array:
        """The integral from 0 to each node."""
        return _running(values * self.weight)

    def to_come(self, values: Array) -> Array:
        """The integral from each node to the end, summed backwards to keep small tails exact."""
        return _running((values * self.weight)[..., ::-1])[..., ::-1]


def _running(weighted: Array) -> Array:
    panels = weighted.reshape(-1, ORDER)  # one large product is quicker than many small ones
    totals = (panels @ np.ones(ORDER)).reshape(*weighted.shape[:-1], -1)  # (..., panel)
    of_earlier_panels = np.zeros_like(totals)
    np.cumsum(totals[..., :-1], axis=-1, out=of_earlier_panels[..., 1:])
    return (panels @ _PARTIAL + of_earlier_panels.reshape(-1, 1)).reshape(weighted.shape)


@lru_cache(maxsize=256)
def resolving_edges(curve: Hazards, end: float) -> Array:
    """Panel edges on [0, end] that include every kink and resolve the curve's density.

    All curves start from the same edges, so that the union of several sets stays small.
    """
    kinks = [kink for kink in curve.kinks() if 0 < kink < end]
    # The first guess only saves rounds of refinement; the result does not depend on the unit.
    guess = 2.0 ** np.array([-3, -1, 1, *range(2, 51)])
    edges = np.unique([0.0, *kinks, *guess[guess < end], end])
    most = _MOST_PANELS + 8 * len(edges)
    for _ in range(_MOST_ROUNDS):
        grid, start, stop = Grid.between(edges), edges[:-1], edges[1:]
        cumulative = np.minimum(curve.cumulative_hazard(edges), 700)
        with np.errstate(all="ignore"):
            mass = (curve.density(grid.time) * grid.weight).reshape(-1, ORDER).sum(axis=1)
        error = np.abs(mass + np.diff(np.exp(-cumulative)))
        steep = (np.diff(cumulative) > 13) & (cumulative[:-1] < 25)
        coarse = ((error > _PANEL_ERROR) | steep) & (
            stop - start > np.maximum(1e-13 * stop, 1e-280)
        )
        if not coarse.any() or len(edges) > most:
            break
        middle = np.where(start == 0, stop * 1e-4, np.sqrt(start) * np.sqrt(stop))
        edges = np.sort(np.concatenate([edges, middle[coarse]]))
    if not error.sum() < _TOTAL_ERROR:
        raise InputError(TOO_ABRUPT)
    return edges
