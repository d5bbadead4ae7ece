"""Futility rules on the z scale."""

import math

import numpy as np
from scipy.special import ndtri

from trialcurve.arrays import Array
from trialcurve.model.looks import Futility
from trialcurve.stats.sequential import stopping_chances
from trialcurve.study.study import Study


def schoenfeld_information(study: Study, events: Array | float) -> Array | float:
    """One over the variance of the log hazard ratio: D P (1 − P)."""
    return events * study.experimental_share * (1 - study.experimental_share)


def futility_z(
    study: Study, rule: Futility | None, events: float, fraction: float, final_bound: float
) -> float:
    """The z below which a rule stops, at this information fraction.

    Hazard ratio h:       log(margin/h) √(D P (1 − P))
    Conditional power c:  √t (z_final + Φ⁻¹(c) √(1 − t)), under the current trend
    """
    if rule is None:
        return -math.inf
    if rule.hazard_ratio is not None:
        information = schoenfeld_information(study, events)
        return math.log(study.margin / rule.hazard_ratio) * math.sqrt(information)
    if rule.z is not None:
        return rule.z
    if fraction <= 0 or math.isinf(final_bound):
        return -math.inf
    rest = math.sqrt(max(1 - fraction, 0))
    return math.sqrt(fraction) * (final_bound + float(ndtri(rule.conditional_power)) * rest)


def beta_spending_limit(
    information: Array, lower: Array, upper: Array, mean: Array, sd: Array, spent: float
) -> float:
    """The z bound at the last of these looks that makes the chance of futility so far `spent`.

    `lower` and `upper` are standardised limits by (look, component); `mean` and `sd` are those of
    the last look's z. A bound is never above that look's efficacy bound.
    """
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        limits = np.vstack([lower[:-1], (z - mean) / sd])
        return float(stopping_chances(information, limits, upper)[1].sum()) - spent

    low = float((mean - 7 * sd).max())
    high = float(min((mean + 7 * sd).max(), (mean + upper[-1] * sd).max()))
    if high <= low or excess(high) <= 0:
        return high
    return -math.inf if excess(low) >= 0 else brentq(excess, low, high, xtol=1e-4)
