"""Draws of a family's parameters by the profile likelihood of its last one.

Until a curve has levelled off, the likelihood is flat in a cured share and then falls away, or is
highest at 0. The generalised gamma's ridge is curved. A normal approximation fails for both, just
when a forecast is most wanted, but holds for the other parameters given that one.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from trialcurve.arrays import Array
from trialcurve.forecasting.families import Family
from trialcurve.forecasting.likelihood import Likelihood
from trialcurve.forecasting.newton import minimise
from trialcurve.stats.sample import NotEstimableError

_FINE_POINTS, _MOST_ZOOMS = 400, 4
_NEGLIGIBLE_FALL = 8.0  # of the log-likelihood


@dataclass(frozen=True)
class Profile:
    """By value of the last parameter: the best of all, its misfit, and a root of the covariance."""

    model: Family
    x: Array
    misfit: Array
    roots: Array

    @classmethod
    def of(cls, model: Family, likelihood: Likelihood, starts: Array) -> Profile:
        """`starts` span the last parameter's range, which is narrowed to where it is likely."""
        misfit, points = partial(likelihood.misfit, model), len(starts)
        for _ in range(_MOST_ZOOMS):
            found = minimise(misfit, starts, model.bounds, free=len(model.bounds) - 1)
            good = found.settled & (np.linalg.eigvalsh(found.hessian).min(axis=1) > 1e-2)
            if good.sum() < 2:
                raise NotEstimableError("the data does not determine all its parameters")
            roots = np.linalg.cholesky(np.linalg.inv(found.hessian[good]))
            profile = cls(model, found.x[good], found.value[good], roots)
            likely = np.flatnonzero(profile.misfit < profile.misfit.min() + _NEGLIGIBLE_FALL)
            if len(likely) > points // 2:
                break
            low, high = profile.x[np.clip([likely[0] - 1, likely[-1] + 1], 0, good.sum() - 1), -1]
            starts = profile._at(np.linspace(low, high, points))
        return profile

    def _at(self, values: Array) -> Array:
        return np.column_stack([np.interp(values, self.x[:, -1], own) for own in self.x.T])

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        """The chance of each value or a lower one, and the values."""
        from scipy.interpolate import PchipInterpolator

        values = np.linspace(self.x[0, -1], self.x[-1, -1], _FINE_POINTS)
        fall = PchipInterpolator(self.x[:, -1], self.misfit - self.misfit.min())(values)
        cumulative = np.cumsum(np.exp(-fall) * self.model.prior_of_last(values))
        return cumulative / cumulative[-1], values

    def _quantiles(self, chances: Array) -> tuple[Array, Array]:
        """The best parameters at these quantiles of the last, and their nearest roots."""
        values = np.interp(chances, *self._posterior)
        return self._at(values), self.roots[np.abs(values[:, None] - self.x[:, -1]).argmin(axis=1)]

    def draws(self, rng: np.random.Generator, count: int) -> Array:
        x, roots = self._quantiles(rng.random(count))
        x[:, :-1] += np.einsum("dab,db->da", roots, rng.standard_normal(x[:, :-1].shape))
        return x

    def covariance(self) -> Array:
        """Of the draws."""
        x, roots = self._quantiles((np.arange(_FINE_POINTS) + 0.5) / _FINE_POINTS)
        return np.cov(x.T) + np.pad(np.einsum("dab,dcb->ac", roots, roots) / len(x), (0, 1))
