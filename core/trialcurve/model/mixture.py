"""Mixtures of curves, and with them the union of all curve types."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from trialcurve.arrays import Array, floats
from trialcurve.limits import check_limit
from trialcurve.model.clinical import EndpointRatios, Medians
from trialcurve.model.curve import Curve, Subgroup, computed, subgroups
from trialcurve.model.families import (
    Exponential,
    GeneralisedGamma,
    Gompertz,
    LogLogistic,
    Lognormal,
    Never,
    Weibull,
)
from trialcurve.model.fields import Name, Share, Spec, about, by_type, require_whole_population
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import HazardRatio, Piecewise
from trialcurve.model.spline import Spline


class Component(Spec):
    share: Share = about("Share", "The share of patients in this subgroup.", "share")
    curve: AnyCurve
    name: Name | None = about("Name", "Shown in diagrams and reports.", default=None)


class Mixture(Curve):
    label: ClassVar[str] = "Subgroups (mixture)"
    formula: ClassVar[str] = "S(t) = Σ share × the subgroup's S(t)"
    type: Literal["mixture"] = "mixture"
    components: tuple[Component, ...]

    @model_validator(mode="after")
    def _shares_are_whole(self) -> Self:
        require_whole_population([part.share for part in self.components], "components")
        check_limit("nesting", _depth(self), "levels of nesting", ("components",))
        check_limit("subgroups", len(list(subgroups(self))), path=("components",))
        return self

    @classmethod
    def of(cls, parts: list[tuple[float, Curve, str | None]]) -> Mixture:
        """Mix curves that are already valid, bound hazard ratios included."""
        components = tuple(
            computed(Component, share=share, curve=curve, name=name) for share, curve, name in parts
        )
        return computed(cls, components=components)

    def relative_to(self, control: Curve) -> Curve:
        return self.of([(c.share, c.curve.relative_to(control), c.name) for c in self.components])

    def mixed_from(self) -> list[Subgroup]:
        return [
            Subgroup(part.name or f"Subgroup {number}", part.share, part.curve)
            for number, part in enumerate(self.components, start=1)
        ]

    def with_each_subgroup(self, change: Callable[[Curve], Curve]) -> Curve:
        return mixed([group._replace(curve=change(group.curve)) for group in subgroups(self)])

    def kinks(self) -> tuple[float, ...]:
        return tuple(kink for part in self.components for kink in part.curve.kinks())

    def _present(self) -> list[tuple[float, Curve]]:
        total = sum(part.share for part in self.components)
        return [(part.share / total, part.curve) for part in self.components if part.share > 0]

    def _survivors(self, time: Array) -> tuple[Array, Array]:
        """The least cumulative hazard, and each subgroup's survivors relative to it."""
        present = self._present()
        cumulative = np.array([curve.cumulative_hazard(time) for _, curve in present])
        shares = floats([share for share, _ in present]).reshape(-1, *[1] * time.ndim)
        least = cumulative.min(axis=0)
        return least, shares * np.exp(least - cumulative)

    def _cumulative_hazard(self, time: Array) -> Array:
        least, survivors = self._survivors(time)
        return np.where(time > 0, least - np.log(survivors.sum(axis=0)), 0.0)

    def _hazard(self, time: Array) -> Array:
        survival, density = self.survival_and_density(time)
        if (survival > 1e-100).all():
            return density / survival
        _, survivors = self._survivors(time)
        hazards = np.array([curve.hazard(time) for _, curve in self._present()])
        return np.where(survivors > 0, survivors * hazards, 0).sum(axis=0) / survivors.sum(axis=0)

    def survival_and_density(self, time: ArrayLike) -> tuple[Array, Array]:
        parts = [share * np.array(c.survival_and_density(time)) for share, c in self._present()]
        survival, density = np.sum(parts, axis=0)
        return np.minimum(survival, 1), density


_CurveUnion = (
    Exponential
    | Weibull
    | Lognormal
    | LogLogistic
    | Gompertz
    | GeneralisedGamma
    | Piecewise
    | Spline
    | HazardRatio
    | IllnessDeath
    | Medians
    | EndpointRatios
    | Mixture
    | Never
)
AnyCurve = Annotated[_CurveUnion, Field(discriminator="type")]
CURVE_TYPES: dict[str, type[Curve]] = by_type(_CurveUnion)


def mixed(groups: list[Subgroup]) -> Curve:
    """The curve of all these subgroups' patients together."""
    if len(groups) == 1:
        return groups[0].curve
    return Mixture.of([(group.share, group.curve, group.name) for group in groups])


def needs_control(curve: Curve | None) -> bool:
    groups = subgroups(curve) if curve else ()
    return any(isinstance(group.curve, HazardRatio | EndpointRatios) for group in groups)


def _depth(curve: Curve) -> int:
    return max((1 + _depth(part.curve) for part in curve.mixed_from()), default=0)
