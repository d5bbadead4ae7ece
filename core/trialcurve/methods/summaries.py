"""The two summaries of a curve that a `DifferenceTest` compares: its height, and its area."""

from typing import Any, ClassVar, Literal, final

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, before
from trialcurve.methods.difference import DifferenceTest
from trialcurve.methods.references import Passage
from trialcurve.methods.survival_test import Columns, DesignConditions, Estimand
from trialcurve.model.curve import Curve
from trialcurve.model.fields import NonNegative, Positive, Share, about
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.rmst_regression import adjusted_rmst_difference
from trialcurve.stats.sample import Sample
lazy from trialcurve.kernels.block import CutTrials

_MARGIN_HINT = (
    "The loss that non-inferiority tolerates. Left empty, it is the loss that the study's "
    "hazard ratio margin would cause on the planned control curve."
)
_TIAN = (
    "Tian L, Zhao L, Wei LJ. Predicting the restricted mean event time with the subject's "
    "baseline covariates in survival analysis. Biostatistics. 2014;15:222-233."
)


@final
class Landmark(DifferenceTest):
    """The difference in survival at one time."""

    label: ClassVar[str] = "Landmark"
    typical: ClassVar[dict[str, Any]] = {"time": 1, "pooling": "size"}
    is_area: ClassVar[bool] = False
    type: Literal["landmark"] = "landmark"
    time: Positive = about("At", "Survival rates are compared at this time.", "time")
    margin: Share | None = about("Margin", _MARGIN_HINT, "share", None)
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


@final
class Rmst(DifferenceTest):
    """The difference in restricted mean survival time: the area under each curve up to a time."""

    label: ClassVar[str] = "RMST"
    typical: ClassVar[dict[str, Any]] = {"time": 1.5, "pooling": "size"}
    is_area: ClassVar[bool] = True
    type: Literal["rmst"] = "rmst"
    time: Positive = about("Up to", "Mean survival time is compared up to this time.", "time")
    margin: NonNegative | None = about("Margin", _MARGIN_HINT, "time", None)
    pooling: Literal["regression", "size"] = about(
        "Combine strata by",
        "Size averages each stratum's own curves. Regression needs less follow-up in each, but "
        "is biased if censoring differs between strata.",
        default="regression",
    )

    @property
    def _is_regression(self) -> bool:
        return self.stratified and self.pooling == "regression"

    def passages(self) -> list[Passage]:
        passages = [Passage("RMST is the area under the Kaplan-Meier curve.")]
        if self._is_regression:
            passages.append(
                Passage("It is adjusted for strata by weighted regression {}.", (_TIAN,))
            )
        elif self.stratified:
            passages.append(Passage("Its differences within strata are averaged by their sizes."))
        return passages

    def estimand(self, unit: str) -> Estimand:
        span = formats.span(self.time, unit)
        return Estimand(f"Up to {span}, mean event-free time differs by", unit)

    def margin_words(self, amount: float, unit: str) -> str:
        return f"{formats.span(amount, unit)} of RMST"

    def planning_caveat(self, conditions: DesignConditions) -> str | None:
        if (
            self._is_regression
            and conditions.population
            and conditions.population.dropout_differs_by_stratum
        ):
            return (
                "assumes the same dropout in all strata. Here it is biased, and only simulation "
                "gives its power. Combining the strata by size has no such bias"
            )
        return None

    def of_curve(self, curve: Curve) -> float:
        return curve.rmst(self.time)

    def of_estimate(self, curve: KaplanMeier) -> tuple[float, float]:
        return curve.rmst(self.time)

    def value_and_lever(self, exposure: Exposure) -> tuple[Array, Array]:
        """The lever is the area that is still to come."""
        inside = before(exposure.grid.time, self.time)
        survival = np.where(inside, exposure.survival, 0)
        return exposure.grid.total(survival), np.where(inside, exposure.grid.to_come(survival), 0)

    def difference_on_data(self, sample: Sample, value: Array, se: float) -> tuple[float, float]:
        if self._is_regression and se > 0:
            return adjusted_rmst_difference(sample, self.time)
        return super().difference_on_data(sample, value, se)

    def on_block(self, trials: CutTrials) -> Columns:
        from trialcurve.kernels.rmst_regression import adjusted_rmst

        kept = super().on_block(trials)
        if self._is_regression:
            exists = kept["se_control"] + kept["se_experimental"] > 0
            adjusted = adjusted_rmst(*trials.observed, self.time)
            kept["estimate"], kept["se"] = np.where(exists, adjusted, np.nan)
        return kept
