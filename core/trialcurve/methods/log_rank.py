"""The log-rank test: every event weighs the same."""

from typing import TYPE_CHECKING, ClassVar, Literal, final

import numpy as np

from trialcurve.arrays import Array
from trialcurve.methods.survival_test import Columns
from trialcurve.methods.weighted import WeightedTest
from trialcurve.stats.sample import PooledSurvival

if TYPE_CHECKING:
    from trialcurve.kernels.block import CutTrials


@final
class LogRank(WeightedTest):
    label: ClassVar[str] = "Log-rank"
    type: Literal["logrank"] = "logrank"

    @property
    def tracks_hazard_ratio(self) -> bool:
        return True

    def weights(self, pooled: PooledSurvival) -> Array:
        return np.ones_like(pooled.before)

    @property
    def needs_risk_tables(self) -> bool:
        return self.stratified

    def on_block(self, trials: "CutTrials") -> Columns:
        return super().on_block(trials) if self.stratified else {"z": trials.log_rank_z()}
