"""Weights given for each event time. They belong to one data set, so they cannot be planned."""

from typing import Any, ClassVar, Literal, final

from trialcurve.arrays import Array, floats
from trialcurve.methods.weighted import WeightedTest
from trialcurve.model.fields import Number, about
from trialcurve.stats.sample import NotEstimableError, PooledSurvival


@final
class CustomWeights(WeightedTest):
    label: ClassVar[str] = "Custom weights"
    typical: ClassVar[dict[str, Any]] = {"values": [1]}
    type: Literal["custom"] = "custom"
    values: tuple[Number, ...] = about("Weights", "One for each distinct event time, in order.")

    @property
    def is_plannable(self) -> bool:
        return False

    def weights(self, pooled: PooledSurvival) -> Array:
        if len(self.values) != pooled.time.shape[-1]:
            raise NotEstimableError(
                f"'{self.id}' has {len(self.values)} weights, but the data has "
                f"{pooled.time.shape[-1]} distinct event times"
            )
        return floats(self.values)
