"""Futility rules: the boundary that each one sets at a look, and whether a result is past it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from trialcurve.arrays import Array, floats
from trialcurve.model.looks import BetaSpending, Futility
from trialcurve.stats.sequential import stopping_chances
from trialcurve.trial.hypothesis import Conditions, Hypothesis


class FutilityBoundary(NamedTuple):
    """A trial stops if its Cox estimate is above `hazard_ratio` or, without one, z is below `z`."""

    z: float = -math.inf
    hazard_ratio: float | None = None

    @property
    def exists(self) -> bool:
        return self.hazard_ratio is not None or math.isfinite(self.z)

    def distance(self, z: ArrayLike, estimate: ArrayLike = math.nan) -> Array:
        """Apply the rule: the distance is above 0 where it stops. What is missing stops nothing."""
        by_z = np.fmax(self.z - floats(z), -np.inf)
        if self.hazard_ratio is None:
            return by_z
        return np.where(np.isnan(estimate), by_z, floats(estimate) - self.hazard_ratio)


def schoenfeld_information(conditions: Conditions, events: Array | float) -> Array | float:
    """One over the variance of the log hazard ratio: D P (1 − P)."""
    return events * conditions.experimental_share * (1 - conditions.experimental_share)


def z_of_ratio(conditions: Conditions, hazard_ratio: float, events: float) -> float:
    """Give the log-rank z that goes with a hazard ratio h: log(margin/h) √(D P (1 − P))."""
    information = schoenfeld_information(conditions, events)
    return math.log(conditions.margin / hazard_ratio) * math.sqrt(information)


def futility_boundary(
    hypothesis: Hypothesis,
    rule: Futility | BetaSpending | None,
    events: float,
    fraction: float,
    final_boundary: float,
) -> FutilityBoundary:
    """Give a rule's boundary at a look. Beta spending depends on earlier looks, and gets none here.

    Conditional power c under the current trend is reached at z = √t (z_final + Φ⁻¹(c) √(1 − t)),
    where the look has the `fraction` t of the information at the final boundary.
    """
    if not isinstance(rule, Futility):
        return FutilityBoundary()
    if rule.hazard_ratio is not None:
        z = z_of_ratio(hypothesis.conditions, rule.hazard_ratio, events)
        has_z = hypothesis.test.tracks_hazard_ratio
        return FutilityBoundary(z if has_z else -math.inf, rule.hazard_ratio)
    if rule.z is not None:
        return FutilityBoundary(rule.z)
    if fraction <= 0 or math.isinf(final_boundary):
        return FutilityBoundary()
    rest = float(ndtri(rule.conditional_power)) * math.sqrt(max(1 - fraction, 0))
    return FutilityBoundary(math.sqrt(fraction) * (final_boundary + rest))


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
