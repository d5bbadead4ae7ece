"""p-values, estimates and intervals that allow for looks (Jennison and Turnbull 2000, ch. 8, 9).

z has mean θ √I. For a test that tracks the hazard ratio, θ is log(margin/hazard ratio) and
I = D P (1 − P). For RMST and landmark, θ is the difference plus the margin, and I = 1/variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from trialcurve.analysis.series import Series
from trialcurve.arrays import Array, floats
from trialcurve.planning.futility import schoenfeld_information
from trialcurve.stats.sequential import crossing_chance

LARGEST_REPEATED_P = 0.5
_SMALLEST_P = 1e-12


class Estimate(NamedTuple):
    """A hazard ratio, or a difference on the test's own scale; NaN where it has neither."""

    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


def _precision(series: Series) -> Array | None:
    """I at each look, if θ measures the effect. A recorded variance is better than Schoenfeld's."""
    study, test = series.plan.study, series.test
    variances = [seen.variance for seen in series.seen]
    if test.estimand(study.time_unit) and all(own is not None for own in variances):
        return 1 / np.array(variances)[:, 0, 0]
    if test.tracks_hazard_ratio:
        return floats(schoenfeld_information(study, floats([seen.events for seen in series.seen])))
    return None


def _on_own_scale(series: Series, middle: float, low: float, high: float) -> Estimate:
    study, test = series.plan.study, series.test
    if test.tracks_hazard_ratio:
        with np.errstate(over="ignore"):
            return Estimate(*(study.margin * np.exp(-floats([middle, high, low]))).tolist())
    margin = test.with_fixed_margin(study).model_dump()["margin"]
    return Estimate(middle - margin, low - margin, high - margin)


def repeated_interval(series: Series, look: int) -> Estimate:
    """The plain estimate, in an interval that holds at every look at once."""
    precision, z, bound = _precision(series), series.seen[look].z, series.efficacy.z[look]
    if precision is None:
        return Estimate()
    reach = bound if math.isfinite(bound) else math.nan
    return _on_own_scale(series, *(floats([z, z - reach, z + reach]) / math.sqrt(precision[look])))


def repeated_p(series: Series, look: int) -> float:
    """The smallest alpha at which this look's bound is crossed; NaN if alpha does not move it."""
    z, is_final = series.seen[look].z, series.ends and look == len(series.seen) - 1
    is_fixed = series.plan.looks.spending == "haybittle_peto" and not is_final
    if is_fixed or math.isinf(series.efficacy.z[look]):
        return math.nan

    def excess(probit: float) -> float:
        return min(float(series.bounds_at(float(ndtr(probit)), look + 1).z[-1]), 50) - z

    # No alpha below z's own p-value can do.
    low, high = (
        max(min(-z, 0.0) - 0.01, float(ndtri(_SMALLEST_P))),
        float(ndtri(LARGEST_REPEATED_P)),
    )
    if excess(high) >= 0:
        return LARGEST_REPEATED_P
    if excess(low) <= 0:
        return float(ndtr(low))
    return float(ndtr(brentq(excess, low, high, xtol=1e-3 if series.test.parts else 1e-7)))


def stagewise(series: Series, look: int) -> tuple[float, Estimate]:
    """The p-value and the median-unbiased estimate of a trial that ended at this look.

    An outcome is more extreme if it crossed earlier, or has a larger z at this look. Futility is
    not binding, so it is left out.
    """
    information, z = series.information[: look + 1], series.seen[look].z
    limits = np.append(series.efficacy.z[:look], z)
    p, precision = crossing_chance(information, limits), _precision(series)
    if precision is None:
        return p, Estimate()
    root = np.sqrt(precision[: look + 1])

    def theta_at(chance: float) -> float:
        def excess(theta: float) -> float:
            return crossing_chance(information, limits, theta * root[:, None]) - chance

        reach = (abs(z) + 20) / root.min()
        return brentq(excess, -reach, reach, xtol=1e-9 / root[-1])

    alpha = series.plan.study.alpha
    return p, _on_own_scale(series, theta_at(0.5), theta_at(alpha), theta_at(1 - alpha))
