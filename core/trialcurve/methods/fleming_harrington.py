"""Fleming-Harrington weights: S^rho (1 − S)^gamma, with S pooled survival just before the event."""

from typing import Annotated, Any, ClassVar, Literal, final

from pydantic import Field

from trialcurve.arrays import Array
from trialcurve.methods.weighted import WeightedTest
from trialcurve.model.fields import about
from trialcurve.stats.sample import PooledSurvival

Exponent = Annotated[float, Field(strict=True, ge=0, le=20)]


@final
class FlemingHarrington(WeightedTest):
    label: ClassVar[str] = "Fleming-Harrington"
    typical: ClassVar[dict[str, Any]] = {"rho": 0, "gamma": 1}
    type: Literal["fleming_harrington"] = "fleming_harrington"
    rho: Exponent = about("Rho", "Larger values stress early events.")
    gamma: Exponent = about("Gamma", "Larger values stress late events.")

    @property
    def short_name(self) -> str:
        return f"FH({self.rho:g},{self.gamma:g})"

    def method(self, unit: str) -> str:
        return f"Fleming-Harrington ({self.rho:g}, {self.gamma:g})"

    @property
    def tracks_hazard_ratio(self) -> bool:
        return self.rho == self.gamma == 0

    def weights(self, pooled: PooledSurvival) -> Array:
        # Most exponents are 0, and in a simulation each factor costs a pass over all event times.
        if self.gamma == 0:
            return pooled.before**self.rho
        late = (1 - pooled.before) ** self.gamma
        return late if self.rho == 0 else pooled.before**self.rho * late
