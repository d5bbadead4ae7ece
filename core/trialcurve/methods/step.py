"""Step weights: the log-rank test of the events after a delay."""

from typing import Any, ClassVar, Literal, final

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, before
from trialcurve.methods.weighted import WeightedTest
from trialcurve.model.fields import NonNegative, about
from trialcurve.stats.sample import PooledSurvival


@final
class Step(WeightedTest):
    label: ClassVar[str] = "Step weights"
    typical: ClassVar[dict[str, Any]] = {"delay": 0.5}
    type: Literal["step"] = "step"
    delay: NonNegative = about("Delay", "Events before this time are ignored.", "time")

    def method(self, unit: str) -> str:
        return f"Log-rank from {formats.span(self.delay, unit)}"

    def kinks(self) -> tuple[float, ...]:
        return (self.delay,) if self.delay else ()

    def weights(self, pooled: PooledSurvival) -> Array:
        return np.where(before(pooled.time, self.delay), 0.0, np.ones_like(pooled.before))
