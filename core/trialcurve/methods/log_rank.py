"""The log-rank test and its weighted forms, which differ only in the weight of each event time."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self, final

import numpy as np
from pydantic import Field, model_validator

from trialcurve import formats
from trialcurve.arrays import Array, at_or_before, before, floats, ratio
from trialcurve.errors import InputError
from trialcurve.methods.references import Passage
from trialcurve.methods.survival_test import Columns
from trialcurve.methods.weighted import WeightedTest
from trialcurve.model.fields import Flag, NonNegative, Number, about
from trialcurve.stats.sample import NotEstimableError, PooledSurvival
lazy from trialcurve.kernels.block import CutTrials

Exponent = Annotated[float, Field(strict=True, ge=0, le=20)]
_MAGIRR = "Magirr D, Burman CF. Modestly weighted logrank tests. Stat Med. 2019;38:3782-3790."


@final
class LogRank(WeightedTest):
    """Every event weighs the same."""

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

    def on_block(self, trials: CutTrials) -> Columns:
        return super().on_block(trials) if self.stratified else {"z": trials.log_rank_z()}


@final
class FlemingHarrington(WeightedTest):
    """Weights of S^rho (1 − S)^gamma, with S pooled survival just before the event."""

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


@final
class Modest(WeightedTest):
    """Weights of 1 / survival, up to a cap."""

    label: ClassVar[str] = "Modestly weighted"
    typical: ClassVar[dict[str, Any]] = {"t_star": 1}
    alternatives: ClassVar[tuple[str, ...]] = ("t_star", "s_star")
    related_topics: ClassVar[tuple[str, ...]] = ("t_star",)

    type: Literal["modest"] = "modest"
    t_star: NonNegative | None = about(
        "t*", "Weights grow as 1 / survival until this time, then stay level.", "time", None
    )
    s_star: Annotated[float, Field(strict=True, gt=0, le=1)] | None = about(
        "s*", "Weights grow until pooled survival has fallen to this level.", "share", None
    )
    fixed_scores: Flag = about(
        "Fixed scores",
        "The test's first variant: weights use survival just after each event, so that every "
        "event before t* scores exactly 1.",
        default=False,
    )

    @model_validator(mode="after")
    def _has_one_cap(self) -> Self:
        if (self.t_star is None) == (self.s_star is None):
            raise InputError("Give either t* or s*.", ("t_star",))
        return self

    @property
    def short_name(self) -> str:
        return "Modest"

    def method(self, unit: str) -> str:
        if self.t_star is None:
            cap = f"s* = {self.s_star:g}"
        else:
            cap = f"t* = {formats.span(self.t_star, unit)}"
        return f"Modestly weighted ({cap}{', fixed scores' if self.fixed_scores else ''})"

    def passages(self) -> list[Passage]:
        text = (
            "The modestly weighted test weights each event by 1 over pooled survival, up to a cap"
        )
        return [Passage(text + " {}.", (_MAGIRR,))]

    @property
    def frozen_after(self) -> float:
        return math.inf if self.t_star is None else self.t_star

    def kinks(self) -> tuple[float, ...]:
        return (self.t_star,) if self.t_star else ()

    def weights(self, pooled: PooledSurvival) -> Array:
        survival = pooled.before
        if self.fixed_scores:
            survival = np.where(pooled.after > 0, pooled.after, pooled.before)
        if self.t_star is None:
            floor = floats(self.s_star or 1.0)
        elif self.fixed_scores:
            floor = _lowest(survival, before(pooled.time, self.t_star))
        else:
            floor = _lowest(pooled.after, at_or_before(pooled.time, self.t_star))
        return ratio(1.0, np.maximum(survival, floor))


def _lowest(survival: Array, included: Array) -> Array:
    return np.where(included, survival, 1.0).min(axis=-1, keepdims=True, initial=1.0)


@final
class Step(WeightedTest):
    """The log-rank test of the events after a delay."""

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


@final
class CustomWeights(WeightedTest):
    """A weight for each event time. They belong to one data set, so they cannot be planned."""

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


WeightedKind = LogRank | FlemingHarrington | Modest | Step | CustomWeights
