"""Fit curves by maximum likelihood, or by least squares on a life table."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import ValidationError

from trialcurve.arrays import Array, floats, round_up
from trialcurve.data.curve_files import LifeTable
from trialcurve.errors import InputError
from trialcurve.forecasting.families import Cured, Family, GeneralisedGammas, Periods, family_for
from trialcurve.forecasting.likelihood import Likelihood, Observations
from trialcurve.forecasting.newton import STEP, minimise
from trialcurve.forecasting.profiles import Profile
from trialcurve.limits import check_limit
from trialcurve.model.curve import Curve
from trialcurve.stats.sample import NotEstimableError

_LOOSEST_SE = 3.0
_CLEAR_CURE = 5.0  # standard errors above 0
_CURED_SHARES, _GAMMA_SHAPES = 13, 9
_CLEAR_GAMMA_SE = 0.2


@dataclass(frozen=True)
class Fit:
    """`covariance` is on the family's working scale, and None after least squares.

    `misfit` is minus the log-likelihood, or the weighted sum of squares. There is a
    `profile` where the normal approximation would not do.
    """

    family: Family
    working: Array
    covariance: Array | None
    misfit: float
    patients: float
    profile: Profile | None = None

    @property
    def curve(self) -> Curve:
        return self.family.build(self.working)

    @property
    def aic(self) -> float:
        return np.nan if self.covariance is None else 2 * self.misfit + 2 * len(self.working)

    @property
    def bic(self) -> float:
        return self.aic + (math.log(self.patients) - 2) * len(self.working)

    def _nudged(self) -> list[Array]:
        """The working parameters on either side of the fit, one parameter at a time."""
        steps = STEP * np.eye(0 if self.covariance is None else len(self.working))
        lowest, highest = self.family.bounds.T
        centre = np.clip(self.working, lowest + STEP, highest - STEP)
        return [centre + sign * step for step in steps for sign in (1, -1)]

    def nudged_curves(self) -> list[Curve]:
        return [self.family.build(x) for x in self._nudged()]

    def se_from(self, nudged: Array) -> Array:
        """The delta method, from a quantity's values on the `nudged_curves`."""
        assert self.covariance is not None
        gradient = _gradient(nudged)
        return np.sqrt(np.einsum("a...,ab,b...->...", gradient, self.covariance, gradient))

    def parameter_covariance(self) -> Array:
        """Of the curve's own parameters, by the delta method."""
        nudged = [list(self.family.parameters(x).values()) for x in self._nudged()]
        gradient = _gradient(floats(nudged))
        return gradient.T @ self.covariance @ gradient

    def draws(self, rng: np.random.Generator, count: int) -> Array:
        """Working parameters by (draw, parameter)."""
        assert self.covariance is not None
        if self.profile:
            return self.family.inside(self.profile.draws(rng, count))
        noise = rng.standard_normal((count, len(self.working)))
        return self.family.inside(self.working + noise @ np.linalg.cholesky(self.covariance).T)


def _gradient(nudged: Array) -> Array:
    return (nudged[0::2] - nudged[1::2]) / (2 * STEP)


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


def _require_usable(model: Family, x: Array) -> None:
    """The fit must lie inside its family, and be a curve that a study accepts."""
    if isinstance(model, Cured):
        _require_usable(model.rest, x[:-1])
        return
    edge = "the best fit lies at the edge of the family"
    if (np.abs(x[:, None] - model.bounds) < 1e-2).any():
        raise NotEstimableError(edge)
    if isinstance(model, GeneralisedGammas):
        try:
            model.kind.model_validate(model.parameters(x))
        except ValidationError:
            limit = "it runs to its lognormal limit"
            raise NotEstimableError(limit if abs(x[2]) < 1 else edge) from None


def _fit_periods(model: Periods, likelihood: Likelihood) -> Fit:
    starts, seen = model.starts, likelihood.events
    events = np.bincount(model.period(seen.time), seen.weight, len(starts))
    if not events.all():
        raise NotEstimableError(f"the period from {starts[events == 0][0]:g} has no event")
    at_risk = np.diff([likelihood.exposure(end) for end in (*starts, np.inf)])
    if not at_risk.all():
        raise NotEstimableError("the last period has no follow-up")
    x = np.log(events / at_risk * model.typical)
    return Fit(
        model, x, np.diag(1 / events), float(likelihood.misfit(model, x)), likelihood.patients
    )


