"""Fit curves by maximum likelihood, or by least squares on a life table."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, floats, round_up
from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.model.curve import Curve
from trialcurve.monitoring.families import Family, family
from trialcurve.stats.proportionality import equal_event_periods
from trialcurve.stats.sample import NotEstimableError

_STEP = 1e-3
_LOOSEST_SE = 3.0


class Observations(NamedTuple):
    time: Array
    event: Array
    weight: Array

    @classmethod
    def of(cls, time: Array, event: Array, weight: float = 1.0) -> "Observations":
        return cls(time, event.astype(bool), np.full(len(time), weight))

    def joined(self, other: "Observations") -> "Observations":
        return Observations(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class LifeTable(NamedTuple):
    time: Array
    survival: Array
    at_risk: Array


@dataclass(frozen=True)
class Fit:
    """`covariance` is on the family's working scale, and None after least squares.

    `misfit` is minus the log-likelihood, or the weighted sum of squares.
    """

    family: Family
    working: Array
    covariance: Array | None
    misfit: float
    patients: float

    @property
    def curve(self) -> Curve:
        return self.family.curve(self.working)

    @property
    def aic(self) -> float:
        return np.nan if self.covariance is None else 2 * self.misfit + 2 * len(self.working)

    @property
    def bic(self) -> float:
        return self.aic + (math.log(self.patients) - 2) * len(self.working)

    def nudged_curves(self) -> list[Curve]:
        """The curves on either side of the fit in each parameter, for `se_from`."""
        steps = _STEP * np.eye(0 if self.covariance is None else len(self.working))
        return [self.family.build(self.working + sign * step) for step in steps for sign in (1, -1)]

    def se_from(self, nudged: Array) -> Array:
        """The delta method, from a quantity's values on the `nudged_curves`."""
        assert self.covariance is not None
        gradient = _gradient(nudged)
        return np.sqrt(np.einsum("a...,ab,b...->...", gradient, self.covariance, gradient))

    def covariance_from(self, nudged: Array) -> Array:
        gradient = _gradient(nudged)
        return gradient.T @ self.covariance @ gradient

    def se_of(self, quantity: Callable[[Curve], Array]) -> Array:
        if self.covariance is None:
            return quantity(self.curve) * np.nan
        return self.se_from(np.array([quantity(curve) for curve in self.nudged_curves()]))

    def draw(self, rng: np.random.Generator) -> Curve:
        assert self.covariance is not None
        noise = np.linalg.cholesky(self.covariance) @ rng.standard_normal(len(self.working))
        return self.family.curve(self.working + noise)


def _gradient(nudged: Array) -> Array:
    return (nudged[0::2] - nudged[1::2]) / (2 * _STEP)


def prior_patients(curve: Curve, duration: float, events: int, weight: float = 1.0) -> Observations:
    """Pseudo-patients who follow a curve exactly and give `events` events by `duration`."""
    share = float(curve.distribution(duration))
    path = ("prediction", "prior", "duration")
    if not 1e-9 < share < 1:
        raise InputError(f"By {duration:g} the prior has events in {share:.0%} of patients.", path)
    patients = max(round_up(events / share), events + 1)
    check_limit("patients", patients, "prior patients", path)
    quantiles = curve.quantile(np.arange(events + 1) / patients)
    times = (quantiles[:-1] + quantiles[1:]) / 2
    if not np.isfinite(times[-1]):
        raise InputError("The prior curve has levelled off by then; choose an earlier time.", path)
    time = np.append(times, np.full(patients - events, math.ceil(times[-1])))
    return Observations.of(time, np.arange(patients) < events, weight)


def _derivatives(function: Callable[[Array], float], x: Array) -> tuple[Array, Array]:
    steps, centre = _STEP * np.eye(len(x)), function(x)
    up, down = (floats([function(x + sign * step) for step in steps]) for sign in (1, -1))
    bend = up + down - 2 * centre
    hessian = np.diag(bend)
    for a in range(len(x)):
        for b in range(a):
            both = function(x + steps[a] + steps[b]) + function(x - steps[a] - steps[b])
            hessian[a, b] = hessian[b, a] = (both - 2 * centre - bend[a] - bend[b]) / 2
    return (up - down) / (2 * _STEP), hessian / _STEP**2


