"""The families that can be fitted, on working scales where the likelihood is nearly quadratic.

The first working parameter is the curve's level at a typical event time, which the data pins down
almost independently of its shape. That keeps normal draws of the parameters realistic.

A family takes many sets of parameters at once: `x` is by (..., parameter), and values come back by
(..., time). `build` gives one set as a study's curve, which the tests hold to the same values.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from trialcurve.arrays import Array, floats
from trialcurve.model import families as curves
from trialcurve.model.curve import Curve, computed
from trialcurve.model.mixture import Mixture
from trialcurve.model.piecewise import Piecewise
from trialcurve.model.spline import LogSpline, Spline
from trialcurve.stats.proportionality import equal_event_periods
from trialcurve.stats.sample import NotEstimableError

_LEVEL, _LOG_SHAPE, _LOG_RATE = (-20.0, 6.0), (-2.5, 3.5), (-30.0, 15.0)
_CURED = "_cure"
_FEWEST_TIMES_FOR_A_SPLINE = 12


def _columns(x: Array) -> list[Array]:
    return [x[..., place, None] for place in range(x.shape[-1])]


@dataclass(frozen=True)
class Family(ABC):
    """`typical` is a typical event time, and `level` the crude log cumulative hazard by then."""

    kind: ClassVar[type[Curve]]

    name: str
    typical: float
    level: float

    @property
    @abstractmethod
    def bounds(self) -> Array:
        """By (parameter, lower or upper)."""

    @abstractmethod
    def cumulative(self, x: Array, time: Array) -> Array: ...

    @abstractmethod
    def log_hazard(self, x: Array, time: Array) -> Array: ...

    @abstractmethod
    def parameters(self, x: Array) -> dict[str, float]:
        """One set, on the scales and with the names that a study's curve has."""

    def build(self, x: Array) -> Curve:
        return computed(self.kind, **self.parameters(x))

    @property
    def start(self) -> Array:
        return floats([self.level, *[0] * (len(self.bounds) - 1)])

    def inside(self, x: Array) -> Array:
        return np.clip(x, *self.bounds.T)

    def prior_of_last(self, values: Array) -> Array:
        """The last parameter's density before any data, up to a factor."""
        return np.ones_like(values)


class _Exponential(Family):
    kind = curves.Exponential
    bounds = floats([_LEVEL])

    def cumulative(self, x: Array, time: Array) -> Array:
        return np.exp(x) * time / self.typical

    def log_hazard(self, x: Array, time: Array) -> Array:
        return x - np.full(len(time), math.log(self.typical))

    def parameters(self, x: Array) -> dict[str, float]:
        return {"rate": math.exp(x[0]) / self.typical}


class _OfLogTime(Family):
    """A standard distribution of z = level + shape × log(time / typical)."""

    bounds = floats([_LEVEL, _LOG_SHAPE])

    @abstractmethod
    def _cumulative(self, z: Array, x: Array) -> Array: ...

    @abstractmethod
    def _log_hazard(self, z: Array, x: Array) -> Array: ...

    def _z(self, x: Array, time: Array) -> Array:
        level, log_shape = _columns(x)[:2]
        return level + np.exp(log_shape) * np.log(time / self.typical)

    def cumulative(self, x: Array, time: Array) -> Array:
        return self._cumulative(self._z(x, time), x)

    def log_hazard(self, x: Array, time: Array) -> Array:
        return self._log_hazard(self._z(x, time), x) + _columns(x)[1] - np.log(time)

    def _location_and_shape(self, x: Array) -> tuple[float, float]:
        """The log time at which z is 0, and the shape."""
        shape = math.exp(x[1])
        return math.log(self.typical) - float(x[0]) / shape, shape

    def parameters(self, x: Array) -> dict[str, float]:
        location, shape = self._location_and_shape(x)
        return {"scale": math.exp(location), "shape": shape}


class _Weibull(_OfLogTime):
    kind = curves.Weibull

    def _cumulative(self, z: Array, x: Array) -> Array:
        return np.exp(z)

    def _log_hazard(self, z: Array, x: Array) -> Array:
        return z


