"""Curves whose hazard, or hazard ratio, is a step function of time."""

from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from trialcurve.arrays import Array, floats, ratio
from trialcurve.errors import InputError
from trialcurve.model.curve import FOREVER, Curve
from trialcurve.model.fields import NonNegative, Starts, about, require_one_per_period

STARTS_HINT = "When each period starts. The first starts at 0 and the last never ends."


class Steps:
    """A non-negative step function with its integral and that integral's inverse."""

    def __init__(self, starts: ArrayLike, heights: ArrayLike) -> None:
        self.starts, self.heights = floats(starts), floats(heights)
        self.areas = np.concatenate([[0.0], np.cumsum(np.diff(self.starts) * self.heights[:-1])])

    def period(self, time: Array) -> Array:
        if len(self.starts) > 4:
            return np.searchsorted(self.starts[1:], time, side="right")
        return sum((time >= start for start in self.starts[1:]), np.zeros(np.shape(time), np.intp))

    def height(self, time: Array) -> Array:
        return self.heights[self.period(time)]

    def area(self, time: Array) -> Array:
        period = self.period(time)
        elapsed = np.minimum(time, FOREVER * FOREVER) - self.starts[period]
        return self.areas[period] + self.heights[period] * elapsed

    def reaching(self, area: Array) -> Array:
        period = np.searchsorted(self.areas[1:], area, side="left")
        return self.starts[period] + ratio(area - self.areas[period], self.heights[period], np.inf)


@lru_cache(maxsize=256)
def steps(starts: tuple[float, ...], heights: tuple[float, ...]) -> Steps:
    return Steps(starts, heights)


@lru_cache(maxsize=64)
def _steps_on_clock_of(
    control: Curve, starts: tuple[float, ...], ratios: tuple[float, ...]
) -> Steps:
    return Steps(control.cumulative_hazard(starts), ratios)


class CurveByPeriod(Curve):
    """Each of its lists has a value for every one of its `starts`."""

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        require_one_per_period(self, "starts")
        return self


class Piecewise(CurveByPeriod):
    label: ClassVar[str] = "Piecewise exponential"
    formula: ClassVar[str] = "A constant hazard in each period"
    typical: ClassVar[dict[str, Any]] = {"starts": [0], "rates": [1]}
    type: Literal["piecewise"] = "piecewise"
    starts: Starts = about("From", STARTS_HINT, "time")
    rates: tuple[NonNegative, ...] = about("Event", "The hazard in each period.", "rate")

    def _cumulative_hazard(self, time: Array) -> Array:
        return steps(self.starts, self.rates).area(time)

    def _hazard(self, time: Array) -> Array:
        return steps(self.starts, self.rates).height(time)

    def _inverse(self, cumulative: Array) -> Array:
        return steps(self.starts, self.rates).reaching(cumulative)

    def kinks(self) -> tuple[float, ...]:
        return self.starts[1:]


class HazardRatio(CurveByPeriod):
    """Has values only once `relative_to` has given it a control curve."""

    label: ClassVar[str] = "Hazard ratio to control"
    formula: ClassVar[str] = "The control arm's hazard times a ratio in each period"
    typical: ClassVar[dict[str, Any]] = {"starts": [0], "ratios": [0.7]}
    type: Literal["hazard_ratio"] = "hazard_ratio"
    starts: Starts = about("From", STARTS_HINT, "time")
    ratios: tuple[Annotated[float, Field(strict=True, ge=0, le=1e6)], ...] = about(
        "Hazard ratio", "Experimental hazard over control hazard. Below 1 is a benefit."
    )

    def relative_to(self, control: Curve) -> Curve:
        return ScaledHazard(control=control, starts=self.starts, ratios=self.ratios)

    def _cumulative_hazard(self, time: Array) -> Array:
        raise InputError("A hazard ratio needs a control curve: use it in a study's arm.")

    _hazard = _cumulative_hazard


def constant_ratio(hazard_ratio: float) -> HazardRatio:
    return HazardRatio(starts=(0.0,), ratios=(hazard_ratio,))


class ScaledHazard(Curve):
    """A control curve under a stepwise hazard ratio: piecewise on the control's hazard clock."""

    label: ClassVar[str] = HazardRatio.label
    control: Curve
    starts: tuple[float, ...] = about("From", STARTS_HINT, "time")
    ratios: tuple[float, ...]

    def _on_control_clock(self) -> Steps:
        return _steps_on_clock_of(self.control, self.starts, self.ratios)

    def _cumulative_hazard(self, time: Array) -> Array:
        return self._on_control_clock().area(self.control.cumulative_hazard(time))

    def _hazard(self, time: Array) -> Array:
        factor = steps(self.starts, self.ratios).height(time)
        return np.where(factor > 0, factor * self.control.hazard(time), 0.0)

    def _inverse(self, cumulative: Array) -> Array:
        return self.control.time_at(self._on_control_clock().reaching(cumulative))

    def kinks(self) -> tuple[float, ...]:
        return self.starts[1:] + self.control.kinks()
