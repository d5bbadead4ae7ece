"""The modestly weighted log-rank test: weights of 1 / survival, up to a cap."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self, final

import numpy as np
from pydantic import Field, model_validator

from trialcurve import formats
from trialcurve.arrays import Array, at_or_before, before, floats, ratio
from trialcurve.errors import InputError
from trialcurve.methods.references import Passage
from trialcurve.methods.weighted import WeightedTest
from trialcurve.model.fields import Flag, NonNegative, about
from trialcurve.stats.sample import PooledSurvival

_MAGIRR = "Magirr D, Burman CF. Modestly weighted logrank tests. Stat Med. 2019;38:3782-3790."


@final
class Modest(WeightedTest):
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
            raise InputError("Give either t_star or s_star.", ("t_star",))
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
