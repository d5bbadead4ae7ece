"""What all weighted log-rank tests share (Fleming and Harrington 1991, chapter 7).

Over the event times, with p = Y₀/(Y₀ + margin Y₁) the chance that an event is in control:

    U = Σ w (dN₀ − p dN)    V = Σ w² p (1 − p) dN (Y − dN)/(Y − 1)    z = U/√V

Strata add their U and V. The same `weights` serve data, simulated trials and planning.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from trialcurve.arrays import Array, before, ratio
from trialcurve.methods.large_sample import (
    Influence,
    Moments,
    covariance_of,
    score_influence,
    summed_products,
)
from trialcurve.methods.references import FLEMING, Passage
from trialcurve.methods.survival_test import Columns, DesignConditions, Outcome, SurvivalTest
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.sample import NotEstimableError, PooledSurvival, RiskTable, Sample
lazy from trialcurve.kernels.block import CutTrials

WEIGHTED_SUM = Passage(
    "Weighted log-rank tests sum observed minus expected events with the hypergeometric variance; "
    "Fleming-Harrington weights use the pooled Kaplan-Meier estimate just before each event {}.",
    (FLEMING,),
)
_NUDGE = 1e-7


class Scores(NamedTuple):
    """Several weightings of one data set."""

    u: Array  # (component)
    covariance: Array  # (component, component)
    counts: dict[str, float]  # each arm's observed and expected events

    @property
    def se(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


class ScoreTest(SurvivalTest):
    """A test of one weighted sum, or of the largest of several."""

    @property
    def components(self) -> Sequence[WeightedTest]:
        return cast(Sequence[WeightedTest], self.parts or (self,))

    def scores_on_data(self, conditions: DesignConditions, sample: Sample) -> Scores:
        if self.stratified and not self.is_plannable:
            raise NotEstimableError("custom weights cannot be split over strata")
        size = len(self.components)
        u, covariance, observed, expected = np.zeros(size), np.zeros((size, size)), np.zeros(2), 0.0
        for table in sample.risk_tables(self.stratified):
            weights = np.array([part.weights(table.pooled) for part in self.components])
            score, variance = table.scores(conditions.margin)
            u += weights @ score
            covariance += (weights * variance) @ weights.T
            observed += table.events.sum(axis=1)
            expected += table.expected_control(conditions.margin).sum()
        if not observed.any():
            raise NotEstimableError("there are no events")
        if not covariance.any():
            raise NotEstimableError(
                "no event has weight while both arms have patients who outlive it"
            )
        counts = {
            "observed_control": observed[0],
            "observed_experimental": observed[1],
            "expected_control": expected,
            "expected_experimental": observed.sum() - expected,
        }
        return Scores(u, covariance, counts)

    def scores_on_block(self, trials: CutTrials) -> tuple[Array, Array]:
        """z by (trial, component), and the scores' covariance by (trial, component, component)."""
        tables = trials.risk_tables(self.stratified)
        weights = np.array([part.weights(tables.pooled) for part in self.components])
        u, covariance = tables.weighted_scores(weights)
        return ratio(u, np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)), np.nan), covariance

    def moments(self, conditions: DesignConditions, exposure: Exposure) -> Moments:
        seen = exposure if self.stratified else exposure.pooled
        p, _ = seen.control_chance(conditions.margin)
        score, variance = seen.events[0] - p * seen.all_events, p * (1 - p) * seen.all_events
        each = [
            _expected(part, seen, conditions.margin, score, variance) for part in self.components
        ]
        mean = np.array([part.z for part in each]).T
        weights = np.array([part.weights for part in each])[:, None]  # one arm stands for both
        return Moments(
            mean=mean,
            covariance=covariance_of([part.influence for part in each], seen, conditions),
            information=summed_products(weights * (seen.all_events * seen.grid.weight), weights),
            failure=np.where(np.isnan(mean).all(axis=1), 1.0, 0.0),
            influences=[part.influence for part in each],
        )


class WeightedTest(ScoreTest):
    @abstractmethod
    def weights(self, pooled: PooledSurvival) -> Array:
        """The weight of each event time, along the last axis."""

    @property
    def frozen_after(self) -> float:
        """Events after this time no longer change any weight."""
        return math.inf

    def passages(self) -> list[Passage]:
        return [WEIGHTED_SUM]

    def event_weights(self, table: RiskTable) -> Array | None:
        return None if self.stratified else self.weights(table.pooled)

    def on_data(self, conditions: DesignConditions, sample: Sample) -> Outcome:
        scores = self.scores_on_data(conditions, sample)
        u, se = scores.u[0], scores.se[0]
        return Outcome.normal(u / se, estimate=u, se=se, **scores.counts)

    def on_block(self, trials: CutTrials) -> Columns:
        z, _ = self.scores_on_block(trials)
        return {"z": z[:, 0]}


class _Expected(NamedTuple):
    z: Array  # (time)
    influence: Influence
    weights: Array  # (stratum, time, node)


def _expected(
    test: WeightedTest, exposure: Exposure, margin: float, score: Array, variance: Array
) -> _Expected:
    """z = U/√V at the expected counts, and a patient's influence dU/√V − U dV/(2 V^1.5).

    `score` and `variance` are the unweighted terms of U and V, by (stratum, time, node).
    """
    grid, survival = exposure.grid, exposure.pooled_survival
    weights = test.weights(PooledSurvival(grid.time, survival, survival))
    u, v = exposure.total(weights * score), exposure.total(weights**2 * variance)  # (time)
    has_variance = v > 1e-100
    z_by_u = ratio(1.0, np.sqrt(np.where(has_variance, v, 0)))[:, None]
    z_by_v = -u[:, None] * z_by_u**3 / 2
    on_event, per_time = score_influence(exposure, margin, z_by_u * weights, z_by_v * weights**2)

    # The weights follow pooled survival, and log S(t) = −∫₀ᵗ dN/Y, so a patient moves later ones.
    nudged = survival * (1 - _NUDGE)
    weight_by_log_s = (weights - test.weights(PooledSurvival(grid.time, nudged, nudged))) / _NUDGE
    if weight_by_log_s.any():
        z_by_weight = z_by_u * score + 2 * z_by_v * weights * variance
        z_by_later_log_s = grid.to_come(weight_by_log_s * z_by_weight)
        moves_weights = before(grid.time, test.frozen_after)
        through_weights = np.where(
            moves_weights, z_by_later_log_s * exposure.per_patient_at_risk, 0
        )
        on_event = on_event - through_weights
        per_time = per_time + through_weights * exposure.pooled_hazard
    z = np.where(has_variance, u * z_by_u[:, 0], np.nan)
    return _Expected(z, Influence(on_event, per_time), weights)
