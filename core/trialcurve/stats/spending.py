"""How much of an error rate may have been used by each look."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats
from trialcurve.model.looks import Looks
from trialcurve.stats.sequential import EfficacyBounds, efficacy_bounds

HAYBITTLE_PETO_Z = 3.0


def spent(function: str, gamma: float, rate: float, fractions: Array) -> Array:
    """The part of an error rate α that may have been used by each fraction t.

    O'Brien-Fleming type:    2 Φ(Φ⁻¹(α/2)/√t)
    Pocock type:             α log(1 + (e − 1) t)
    Power family:            α t^γ
    Hwang, Shih and DeCani:  α (1 − exp(−γ t))/(1 − exp(−γ)), which is α t at γ = 0
    """
    if function == "obrien_fleming":
        with np.errstate(divide="ignore"):
            return 2 * ndtr(ndtri(rate / 2) / np.sqrt(fractions))
    if function == "pocock":
        return rate * np.log1p((math.e - 1) * fractions)
    if function == "power":
        return rate * fractions**gamma
    if abs(gamma) < 1e-9:
        return rate * fractions
    return rate * np.expm1(-gamma * fractions) / math.expm1(-gamma)


def spend_alpha(
    looks: Looks,
    alpha: float,
    information: Array,
    fractions: Array,
    *,
    ends: bool = True,
    given: Sequence[float | None] = (),
    places: Sequence[int] | None = None,
) -> EfficacyBounds:
    """The bounds of looks at these fractions. With `ends`, the last is final and spends the rest.

    A look at fraction 0, or one for futility only, has none, and the next catches up. `given`
    bounds stay as they are. `places` says which planned look each is, from 0; by default its own.
    """
    count, interim = len(fractions), looks.interim_looks()
    places = range(count) if places is None else places
    is_final = np.array([ends and look == count - 1 for look in range(count)])
    may_stop = np.array([place >= len(interim) or interim[place].efficacy for place in places])
    is_tested = is_final | (may_stop & (fractions > 0))
    fixed = np.where(is_tested, np.nan, np.inf)
    if looks.spending == "haybittle_peto":
        allowed, fixed[is_tested & ~is_final] = np.zeros(count), HAYBITTLE_PETO_Z
    elif looks.spending == "custom":
        shares = floats(looks.cumulative_alpha) / looks.cumulative_alpha[-1]
        allowed = alpha * shares[np.minimum(places, max(len(interim) - 1, 0))]
    else:
        allowed = spent(looks.spending, looks.gamma, alpha, np.minimum(fractions, 1))
    for look, bound in enumerate(given):
        if bound is not None:
            fixed[look] = bound
    return efficacy_bounds(information, np.where(is_final, alpha, allowed), fixed)