class _LogLogistic(_OfLogTime):
    kind = curves.LogLogistic

    def _cumulative(self, z: Array, x: Array) -> Array:
        return np.logaddexp(0, z)

    def _log_hazard(self, z: Array, x: Array) -> Array:
        return -np.logaddexp(0, -z)


class _Lognormal(_OfLogTime):
    kind = curves.Lognormal
    bounds = floats([(-6, 6), _LOG_SHAPE])

    @property
    def start(self) -> Array:
        return super().start / 2

    def _cumulative(self, z: Array, x: Array) -> Array:
        return -special.log_ndtr(-z)

    def _log_hazard(self, z: Array, x: Array) -> Array:
        return np.log(math.sqrt(2 / math.pi) / special.erfcx(np.maximum(z, -35) / math.sqrt(2)))

    def parameters(self, x: Array) -> dict[str, float]:
        location, shape = self._location_and_shape(x)
        return {"mu": location, "sigma": 1 / shape}


class GeneralisedGammas(_OfLogTime):
    """Prentice's (1974) form: Q is 1 for the Weibull, 0 for the lognormal, and negative beyond."""

    _LEAST_Q: ClassVar[float] = 1e-3
    kind = curves.GeneralisedGamma
    bounds = floats([_LEVEL, _LOG_SHAPE, (-6, 6)])

    @property
    def start(self) -> Array:
        return floats([self.level, 0, 1])

    def _q(self, x: Array) -> Array:
        q = _columns(x)[2]
        return np.copysign(np.maximum(np.abs(q), self._LEAST_Q), q)

    def _cumulative(self, z: Array, x: Array) -> Array:
        q = self._q(x)
        eta, rises = q**-2, q[..., 0] > 0
        gamma, survival = eta * np.exp(q * z), np.empty(z.shape)
        survival[rises] = special.gammaincc(eta[rises], gamma[rises])
        survival[~rises] = special.gammainc(eta[~rises], gamma[~rises])
        return -np.log(np.maximum(survival, 1e-300))

    def _log_hazard(self, z: Array, x: Array) -> Array:
        q = self._q(x)
        eta = q**-2
        constant = (eta - 0.5) * np.log(eta) - eta - special.gammaln(eta)
        return constant + eta * (q * z - np.expm1(q * z)) + self._cumulative(z, x)

    def parameters(self, x: Array) -> dict[str, float]:
        location, shape = self._location_and_shape(x)
        q = float(self._q(x)[0])
        log_theta = np.clip(location + math.log(q * q) / (q * shape), -600, 600)
        return {"theta": math.exp(log_theta), "eta": q**-2, "rho": q * shape}


class _Gompertz(Family):
    kind = curves.Gompertz
    bounds = floats([_LEVEL, (-20, 20)])

    def cumulative(self, x: Array, time: Array) -> Array:
        (level, growth), scaled = _columns(x), time / self.typical
        return np.exp(level - growth) * scaled * special.exprel(growth * scaled)

    def log_hazard(self, x: Array, time: Array) -> Array:
        level, growth = _columns(x)
        return level + growth * (time / self.typical - 1) - math.log(self.typical)

    def parameters(self, x: Array) -> dict[str, float]:
        growth = float(x[1]) or 1e-12
        return {"theta": growth / self.typical, "eta": math.exp(x[0] - growth) / growth}


@dataclass(frozen=True)
class _OfLogRates(Family):
    """One parameter for each of `starts`: the log of a hazard times the typical time."""

    starts: Array

    @property
    def bounds(self) -> Array:
        return floats([_LOG_RATE] * len(self.starts))

    @property
    def start(self) -> Array:
        return np.full(len(self.starts), self.level)

    def _log_rates(self, x: Array) -> Array:
        return x - math.log(self.typical)

    def parameters(self, x: Array) -> dict[str, float]:
        rates = np.exp(self._log_rates(x)).tolist()
        return {f"rate_{number}": rate for number, rate in enumerate(rates, start=1)}

    def build(self, x: Array) -> Curve:
        rates = tuple(self.parameters(x).values())
        return computed(self.kind, starts=tuple(self.starts.tolist()), rates=rates)