def _fit_from(start: Array, model: Family, likelihood: Likelihood) -> Fit:
    found = minimise(partial(likelihood.misfit, model), start[None], model.bounds)
    x, misfit, hessian, settled = (values[0] for values in found)
    _require_usable(model, x)
    if not np.linalg.eigvalsh(hessian).min() > _LOOSEST_SE**-2:
        raise NotEstimableError("the data does not determine all its parameters")
    if not settled:
        raise NotEstimableError("the search for the best fit did not settle")
    return Fit(model, x, np.linalg.inv(hessian), float(misfit), likelihood.patients)


def _fit_cure(model: Cured, likelihood: Likelihood) -> Fit:
    misfit, patients = partial(likelihood.misfit, model), likelihood.patients
    spared = max(0.0, 1 - likelihood.events.weight.sum() / patients)  # only they can be cured
    most = spared + 3 * math.sqrt(spared * (1 - spared) / patients) + 6 / patients
    starts = np.tile(model.start, (_CURED_SHARES, 1))
    starts[:, -1] = np.linspace(0, min(most, model.bounds[-1, 1]), _CURED_SHARES)
    profile = Profile.of(model, likelihood.coarse(), starts)
    best = profile.x[[profile.misfit.argmin()]]
    # The share is first held at the profile's best, as the maximum may be at 0.
    found = minimise(misfit, best, model.bounds, free=len(model.rest.bounds))
    freed = minimise(misfit, found.x, model.bounds)
    x, value = freed.x[0], misfit(freed.x)[0]
    _require_usable(model, x)
    if freed.settled[0] and np.linalg.eigvalsh(freed.hessian[0]).min() > _LOOSEST_SE**-2:
        covariance = np.linalg.inv(freed.hessian[0])
        if x[-1] > _CLEAR_CURE * math.sqrt(covariance[-1, -1]):
            return Fit(model, x, covariance, float(value), patients)
    return Fit(model, x, profile.covariance(), float(value), patients, profile)


def _with_gamma_profile(fit: Fit, likelihood: Likelihood) -> Fit:
    assert fit.covariance is not None
    variance, q = fit.covariance[-1, -1], fit.working[-1]
    if variance < _CLEAR_GAMMA_SE**2:
        return fit
    reach = min(4 * math.sqrt(variance), 3)
    starts = np.tile(fit.working, (_GAMMA_SHAPES, 1))
    starts[:, -1] = np.linspace(max(q - reach, -6), min(q + reach, 6), _GAMMA_SHAPES)
    return replace(fit, profile=Profile.of(fit.family, likelihood.coarse(), starts))


def fit_likelihood(name: str, data: Observations, starts: Array | None = None) -> Fit:
    """Raises NotEstimableError where the data does not determine the family's parameters."""
    likelihood = Likelihood.of(data)
    events = likelihood.events
    typical = math.exp(np.average(np.log(events.time), weights=events.weight))
    times = np.maximum(data.time[data.event & (data.weight > 0)], events.time[0])
    model = family_for(name, times, typical, events.weight.sum() / likelihood.exposure(), starts)
    if len(events.time) < len(model.bounds):
        raise NotEstimableError("there are fewer event times than parameters")
    if isinstance(model, Periods):
        return _fit_periods(model, likelihood)
    if isinstance(model, Cured):
        return _fit_cure(model, likelihood)
    rough = minimise(partial(likelihood.coarse().misfit, model), model.start[None], model.bounds)
    fit = _fit_from(rough.x[0], model, likelihood)
    return _with_gamma_profile(fit, likelihood) if isinstance(model, GeneralisedGammas) else fit


def fit_life_table(name: str, table: LifeTable, power: float, starts: Array | None = None) -> Fit:
    """Least squares on survival, with each point weighted by its number at risk to `power`."""
    from scipy.optimize import least_squares

    falling = (table.time > 0) & (table.survival > 0) & (table.survival < 1)
    if not falling.any():
        raise NotEstimableError("survival never lies between 0 and 1")
    time = table.time[falling]
    rate = float(np.median(-np.log(table.survival[falling]) / time))
    model = family_for(name, time, float(np.median(time)), rate, starts)
    if len(time) < len(model.start):
        raise NotEstimableError("there are fewer points than parameters")
    root_weight = (table.at_risk / table.at_risk.max()) ** (power / 2)
    found = least_squares(
        lambda x: root_weight * (model.build(x).survival(table.time) - table.survival),
        model.inside(model.start),
        bounds=model.bounds.T,
        gtol=1e-12,
    )
    _require_usable(model, found.x)
    return Fit(model, found.x, None, 2 * found.cost, table.at_risk.max())
