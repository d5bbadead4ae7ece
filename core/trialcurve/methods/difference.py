"""What RMST and landmark tests share: a summary of each arm's Kaplan-Meier curve at a time τ.

    z = (experimental − control + margin)/√(v₀ + v₁),   v = Σ lever² dN/(Y (Y − dN))

v is Greenwood's variance, and lever(t) is how much the summary falls as the hazard at t rises.
Strata are combined by a weighted mean of their differences.
"""

import math
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np

from trialcurve import formats
from trialcurve.arrays import Array, before, ratio
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Influence, Moments, chance_of_any, covariance_of
from trialcurve.methods.survival_test import (
    Columns,
    DesignConditions,
    Objective,
    Outcome,
    SurvivalTest,
)
from trialcurve.model.curve import Curve
from trialcurve.model.fields import NonNegative, Positive
from trialcurve.model.piecewise import constant_ratio
from trialcurve.model.population import Population
from trialcurve.stats.exposure import Exposure
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.sample import NotEstimableError, Sample
lazy from trialcurve.kernels.block import CutTrials

_ARM_SIGN = np.array([-1.0, 1.0])[:, None, None, None]
_LARGEST_RATIO = 1e6


class DifferenceTest(SurvivalTest):
    is_area: ClassVar[bool]  # under the curve up to τ, and not its height there
    time: Positive
    margin: NonNegative | None = None
    type: str
    pooling: str

    @abstractmethod
    def of_curve(self, curve: Curve) -> float:
        """The summary of a true curve."""

    @abstractmethod
    def of_estimate(self, curve: KaplanMeier) -> tuple[float, float]:
        """The summary of an estimated curve, and its variance."""

    @abstractmethod
    def value_and_lever(self, exposure: Exposure) -> tuple[Array, Array]:
        """The expected summary by (arm, stratum, time), and its lever at every node."""

    @abstractmethod
    def margin_words(self, amount: float, unit: str) -> str: ...

    @property
    def weighs_by_precision(self) -> bool:
        """Whether strata weigh the inverse of their estimated variance, and not their size."""
        return self.stratified and self.pooling == "precision"

    @property
    def has_curves_by_stratum(self) -> bool:
        return self.stratified and self.pooling != "regression"

    def describe(self, unit: str) -> str:
        plain = super().describe(unit)
        return f"{plain} with weights by {self.pooling}" if self.has_curves_by_stratum else plain

    def method(self, unit: str) -> str:
        return f"{self.label} at {formats.span(self.time, unit)}"

    def kinks(self) -> tuple[float, ...]:
        return (self.time,)

    def follow_up_needed(self) -> float:
        return self.time

    def as_stratified(self) -> Self:
        if self.stratified:
            return self
        return self.model_copy(update={"stratified": True, "pooling": "size"})

    def idle_settings(self) -> tuple[str, ...]:
        return () if self.stratified else ("pooling",)

    def _loss(self, population: Population, hazard_ratio: float) -> float:
        """What a constant hazard ratio takes from the summary of the control curves."""
        effect = constant_ratio(hazard_ratio)
        return sum(
            share * (self.of_curve(arm.events) - self.of_curve(effect.relative_to(arm.events)))
            for share, (arm, _) in zip(population.shares, population.by_stratum, strict=True)
        )

    def tolerated_loss(self, conditions: DesignConditions) -> float:
        if self.margin is not None or conditions.margin == 1:
            return self.margin or 0.0
        population = conditions.population
        # No plan can fix weights of precision beforehand.
        if population is None or (self.weighs_by_precision and len(population.shares) > 1):
            raise InputError(
                f"The study has a hazard ratio margin, so '{self.id}' needs a margin of its own."
            )
        return self._loss(population, conditions.margin)

    def objective(self, conditions: DesignConditions) -> Objective:
        loss = self.tolerated_loss(conditions)
        return Objective.tolerating(loss, self.margin_words(abs(loss), conditions.time_unit))

    def with_fixed_margin(self, conditions: DesignConditions) -> Self:
        return self.model_copy(update={"margin": self.tolerated_loss(conditions)})

    def null_ratio(self, conditions: DesignConditions) -> float:
        from scipy.optimize import brentq

        loss, population = self.tolerated_loss(conditions), conditions.population
        if self.margin is None or population is None:
            return conditions.margin
        if loss == 0:
            return 1.0
        if math.isclose(loss, self._loss(population, conditions.margin), rel_tol=1e-9):
            return conditions.margin  # a margin that was derived from the study's, and then fixed

        def excess(log_ratio: float) -> float:
            return self._loss(population, min(math.exp(log_ratio), _LARGEST_RATIO)) - loss

        reach = math.log(_LARGEST_RATIO)
        if excess(-reach) * excess(reach) > 0:
            raise InputError(
                f"No arm can differ from the control curve by the margin of '{self.id}' "
                f"({self.margin_words(abs(loss), conditions.time_unit)}), so it has no null "
                "hypothesis to simulate."
            )
        return math.exp(brentq(excess, -reach, reach, xtol=1e-10))

    def _by_arm(self, sample: Sample) -> Array:
        """By (value or variance, arm)."""
        return np.array([self.of_estimate(KaplanMeier.of(arm)) for arm in sample.arms]).T

    def _within_stratum(self, stratum: Sample) -> Array:
        try:
            return self._by_arm(stratum)
        except NotEstimableError as error:
            if not stratum.stratum_names:
                raise
            name = stratum.stratum_names[stratum.stratum[0]]
            raise NotEstimableError(f"in the stratum '{name}', {error}") from None

    def _combined(self, sample: Sample) -> tuple[Array, Array]:
        """Each arm's value and variance."""
        if not self.has_curves_by_stratum:
            value, variance = self._by_arm(sample)
            return value, variance
        # (stratum, arm)
        by_stratum = [self._within_stratum(stratum) for stratum in sample.strata]
        values, variances = np.array(by_stratum).transpose(1, 0, 2)
        weights = np.array([len(stratum.time) for stratum in sample.strata], dtype=float)
        if self.weighs_by_precision:
            if not variances.sum(axis=1).all():
                raise NotEstimableError("a stratum's difference has no variance to weight it by")
            weights = 1 / variances.sum(axis=1)
        weights /= weights.sum()
        return weights @ values, weights**2 @ variances

    def difference_on_data(self, sample: Sample, value: Array, se: float) -> tuple[float, float]:
        """The estimate and its se, given each arm's value and the se of their difference."""
        return value[1] - value[0], se

    def on_data(self, conditions: DesignConditions, sample: Sample) -> Outcome:
        if not len(sample.time):
            raise NotEstimableError("an arm has no patients")
        value, variance = self._combined(sample)
        difference, se = self.difference_on_data(sample, value, math.sqrt(variance.sum()))
        if se <= 0:
            raise NotEstimableError(
                "the difference has no variance, as neither curve is uncertain yet"
            )
        try:
            margin = self.tolerated_loss(conditions)
        except InputError as error:
            raise NotEstimableError(
                "the study has a hazard ratio margin, so it needs a margin on its own scale"
            ) from error
        arms = {"control": value[0], "experimental": value[1]}
        arms |= {"se_control": math.sqrt(variance[0]), "se_experimental": math.sqrt(variance[1])}
        return Outcome.normal((difference + margin) / se, estimate=difference, se=se, **arms)

    def on_block(self, trials: CutTrials) -> Columns:
        tables = trials.risk_tables(self.has_curves_by_stratum)
        value, variance = tables.summary(self.time, self.is_area)  # (data set, arm)
        if tables.strata > 1:
            sizes = tables.arm_sizes.sum(axis=1, keepdims=True)
            is_empty, weights = sizes == 0, sizes.astype(float)
            if self.weighs_by_precision:
                precision = ratio(1.0, variance.sum(axis=1, keepdims=True), np.nan)
                weights = np.where(is_empty, 0, precision)
            value, variance = np.where(is_empty, 0, [value, variance])
            total = tables.by_trial(weights)
            value = ratio(tables.by_trial(weights * value), total, np.nan)
            variance = ratio(tables.by_trial(weights**2 * variance), total**2, np.nan)
        kept = {"control": value[:, 0], "experimental": value[:, 1]}
        kept["se_control"], kept["se_experimental"] = np.sqrt(variance.T)
        return kept

    def derived(self, kept: Columns, margin: float) -> Columns:
        columns = {
            "estimate": kept["experimental"] - kept["control"],
            "se": np.sqrt(kept["se_control"] ** 2 + kept["se_experimental"] ** 2),
        } | kept
        z = ratio(columns["estimate"] + (self.margin or 0), columns["se"], np.nan)
        return columns | {"z": z}

    def moments(self, conditions: DesignConditions, exposure: Exposure) -> Moments:
        """The summary and v = ∫ lever² dN/Y² both follow the hazard dN/Y; v also follows Y."""
        seen = exposure if self.stratified else exposure.pooled
        grid, per_patient = seen.grid, ratio(1.0, seen.at_risk)
        hazard = seen.events * per_patient
        value, lever = self.value_and_lever(seen)
        greenwood = lever * hazard * per_patient
        variance = grid.total(lever * greenwood)  # (arm, stratum, time)

        weights = np.repeat(seen.sizes.sum(axis=0)[:, None], len(seen.times), axis=1)
        if self.weighs_by_precision and len(weights) > 1:
            weights = ratio(1.0, variance.sum(axis=0))
        weights = ratio(weights, weights.sum(axis=0))  # (stratum, time)
        arm_value, arm_variance = (weights * value).sum(axis=1), (weights**2 * variance).sum(axis=1)
        difference, se = arm_value[1] - arm_value[0], np.sqrt(arm_variance.sum(axis=0))  # (time)
        z = ratio(difference + self.tolerated_loss(conditions), se)
        # Follow-up that ends exactly at the test's time does reach it.
        longest = np.minimum(seen.times, conditions.max_follow_up or np.inf)
        exists = ~before(longest, self.time) & (se > 0)

        z_by_value = _ARM_SIGN * ratio(weights, se)[..., None]
        z_by_variance = (weights**2 * ratio(-z, 2 * se**2))[..., None]
        # A higher hazard at t lowers the lever at u by the lever at the later of t and u.
        variance_by_hazard = -2 * (lever * grid.so_far(greenwood) + grid.to_come(lever * greenwood))
        z_by_hazard = -z_by_value * lever + z_by_variance * variance_by_hazard
        through_variance = z_by_variance * (lever * per_patient) ** 2
        on_event = z_by_hazard * per_patient + through_variance
        influence = Influence(on_event, -(on_event + through_variance) * hazard)

        failure = self._chance_of_short_follow_up(
            seen if self.has_curves_by_stratum else seen.pooled
        )
        estimates = {"estimate": difference, "se": se}
        for arm, name in enumerate(("control", "experimental")):
            estimates |= {name: arm_value[arm], f"se_{name}": np.sqrt(arm_variance[arm])}
        return Moments(
            mean=np.where(exists, z, np.nan)[:, None],
            covariance=covariance_of([influence], seen, conditions),
            information=np.where(exists, ratio(1.0, se**2), 0)[:, None, None],
            failure=np.where(exists, failure, 1.0),
            estimates={name: np.where(exists, each, np.nan) for name, each in estimates.items()},
            influences=[influence],
        )

    def just_before_its_time(self, exposure: Exposure, values: Array) -> Array:
        """From (arm, stratum, time, node) to (arm, stratum, time)."""
        nodes = exposure.grid.time
        last = np.where(before(nodes, self.time), nodes, -1).argmax(axis=-1)
        return np.take_along_axis(values, last[None, None, :, None], axis=-1)[..., 0]

    def _chance_of_short_follow_up(self, exposure: Exposure) -> Array:
        """The chance that some curve's longest follow-up is censored before the test's time."""
        sizes = np.maximum(exposure.sizes, 1)[..., None, None]
        gone = np.clip(1 - exposure.at_risk / sizes, 0, 1)  # one patient's chance
        nobody_left = self.just_before_its_time(exposure, gone) ** sizes[..., 0]
        last_is_event = exposure.events * gone ** (sizes - 1)
        inside = before(exposure.grid.time, self.time)
        ends_in_event = exposure.grid.total(np.where(inside, last_is_event, 0))
        by_curve = np.clip(nobody_left - ends_in_event, 0, 1)
        return chance_of_any(by_curve.reshape(-1, len(exposure.times)))
