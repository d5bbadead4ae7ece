"""Weights given for each event time. They belong to one data set, so they cannot be planned."""

from typing import Any, Literal, final

from trialcurve.arrays import Array, floats
from trialcurve.methods.weighted import WeightedTest
from trialcurve.model.fields import Number, about
from trialcurve.stats.sample import NotEstimableError, PooledSurvival


@final
class CustomWeights(WeightedTest):
    type: Literal["custom"] = "custom"
    values: tuple[Number, ...] = about("Weights", "One for each distinct event time, in order.")

    @classmethod
    def label(cls) -> str:
        return "Custom weights"

    @classmethod
    def starting_values(cls, year: float) -> dict[str, Any]:
        return {"values": [1]}

    def method(self, unit: str) -> str:
        return self.label()

    @property
    def is_plannable(self) -> bool:
        return False

    def kinks(self) -> tuple[float, ...]:
        return ()

    def weights(self, pooled: PooledSurvival) -> Array:
        if len(self.values) != pooled.time.shape[-1]:
            raise NotEstimableError(
                f"'{self.id}' has {len(self.values)} weights, but the data has "
                f"{pooled.time.shape[-1]} distinct event times"
            )
        return floats(self.values)
