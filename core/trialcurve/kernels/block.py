"""A block of cut trials, with what several tests share worked out once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.kernels import log_rank
from trialcurve.kernels.keys import Observed, split_by_stratum
from trialcurve.stats.sample import PooledSurvival


class RiskTables:
    """Arrays of (data set, event time). A trial's `strata` data sets follow one another."""

    def __init__(self, keys: Array, arm_sizes: Array, strata: int, margin: float) -> None:
        self.table, self.longest = log_rank.risk_tables(keys, arm_sizes)
        self.strata, self.arm_sizes = strata, arm_sizes
        self.score, self.variance, before, after = log_rank.log_rank_terms(self.table, margin)
        self.pooled = PooledSurvival(self.table[log_rank.TIME], before, after)

    def by_trial(self, values: Array) -> Array:
        """Sum values of each data set over their trial's strata."""
        return values.reshape(-1, self.strata, *values.shape[1:]).sum(axis=1)


@dataclass(frozen=True)
class CutTrials:
    """Scores are centred on the hazard ratio `margin`."""

    observed: Observed
    margin: float

    @cached_property
    def _arm_sizes(self) -> Array:
        sizes = self.observed.sizes
        return sizes if sizes.shape[1] == 2 else sizes.reshape(len(sizes), -1, 2).sum(axis=1)

    @cached_property
    def _totals(self) -> Array:
        return log_rank.log_rank_totals(self.observed.keys, self._arm_sizes, self.margin)

    @cached_property
    def _pooled(self) -> RiskTables:
        return RiskTables(self.observed.keys, self._arm_sizes, 1, self.margin)

    @cached_property
    def _stratified(self) -> RiskTables:
        strata = self.observed.sizes.shape[1] // 2
        keys, arm_sizes = split_by_stratum(*self.observed)
        return RiskTables(keys, arm_sizes, strata, self.margin)

    def risk_tables(self, stratified: bool) -> RiskTables:
        return self._stratified if stratified else self._pooled

    @property
    def events(self) -> Array:
        """By (arm, trial)."""
        return self._totals[:2]

    def log_rank_z(self) -> Array:
        """Unstratified, without keeping any risk table."""
        _, _, score, variance, _ = self._totals
        return ratio(score, np.sqrt(variance), np.nan)

    def pike_hazard_ratio(self) -> Array:
        control, experimental, _, _, excess = self._totals
        return ratio(experimental * (control - excess), control * (experimental + excess), np.nan)