class Periods(_OfLogRates):
    kind = Piecewise

    def period(self, time: Array) -> Array:
        return np.searchsorted(self.starts[1:], time, "right")

    def cumulative(self, x: Array, time: Array) -> Array:
        rates, period = np.exp(self._log_rates(x)), self.period(time)
        whole = rates * np.diff(self.starts, append=self.starts[-1])
        before = whole.cumsum(axis=-1) - whole
        return before[..., period] + rates[..., period] * (time - self.starts[period])

    def log_hazard(self, x: Array, time: Array) -> Array:
        return self._log_rates(x)[..., self.period(time)]


class _Splines(_OfLogRates):
    kind = Spline

    @cached_property
    def _spline(self) -> LogSpline:
        return LogSpline(self.starts)

    def cumulative(self, x: Array, time: Array) -> Array:
        return self._spline.cumulative(self._log_rates(x), time)

    def log_hazard(self, x: Array, time: Array) -> Array:
        return self._spline.log_hazard(self._log_rates(x), time)


@dataclass(frozen=True)
class Cured(Family):
    """The last parameter is the share who never have the event. The others follow `rest`."""

    rest: Family

    @property
    def bounds(self) -> Array:
        return np.vstack([self.rest.bounds, (0, 0.998)])

    @property
    def start(self) -> Array:
        return np.append(self.rest.start, 0.01)

    def prior_of_last(self, values: Array) -> Array:
        """Beta(1, 3), whose mean is a quarter. Early data cannot rule out any share."""
        return (1 - values) ** 2

    def _survival(self, x: Array, of_rest: Array) -> Array:
        cured = x[..., -1:]
        return np.maximum(cured + (1 - cured) * np.exp(-of_rest), 1e-300)

    def cumulative(self, x: Array, time: Array) -> Array:
        return -np.log(self._survival(x, self.rest.cumulative(x[..., :-1], time)))

    def log_hazard(self, x: Array, time: Array) -> Array:
        of_rest = self.rest.cumulative(x[..., :-1], time)
        log_density = np.log1p(-x[..., -1:]) + self.rest.log_hazard(x[..., :-1], time) - of_rest
        return log_density - np.log(self._survival(x, of_rest))

    def parameters(self, x: Array) -> dict[str, float]:
        return {"cured_share": float(x[-1])} | self.rest.parameters(x[:-1])

    def build(self, x: Array) -> Curve:
        cured = float(x[-1])
        rest = self.rest.build(x[:-1])
        return Mixture.of([(cured, curves.Never(), "Cured"), (1 - cured, rest, "Not cured")])


_PLAIN: dict[str, type[Family]] = {
    "exponential": _Exponential,
    "weibull": _Weibull,
    "lognormal": _Lognormal,
    "loglogistic": _LogLogistic,
    "gompertz": _Gompertz,
    "generalised_gamma": GeneralisedGammas,
}


def family_for(
    name: str, times: Array, typical: float, rate: float, starts: Array | None
) -> Family:
    """`rate` is the crude event rate to start from.

    `times` are those of the events, which place a spline's knots and any periods not given.
    """
    level = math.log(rate * typical)
    if (plain := name.removesuffix(_CURED)) in _PLAIN:
        model = _PLAIN[plain](plain, typical, level)
        return model if name == plain else Cured(name, typical, level, model)
    if name == "piecewise":
        starts = equal_event_periods(times) if starts is None else starts
        if len(starts) == 1:
            raise NotEstimableError("with one period it is the exponential; give it periods")
        return Periods(name, typical, level, starts)
    if len(np.unique(times)) < _FEWEST_TIMES_FOR_A_SPLINE:
        raise NotEstimableError(f"it needs {_FEWEST_TIMES_FOR_A_SPLINE} event times")
    knots = np.quantile(np.unique(times), [1 / 3, 2 / 3, 1])
    return _Splines(name, typical, level, np.unique([0.0, *(float(f"{k:.3g}") for k in knots)]))
