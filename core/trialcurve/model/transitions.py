"""What follows from an arm's illness-death models: PFS, and each patient's two times."""

import math
from collections.abc import Callable

import numpy as np

from trialcurve.arrays import Array, floats, ratio
from trialcurve.errors import InputError
from trialcurve.model.curve import Curve, computed, subgroups
from trialcurve.model.families import Never
from trialcurve.model.illness_death import IllnessDeath
from trialcurve.model.piecewise import Piecewise, ScaledHazard, Steps

_CURED = IllnessDeath.of([0], [0], [0], [0])


def _why_no_progression(curve: Curve) -> str | None:
    curves = [group.curve for group in subgroups(curve)]
    if any(isinstance(own, ScaledHazard) for own in curves):
        return "one hazard ratio says nothing of progression. Give hazard ratios for PFS and OS"
    if any(isinstance(own, IllnessDeath) and math.inf in own.progression_rates for own in curves):
        return "immediate progression leaves no time to it. Give it a rate"
    plain = [own for own in curves if not isinstance(own, IllnessDeath | Never)]
    if plain or all(isinstance(own, Never) for own in curves):
        return (
            f"the curve '{(plain or curves)[0].label}' has none. Describe the arm by its median "
            "PFS and OS, or by an illness-death model"
        )
    return None


def has_progression(curve: Curve) -> bool:
    return _why_no_progression(curve) is None


def require_progression(curve: Curve, need: str) -> None:
    if reason := _why_no_progression(curve):
        raise InputError(f"{need} needs a curve with progression, but {reason}.")


def models_in(curve: Curve, need: str = "PFS") -> list[tuple[float, IllnessDeath]]:
    """Each subgroup's share and model. The cured neither progress nor die."""
    require_progression(curve, need)
    return [
        (group.share, group.curve if isinstance(group.curve, IllnessDeath) else _CURED)
        for group in subgroups(curve)
    ]


def each_model(curve: Curve, change: Callable[[IllnessDeath], Curve], need: str) -> Curve:
    require_progression(curve, need)
    return curve.with_each_subgroup(
        lambda own: change(own) if isinstance(own, IllnessDeath) else own
    )


def _to_first_event(model: IllnessDeath) -> Curve:
    rates = floats(model.death_rates) + floats(model.progression_rates)
    changes = np.append(True, ~np.isclose(rates[1:], rates[:-1], rtol=1e-12, atol=0))
    starts, rates = floats(model.starts)[changes], rates[changes]
    return computed(Piecewise, starts=tuple(starts.tolist()), rates=tuple(rates.tolist()))


def progression_free(curve: Curve) -> Curve:
    """The time to progression or death."""
    return each_model(curve, _to_first_event, "PFS")


def joint_times(curve: Curve, uniforms: Array) -> tuple[Array, Array]:
    """PFS and OS times from uniforms by (subgroup, first event, its kind or death, patient)."""
    groups, (pfs, os) = models_in(curve), np.empty((2, uniforms.shape[1]))
    place = np.searchsorted(np.cumsum([share for share, _ in groups])[:-1], uniforms[0])
    for index, (_, model) in enumerate(groups):
        own = place == index
        _, first, kind, later = uniforms[:, own]
        time = _to_first_event(model).time_at(-np.log(first))
        death, progression, _ = model.rates_at(time)
        after = Steps(model.starts, model.death_rates_after)
        start = np.where(np.isfinite(time), time, 0)
        if model.clock == "progression":
            end = start + after.reaching(-np.log(later))
        else:
            end = after.reaching(after.area(start) - np.log(later))
        progresses = np.isfinite(time) & (kind < ratio(progression, death + progression))
        pfs[own], os[own] = time, np.where(progresses, end, time)
    return pfs, os
