"""The difference in survival at one time."""

from typing import Any, ClassVar, Literal, final

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, before
from trialcurve.methods.difference import MARGIN_HINT, DifferenceTest
from trialcurve.methods.references import Passage
from trialcurve.methods.survival_test import Estimand
from trialcurve.model.curve import Curve
from trialcurve.model.fields import Positive, Share, about
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.kaplan_meier import KaplanMeier


@final
class Landmark(DifferenceTest):
    label: ClassVar[str] = "Landmark"
    typical: ClassVar[dict[str, Any]] = {"time": 1, "pooling": "size"}
    is_area: ClassVar[bool] = False
    type: Literal["landmark"] = "landmark"
    time: Positive = about("At", "Survival rates are compared at this time.", "time")
    margin: Share | None = about("Margin", MARGIN_HINT, "share", None)
    pooling: Literal["precision", "size"] = about(
        "Combine strata by",
        "Size keeps the level. Precision, the inverse of the estimated variance, can exceed it.",
        default="precision",
    )

    def passages(self) -> list[Passage]:
        texts = ["The landmark test compares Kaplan-Meier estimates with Greenwood's variance."]
        if self.stratified:
            weights = "inverse variance" if self.weighs_by_precision else "size"
            texts.append(f"It weights each stratum's difference by its {weights}.")
        return [Passage(text) for text in texts]

    def estimand(self, unit: str) -> Estimand:
        span = formats.span(self.time, unit)
        return Estimand(f"At {span}, the share event-free differs by", "points", factor=100)

    def margin_words(self, amount: float, unit: str) -> str:
        return f"{formats.span(100 * amount, 'points')} of survival"

    def caveat(self) -> str | None:
        if self.weighs_by_precision:
            return (
                "weights strata by their estimated precision, which can reject too often where a "
                "stratum's survival is near 0% or 100%. Combining the strata by size avoids that"
            )
        return None

    def of_curve(self, curve: Curve) -> float:
        return float(curve.survival(self.time))

    def of_estimate(self, curve: KaplanMeier) -> tuple[float, float]:
        return curve.landmark(self.time)

    def value_and_lever(self, exposure: Exposure) -> tuple[Array, Array]:
        """The lever is the survival rate itself."""
        value = self.just_before_its_time(exposure, exposure.survival)
        return value, np.where(before(exposure.grid.time, self.time), value[..., None], 0)
