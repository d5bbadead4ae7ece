"""Cox models of patients with any covariates, in time proportional to their number (Cox 1972).

Patient i has covariates x_i and weight w_i = exp(x_i β). The k-th of m events at one time in one
stratum has the risk set S = Σ w − f Σ_tied w, with f = k/m (Efron 1977) or 0 (Breslow 1974), and
that set's weighted mean covariates x̄. With e_i = w_i Σ (share of i in the set)/S, the events
expected of i:

    log likelihood = Σ_events (x β − log S)    score = Xᵀ (d − e)
    information = Xᵀ diag(e) X − Σ_events x̄ x̄ᵀ

Every sum over a risk set is a cumulative sum, so no patient is visited once for each event.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array

_MOST_STEPS, _MOST_HALVINGS = 60, 25
_ALIASED = 1e-9  # the share of a column's information that earlier columns leave, as rounding error
# Newton's steps shrink quadratically at a maximum, but stay near 1 on the way to infinity.
_STILL_MOVING = 0.02


class PartialLikelihood(NamedTuple):
    log: float
    score: Array
    information: Array


class CoxFit(NamedTuple):
    """By column. An infinite coefficient has gone so far that the others are at their limit."""

    beta: Array
    information: Array
    is_infinite: Array
    has_converged: bool


class RiskSets:
    """Patients must be in order of stratum and, within it, of time."""

    def __init__(self, time: Array, event: Array, stratum: Array, efron: bool) -> None:
        opens_stratum = np.diff(stratum, prepend=-1) != 0
        opens_tie = opens_stratum | (np.diff(time, prepend=-1) != 0)
        self._event, self._first = event, np.flatnonzero(opens_tie)  # (tie): its first patient
        self._tie = np.cumsum(opens_tie) - 1  # (patient)
        self._strata = list(pairwise([*self._tie[opens_stratum], len(self._first)]))
        self._tie_of_event = self._tie[event]
        tied = np.bincount(self._tie_of_event)
        place_in_tie = np.arange(event.sum()) - (np.cumsum(tied) - tied)[self._tie_of_event]
        self._gone = place_in_tie / tied[self._tie_of_event] if efron else 0.0 * place_in_tie

    def _over_risk_sets(self, values: Array) -> Array:
        """From (patient, column) to (event, column)."""
        sums = np.add.reduceat(values, self._first)
        for start, end in self._strata:
            sums[start:end] = np.cumsum(sums[start:end][::-1], axis=0)[::-1]
        sums = sums[self._tie_of_event]
        if self._gone.any():
            tied = np.add.reduceat(values * self._event[:, None], self._first)
            sums -= self._gone[:, None] * tied[self._tie_of_event]
        return sums

    def _hazard_met(self, increments: Array) -> Array:
        """From (event) to (patient): the sum over the risk sets that each patient is in."""
        so_far, spared = (
            np.bincount(self._tie_of_event, each, len(self._first))
            for each in (increments, increments * self._gone)
        )
        for start, end in self._strata:
            so_far[start:end] = np.cumsum(so_far[start:end])
        return so_far[self._tie] - self._event * spared[self._tie]

    def likelihood(self, design: Array, beta: Array) -> PartialLikelihood:
        """Not finite if the weights are too far apart for floating point."""
        with np.errstate(all="ignore"):
            predictor = design @ beta
            predictor -= (predictor.max() + predictor.min()) / 2
            weight = np.exp(predictor)[:, None]
            size = self._over_risk_sets(weight)
            mean = self._over_risk_sets(weight * design) / size
            expected = weight[:, 0] * self._hazard_met(1 / size[:, 0])
            return PartialLikelihood(
                float(predictor[self._event].sum() - np.log(size).sum()),
                (self._event - expected) @ design,
                (design.T * expected) @ design - mean.T @ mean,
            )

    def informative_columns(self, design: Array) -> Array:
        """Whether each column tells patients at risk apart in a way that earlier ones do not."""
        left = self.likelihood(design, np.zeros(design.shape[1])).information
        noise = _ALIASED * np.maximum((design**2).mean(axis=0) * self._event.sum(), np.diag(left))
        kept = np.zeros(len(left), dtype=bool)
        for column in range(len(left)):
            kept[column] = left[column, column] > noise[column]
            if kept[column]:
                left = left - np.outer(left[column], left[column]) / left[column, column]
        return kept

    def fit(self, design: Array) -> CoxFit:
        """Newton's method. The columns must be informative, and each must span about 1."""
        beta = np.zeros(design.shape[1])
        now, is_last = self.likelihood(design, beta), False
        enough = 1e-9 + 1e-11 * self._event.sum()
        for _ in range(_MOST_STEPS):
            try:
                step = np.linalg.solve(now.information, now.score)
            except np.linalg.LinAlgError:
                break
            if is_last:
                return CoxFit(beta, now.information, np.abs(step) > _STILL_MOVING, True)
            is_last = abs(now.score @ step) < enough
            # A leap could land where a rare level's information is lost in rounding.
            step /= max(1.0, np.abs(step).max() / (5 + np.abs(beta).max()))
            for _ in range(_MOST_HALVINGS):
                tried = self.likelihood(design, beta + step)
                if np.isfinite(tried.information).all() and tried.log > now.log - enough:
                    break
                step /= 2
            else:
                break
            beta, now = beta + step, tried
        return CoxFit(beta, now.information, np.abs(beta) == np.abs(beta).max(), False)
