"""A block of cut trials, with what several tests share worked out once."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.kernels import kaplan_meier, log_rank
from trialcurve.kernels.keys import Observed, split_by_stratum
from trialcurve.kernels.risk_table import longest_follow_up, risk_tables
from trialcurve.stats.sample import PooledSurvival


class RiskTables:
    """A trial's `strata` data sets follow one another. A row is an event time, or padding.

    `time` is by (data set, row), `at_risk` and `events` by (data set, arm, row).
    """

    def __init__(self, keys: Array, arm_sizes: Array, strata: int, margin: float) -> None:
        self.time, self.at_risk, self.events, self.rows = risk_tables(keys, arm_sizes)
        self.strata, self.arm_sizes = strata, arm_sizes
        self._keys, self._margin = keys, margin

    @cached_property
    def longest(self) -> Array:
        """The longest follow-up by (data set, arm)."""
        return longest_follow_up(self._keys, self.arm_sizes)

    @cached_property
    def pooled(self) -> PooledSurvival:
        return PooledSurvival(self.time, *kaplan_meier.pooled_survival(self.at_risk, self.events))

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        return log_rank.log_rank_terms(self.at_risk, self.events, self._margin)

    def weighted_scores(self, weights: Array) -> tuple[Array, Array]:
        """From weights by (component, data set, row) to each trial's U and its covariance."""
        u, covariance = log_rank.weighted_sums(weights, *self._terms)
        return self.by_trial(u), self.by_trial(covariance)

    def summary(self, tau: float, is_rmst: bool) -> tuple[Array, Array]:
        """Each arm's RMST or survival at τ, and its variance."""
        return kaplan_meier.summary(
            self.time, self.at_risk, self.events, self.longest, tau, is_rmst
        )

    def by_trial(self, values: Array) -> Array:
        """Sum values of each data set over their trial's strata."""
        return values.reshape(-1, self.strata, *values.shape[1:]).sum(axis=1)


class _Totals(NamedTuple):
    """Unstratified log-rank sums, each by trial."""

    control_events: Array
    experimental_events: Array
    score: Array
    variance: Array
    control_excess: Array  # observed minus expected events, whatever the margin


class CutTrials:
    """Scores are centred on the hazard ratio `margin`.

    Ask for risk tables first: events and the log-rank test then use them, and build none.
    """

    def __init__(self, observed: Observed, margin: float) -> None:
        self.observed, self.margin = observed, margin
        self._sizes = observed.sizes.reshape(len(observed.sizes), -1, 2)  # (trial, stratum, arm)
        self._arm_sizes = self._sizes.sum(axis=1)
        self._pooled: RiskTables | None = None

    def risk_tables(self, stratified: bool) -> RiskTables:
        if stratified and self._sizes.shape[1] > 1:
            return self._stratified
        if self._pooled is None:
            self._pooled = RiskTables(self.observed.keys, self._arm_sizes, 1, self.margin)
        return self._pooled

    @cached_property
    def _stratified(self) -> RiskTables:
        keys, arm_sizes = split_by_stratum(*self.observed)
        return RiskTables(keys, arm_sizes, self._sizes.shape[1], self.margin)

    @cached_property
    def _totals(self) -> _Totals:
        tables = self._pooled
        if tables is None:
            sums = log_rank.totals_of_keys(self.observed.keys, self._arm_sizes, self.margin)
        else:
            sums = log_rank.totals_of_tables(
                tables.at_risk, tables.events, tables.rows, self.margin
            )
        return _Totals(*sums)

    @property
    def events(self) -> Array:
        """By (arm, trial)."""
        return np.array([self._totals.control_events, self._totals.experimental_events])

    def log_rank_z(self) -> Array:
        """Unstratified, without keeping any risk table."""
        return ratio(self._totals.score, np.sqrt(self._totals.variance), np.nan)

    def pike_hazard_ratio(self) -> Array:
        """(O₁/E₁)/(O₀/E₀), of observed and expected events."""
        observed_0, observed_1 = self.events
        expected_0 = observed_0 - self._totals.control_excess
        expected_1 = observed_1 + self._totals.control_excess
        return ratio(observed_1 * expected_0, observed_0 * expected_1, np.nan)