def _require_own_shape(model: Family) -> None:
    if model.name == "piecewise" and len(model.start) == 1:
        raise NotEstimableError("with one period it is the exponential; give it periods")


def _require_inside(model: Family, x: Array) -> None:
    if (np.abs(x[:, None] - model.bounds) < 1e-2).any():
        if model.name == "generalised_gamma" and x[2] < -2:
            raise NotEstimableError("it runs to its lognormal limit")
        raise NotEstimableError("the best fit lies at the edge of the family")


def fit_likelihood(name: str, data: Observations, starts: Array | None = None) -> Fit:
    """Raises NotEstimableError where the data does not determine the family's parameters."""
    from scipy.optimize import minimize

    counted = data.weight > 0
    event, weight = data.event[counted], data.weight[counted]
    if not event.any() or not data.time[counted].any():
        raise NotEstimableError("there are no events after time 0")
    # Most families give an event at exactly 0 no density.
    time = np.maximum(data.time[counted], event * data.time[data.time > 0].min() / 2)
    event_time, event_weight = time[event], weight[event]
    typical = math.exp(np.average(np.log(event_time), weights=event_weight))
    starts = equal_event_periods(event_time) if starts is None else starts
    model = family(name, typical, event_weight.sum() / (weight @ time), starts)
    _require_own_shape(model)
    if len(np.unique(event_time)) < len(model.start):
        raise NotEstimableError("there are fewer event times than parameters")
    distinct, slot = np.unique(time, return_inverse=True)
    followed = np.bincount(slot, weight)

    def misfit(x: Array) -> float:
        curve = model.build(x)
        log_hazard = np.log(np.clip(curve.hazard(event_time), 1e-300, 1e300))
        return float(
            followed @ np.minimum(curve.cumulative_hazard(distinct), 1e9)
            - event_weight @ log_hazard
        )

    if name == "piecewise":
        events = np.bincount(
            np.searchsorted(starts[1:], event_time, "right"), event_weight, len(starts)
        )
        if not events.all():
            raise NotEstimableError(f"the period from {starts[events == 0][0]:g} has no event")
        at_risk = np.diff([*(weight @ np.minimum(time, start) for start in starts), weight @ time])
        if not at_risk.all():
            raise NotEstimableError("the last period has no follow-up")
        x = np.log(events / at_risk * typical)
        return Fit(model, x, np.diag(1 / events), misfit(x), weight.sum())
    scale = event_weight.sum()
    x = minimize(lambda x: misfit(x) / scale, model.start, method="L-BFGS-B", bounds=model.bounds).x
    for _ in range(8):
        _require_inside(model, x)
        gradient, hessian = _derivatives(misfit, x)
        if not np.linalg.eigvalsh(hessian).min() > _LOOSEST_SE**-2:
            raise NotEstimableError("the data does not determine all its parameters")
        step = np.linalg.solve(hessian, gradient)
        x = np.clip(x - step, *model.bounds.T)
        if np.abs(step).max() < 1e-5:
            return Fit(model, x, np.linalg.inv(hessian), misfit(x), weight.sum())
    raise NotEstimableError("the search for the best fit did not settle")


def fit_life_table(name: str, table: LifeTable, power: float, starts: Array | None = None) -> Fit:
    """Least squares on survival, with each point weighted by its number at risk to `power`."""
    from scipy.optimize import least_squares

    falling = (table.time > 0) & (table.survival > 0) & (table.survival < 1)
    if not falling.any():
        raise NotEstimableError("survival never lies between 0 and 1")
    time = table.time[falling]
    rate = float(np.median(-np.log(table.survival[falling]) / time))
    starts = equal_event_periods(time) if starts is None else starts
    model = family(name, float(np.median(time)), rate, starts)
    _require_own_shape(model)
    if len(time) < len(model.start):
        raise NotEstimableError("there are fewer points than parameters")
    root_weight = (table.at_risk / table.at_risk.max()) ** (power / 2)
    found = least_squares(
        lambda x: root_weight * (model.build(x).survival(table.time) - table.survival),
        model.start,
        bounds=model.bounds.T,
        gtol=1e-12,
    )
    _require_inside(model, found.x)
    return Fit(model, found.x, None, 2 * found.cost, table.at_risk.max())
