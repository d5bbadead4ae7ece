"""Arms as a clinician knows them: two medians, and a hazard ratio for each endpoint.

Both stand for an illness-death model, whose rates are solved here. Two medians leave one rate
free, so one assumption is needed: by default, that progression does not change the death rate
(Fleischer, Gaschler-Markefski and Bluhmki 2009, Stat Med 28:2669). Both endpoints are then
exponential, and both hazard ratios hold exactly.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.formats import number, plain, plain_percent
from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import Ratio
from trialcurve.model.fields import NonNegative, Positive, about
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import HazardRatio, constant_ratio
from trialcurve.model.transitions import each_model

# The control arm's survival at the times where a solved arm meets its hazard ratio exactly.
_MATCHED_SURVIVAL = floats([0.97, 0.92, 0.85, 0.75, 0.65, 0.5, 0.35, 0.2, 0.1])
_WITHIN_SUBGROUPS = "It holds within each subgroup of the control arm, and cures nobody."
_FASTEST = 1e4  # deaths after progression per period; faster ones might as well be immediate


def _a_period_later(
    stable: float, progressed: float, length: float, death: float, progression: float, after: float
) -> tuple[float, float]:
    """The shares without and with progression, after a period of constant rates."""
    leaving = death + progression
    gap = abs(leaving - after) * length
    spread = -math.expm1(-gap) / gap if gap else 1.0
    arrived = stable * progression * length * math.exp(-min(leaving, after) * length) * spread
    return stable * math.exp(-leaving * length), progressed * math.exp(-after * length) + arrived


def _rate_giving(survival: Callable[[float], float], wanted: float, length: float) -> float | None:
    """Survival falls as the rate rises. scipy's solvers would slow the reading of every study."""
    low, high = 0.0, _FASTEST / length
    if not survival(high) - 1e-12 <= wanted <= survival(low) + 1e-12:
        return None
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if survival(middle) > wanted else (low, middle)
    return low


class Medians(Curve):
    label: ClassVar[str] = "Median PFS and OS"
    formula: ClassVar[str] = "An illness-death model with these two medians"
    typical: ClassVar[dict[str, Any]] = {"pfs": 0.5, "os": 1}
    type: Literal["medians"] = "medians"
    pfs: Positive = about("Median PFS", "To progression or death.", "time")
    os: Positive = about("Median OS", "To death.", "time")
    deaths_first: Annotated[float, Field(strict=True, ge=0, lt=1)] | None = about(
        "PFS events that are deaths",
        "Left empty, progression does not change the death rate, and OS is exponential.",
        "share",
        None,
    )

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.pfs > self.os:
            raise InputError(
                f"Median PFS, {plain(self.pfs)}, cannot be above median OS, {plain(self.os)}, as a "
                "death ends PFS too. Lower it, or raise median OS.",
                ("pfs",),
            )
        self.model()
        return self

    def model(self) -> IllnessDeath:
        return _with_medians(self.pfs, self.os, self.deaths_first)

    def relative_to(self, control: Curve) -> Curve:
        return self.model()

    def _cumulative_hazard(self, time: Array) -> Array:
        return self.model().cumulative_hazard(time)

    def _hazard(self, time: Array) -> Array:
        return self.model().hazard(time)


@lru_cache(maxsize=128)
def _with_medians(pfs: float, os: float, deaths_first: float | None) -> IllnessDeath:
    leaving = math.log(2) / pfs
    if deaths_first is None:
        death = math.log(2) / os
        return IllnessDeath.of([0], [death], [leaving - death], [death])
    death, progression = leaving * deaths_first, leaving * (1 - deaths_first)
    after = _rate_giving(
        lambda rate: sum(_a_period_later(1, 0, os, death, progression, rate)), 0.5, os
    )
    if after is None:
        most = 0.5 / -math.expm1(-leaving * os)
        remedy = (
            f"At most {plain_percent(math.floor(100 * most) / 100)} can be; lower the share."
            if deaths_first > most
            else "Nobody would live on after progression; raise median OS, or leave it empty."
        )
        raise InputError(
            f"No model has a median PFS of {plain(pfs)} and a median OS of {plain(os)} if "
            f"{plain_percent(deaths_first)} of PFS events are deaths. {remedy}",
            ("deaths_first",),
        )
    return IllnessDeath.of([0], [death], [progression], [after])


