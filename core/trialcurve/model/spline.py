"""A curve whose log hazard is a cubic spline."""

from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from trialcurve.arrays import Array, floats
from trialcurve.model.curve import FOREVER
from trialcurve.model.fields import Positive, Starts, about
from trialcurve.model.piecewise import CurveByPeriod

_ROOTS, _ROOT_WEIGHTS = legendre.leggauss(3)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _ROOT_WEIGHTS / 2
_PANELS_PER_PIECE = 32
_HIGHEST_LOG_RATE = 200.0


class LogSpline:
    """exp of a cubic spline through values at knots: straight at 0, and level from the last knot.

    The spline is linear in its values, so several sets of them are taken at once: `log_rates` is
    by (..., knot), and the results are by (..., time).
    """

    def __init__(self, knots: ArrayLike) -> None:
        from scipy.interpolate import CubicSpline

        self.knots = floats(knots)
        count, self._last = len(self.knots), self.knots[-1]
        self._basis = None
        if count > 1:
            self._basis = CubicSpline(self.knots, np.eye(count), bc_type=("natural", "clamped"))
        places = np.linspace(0, count - 1, (count - 1) * _PANELS_PER_PIECE + 1)
        self._edges = np.interp(places, np.arange(count), self.knots)

    def log_hazard(self, log_rates: Array, time: Array) -> Array:
        if self._basis is None:
            return log_rates + np.zeros_like(time)
        values = log_rates @ self._basis(np.minimum(time, self._last)).T
        return np.minimum(values, _HIGHEST_LOG_RATE)

    def _area(self, log_rates: Array, start: Array, end: Array) -> Array:
        """By Gauss-Legendre, within one panel."""
        width = end - start
        heights = (np.exp(self.log_hazard(log_rates, start + node * width)) for node in _NODES)
        return width * sum(w * height for w, height in zip(_WEIGHTS, heights, strict=True))

    def cumulative(self, log_rates: Array, time: Array) -> Array:
        edges, inside = self._edges, np.minimum(time, self._last)
        to_edge = self._area(log_rates, np.append(0, edges[:-1]), edges).cumsum(axis=-1)
        panel = np.searchsorted(edges[1:], inside, "right")
        beyond = np.exp(log_rates[..., -1:]) * (np.minimum(time, FOREVER) - inside)
        return to_edge[..., panel] + self._area(log_rates, edges[panel], inside) + beyond


_log_spline = lru_cache(maxsize=64)(LogSpline)


class Spline(CurveByPeriod):
    label: ClassVar[str] = "Spline hazard"
    formula: ClassVar[str] = (
        "The log hazard is a cubic spline through these points, and level after the last"
    )
    typical: ClassVar[dict[str, Any]] = {"starts": [0, 0.5, 2], "rates": [0.6, 1.2, 0.8]}
    type: Literal["spline"] = "spline"
    starts: Starts = about("From", "The knots. The first is at 0.", "time")
    rates: tuple[Positive, ...] = about("Event", "The hazard at each knot.", "rate")

    def _cumulative_hazard(self, time: Array) -> Array:
        values = _log_spline(self.starts).cumulative(np.log(self.rates), time.ravel())
        return values.reshape(time.shape)

    def _hazard(self, time: Array) -> Array:
        values = _log_spline(self.starts).log_hazard(np.log(self.rates), time.ravel())
        return np.exp(values).reshape(time.shape)

    def kinks(self) -> tuple[float, ...]:
        return self.starts[1:]
