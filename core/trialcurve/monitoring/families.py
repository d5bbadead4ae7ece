"""The families that can be fitted, on working scales where the likelihood is nearly quadratic.

The first working parameter is the curve's level at a typical event time, which the data pins down
almost independently of its shape. That keeps normal draws of the parameters realistic.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialcurve.arrays import Array, floats
from trialcurve.model.curve import Curve
from trialcurve.model.families import (
    Exponential,
    GeneralisedGamma,
    Gompertz,
    LogLogistic,
    Lognormal,
    Weibull,
)
from trialcurve.model.piecewise import Piecewise

_LEVEL, _LOG_SHAPE = (-20.0, 6.0), (-2.5, 3.5)


@dataclass(frozen=True)
class Family:
    name: str
    build: Callable[[Array], Curve]
    start: Array
    bounds: Array

    def curve(self, working: Array) -> Curve:
        return self.build(np.clip(working, *self.bounds.T))


def natural_parameters(curve: Curve) -> dict[str, float]:
    if isinstance(curve, Piecewise):
        return {f"rate_{number}": rate for number, rate in enumerate(curve.rates, start=1)}
    return {name: float(value) for name, value in curve if name != "type"}


def family(name: str, typical: float, rate: float, starts: Array) -> Family:
    """`typical` is a typical event time, and `rate` the crude event rate to start from."""

    def exponential(x: Array) -> Curve:
        return Exponential.model_construct(rate=math.exp(x[0]) / typical)

    def scale_and_shape(x: Array) -> dict[str, Any]:
        return {"scale": typical * math.exp(-x[0] / math.exp(x[1])), "shape": math.exp(x[1])}

    def lognormal(x: Array) -> Curve:
        sigma = math.exp(-x[1])
        return Lognormal.model_construct(mu=float(math.log(typical) - x[0] * sigma), sigma=sigma)

    def gompertz(x: Array) -> Curve:
        growth = float(x[1]) or 1e-12
        return Gompertz.model_construct(
            theta=growth / typical, eta=math.exp(x[0] - growth) / growth
        )

    def generalised_gamma(x: Array) -> Curve:
        # Prentice's (1974) location, scale and Q.
        sigma, q = math.exp(-x[1]), math.exp(x[2])
        log_theta = math.log(typical) - x[0] * sigma + 2 * sigma * x[2] / q
        theta = math.exp(max(log_theta, -600))
        return GeneralisedGamma.model_construct(theta=theta, eta=q**-2, rho=q / sigma)

    def piecewise(x: Array) -> Curve:
        rates = tuple((np.exp(x) / typical).tolist())
        return Piecewise.model_construct(starts=tuple(starts.tolist()), rates=rates)

    builders: dict[str, tuple[Callable[[Array], Curve], list[tuple[float, float]]]] = {
        "exponential": (exponential, [_LEVEL]),
        "weibull": (
            lambda x: Weibull.model_construct(None, **scale_and_shape(x)),
            [_LEVEL, _LOG_SHAPE],
        ),
        "lognormal": (lognormal, [(-6, 6), _LOG_SHAPE]),
        "loglogistic": (
            lambda x: LogLogistic.model_construct(None, **scale_and_shape(x)),
            [_LEVEL, _LOG_SHAPE],
        ),
        "gompertz": (gompertz, [_LEVEL, (-20, 20)]),
        "generalised_gamma": (generalised_gamma, [_LEVEL, _LOG_SHAPE, (-2.5, 1.8)]),
        "piecewise": (piecewise, [(-30, 15)] * len(starts)),
    }
    build, bounds = builders[name]
    level = math.log(rate * typical)
    start = np.full(len(bounds), level if name == "piecewise" else 0.0)
    start[0] = level / 2 if name == "lognormal" else level
    return Family(name, build, np.clip(start, *floats(bounds).T), floats(bounds))