class EndpointRatios(Curve):
    """Has values only once `relative_to` has given it a control curve with progression."""

    label: ClassVar[str] = "Hazard ratios for PFS and OS"
    formula: ClassVar[str] = "The control arm's PFS and OS hazards, each times its own ratio"
    typical: ClassVar[dict[str, Any]] = {"pfs": 0.65, "os": 0.75}
    type: Literal["endpoint_ratios"] = "endpoint_ratios"
    pfs: Ratio = about("PFS hazard ratio", f"Below 1 is a benefit. {_WITHIN_SUBGROUPS}")
    os: Ratio = about(
        "OS hazard ratio", f"Below 1 is a benefit, before any switching. {_WITHIN_SUBGROUPS}"
    )
    delay: NonNegative = about("Delay", "Until then the arms are equal.", "time", 0.0)

    def relative_to(self, control: Curve) -> Curve:
        return each_model(control, lambda model: _with_ratios(model, self), "A PFS hazard ratio")

    def _cumulative_hazard(self, time: Array) -> Array:
        raise InputError("A hazard ratio needs a control curve: use it in a study's arm.")

    _hazard = _cumulative_hazard

    def steps(self, ratio: float) -> HazardRatio:
        if self.delay:
            return HazardRatio(starts=(0.0, self.delay), ratios=(1.0, ratio))
        return constant_ratio(ratio)


def _no_model(effect: EndpointRatios, reason: str, remedy: str) -> InputError:
    return InputError(
        f"No model has a PFS hazard ratio of {plain(effect.pfs)} with an OS hazard ratio of "
        f"{plain(effect.os)}: {reason}. {remedy}",
        ("experimental", "events"),
    )


_CLOSER = "Raise the PFS ratio or lower the OS ratio."


@lru_cache(maxsize=128)
def _with_ratios(control: IllnessDeath, effect: EndpointRatios) -> IllnessDeath:
    """Death before progression has the OS ratio, and progression makes up the PFS ratio.

    Death after progression has the OS ratio too, if that is exact. Otherwise it is solved period by
    period, so that survival at each period's end is what the OS ratio gives.
    """
    if effect.pfs == effect.os == 1:
        return control
    is_exact = control.death_ignores_progression
    edges = np.union1d(control.starts, [effect.delay])
    wanted = effect.steps(effect.os).relative_to(control)
    if not is_exact:
        matched = control.quantile(1 - _MATCHED_SURVIVAL)
        edges = np.union1d(edges, [float(f"{t:.6g}") for t in matched[np.isfinite(matched)]])
    death, progression, after = control.rates_at(edges)
    has_begun = edges >= effect.delay
    leaving = (death + progression) * np.where(has_begun, effect.pfs, 1)
    death = death * np.where(has_begun, effect.os, 1)
    if (death > leaving * (1 + 1e-12)).any():
        reason = "more patients would die before progression than have any PFS event"
        raise _no_model(effect, reason, _CLOSER)
    progression = np.maximum(leaving - death, 0)
    if is_exact:
        return IllnessDeath.of(edges, death, progression, death)
    after, state = after * np.where(has_begun, effect.os, 1), (1.0, 0.0)
    for period, (length, target) in enumerate(
        zip(np.diff(edges).tolist(), wanted.survival(edges[1:]).tolist(), strict=True)
    ):
        start = (*state, length, death[period], progression[period])
        # Where nobody has progressed yet, the rate after progression is free.
        if state[1] > 0 or progression[period] > 0:
            after[period:] = _rate_after(effect, start, target, edges[period + 1])
        state = _a_period_later(*start, after[period])
    return IllnessDeath.of(edges, death, progression, after)


def _rate_after(
    effect: EndpointRatios,
    start: tuple[float, float, float, float, float],
    target: float,
    end: float,
) -> float:
    def survival(rate: float) -> float:
        return sum(_a_period_later(*start, rate))

    if (rate := _rate_giving(survival, target, start[2])) is not None:
        return rate
    if survival(0) < target:
        reason = f"by time {number(end)} too many would have died before progression"
        raise _no_model(effect, reason, "Lower the PFS ratio or raise the OS ratio.")
    reason = f"by time {number(end)} more patients would be progression-free than alive"
    raise _no_model(effect, reason, _CLOSER)
