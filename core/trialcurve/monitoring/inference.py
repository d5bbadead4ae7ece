"""p-values, estimates and intervals that allow for looks (Jennison and Turnbull 2000, ch. 8, 9).

z has mean θ √I. For a test that tracks the hazard ratio, θ is log(margin/hazard ratio) and
I = D P (1 − P). For RMST and landmark, θ is the difference plus the margin, and I = 1/variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats
from trialcurve.monitoring.series import ObservedSeries
from trialcurve.planning.futility import schoenfeld_information
from trialcurve.stats.sequential import crossing_chance

LARGEST_REPEATED_P = 0.5
_SMALLEST_P = 1e-12


class Estimate(NamedTuple):
    """A hazard ratio, or a difference on the test's own scale; NaN where it has neither."""

    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


def _precision(series: ObservedSeries) -> Array | None:
    """I at each look, if θ measures the effect. A recorded variance is better than Schoenfeld's."""
    test = series.hypothesis.test
    conditions = series.hypothesis.conditions
    variances = [look.variance for look in series.looks]
    if test.estimand(conditions.time_unit) and all(own is not None for own in variances):
        return 1 / np.array(variances)[:, 0, 0]
    if test.tracks_hazard_ratio:
        events = floats([look.events for look in series.looks])
        return floats(schoenfeld_information(conditions, events))
    return None


def _on_own_scale(series: ObservedSeries, middle: float, low: float, high: float) -> Estimate:
    test = series.hypothesis.test
    conditions = series.hypothesis.conditions
    if test.tracks_hazard_ratio:
        with np.errstate(over="ignore"):
            return Estimate(*(conditions.margin * np.exp(-floats([middle, high, low]))).tolist())
    margin = test.with_fixed_margin(conditions).model_dump()["margin"]
    return Estimate(middle - margin, low - margin, high - margin)


def repeated_interval(series: ObservedSeries, look: int, level: float) -> Estimate:
    """The plain estimate, in an interval that holds at every look at once."""
    precision = _precision(series)
    z = series.looks[look].z
    bound = series.boundaries(level).z[look]
    if precision is None:
        return Estimate()
    reach = bound if math.isfinite(bound) else math.nan
    return _on_own_scale(series, *(floats([z, z - reach, z + reach]) / math.sqrt(precision[look])))


def repeated_p(series: ObservedSeries, look: int) -> float:
    """The smallest alpha at which this look's bound is crossed; NaN if alpha does not move it."""
    z = series.looks[look].z
    is_final = series.ends and look == len(series.looks) - 1
    is_fixed = series.hypothesis.spending.function == "haybittle_peto" and not is_final
    if is_fixed or math.isinf(series.boundaries(series.plan.protocol.alpha).z[look]):
        return math.nan

    def excess(probit: float) -> float:
        return min(float(series.fresh_boundaries(float(ndtr(probit)), look + 1).z[-1]), 50) - z

    # No alpha below z's own p-value can do.
    low, high = (
        max(min(-z, 0.0) - 0.01, float(ndtri(_SMALLEST_P))),
        float(ndtri(LARGEST_REPEATED_P)),
    )
    if excess(high) >= 0:
        return LARGEST_REPEATED_P
    if excess(low) <= 0:
        return float(ndtr(low))
    return float(
        ndtr(brentq(excess, low, high, xtol=1e-3 if series.hypothesis.test.parts else 1e-7))
    )


def stagewise(series: ObservedSeries, look: int, level: float) -> tuple[float, Estimate]:
    """The p-value and the median-unbiased estimate of a hypothesis that ended at this look.

    An outcome is more extreme if it crossed earlier, or has a larger z at this look. Futility is
    not binding, so it is left out.
    """
    information = series.information[: look + 1]
    z = series.looks[look].z
    limits = np.append(series.boundaries(level).z[:look], z)
    p, precision = crossing_chance(information, limits), _precision(series)
    if precision is None:
        return p, Estimate()
    root = np.sqrt(precision[: look + 1])

    def theta_at(chance: float) -> float:
        def excess(theta: float) -> float:
            return crossing_chance(information, limits, theta * root[:, None]) - chance

        reach = (abs(z) + 20) / root.min()
        return brentq(excess, -reach, reach, xtol=1e-9 / root[-1])

    return p, _on_own_scale(series, theta_at(0.5), theta_at(level), theta_at(1 - level))
