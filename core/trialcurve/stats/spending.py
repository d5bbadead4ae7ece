"""How much of an error rate may have been used by each look."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array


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
