"""Group sequential bounds and stopping chances (Lan and DeMets 1983; Jennison and Turnbull 2000).

`information` is the null covariance of a test's score statistics at each look, with axes
(look, component, component). Scores have independent increments, so the covariance of two looks'
scores is the information at the earlier one.

One component is integrated from look to look by `_Paths`. The largest of several is integrated
over all looks at once by `MaxNormal`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats
from trialcurve.stats.normal import MaxNormal, correlation_of, probit_root

_ROOTS, _WEIGHTS = leggauss(10)
_LOWEST_Z, _HIGHEST_Z = -8, 10  # paths beyond these are too rare to follow
_SDS_PER_PANEL = 3
_JOINT_POINTS = 2**14
_NO_NEW_INFORMATION = 1e-4
_NO_NEW_ALPHA = 1e-6  # as a share of all alpha so far; less is rounding


class Boundaries(NamedTuple):
    z: Array  # (look): infinite where there is no bound
    cumulative_alpha: Array  # (look)


class _Density(NamedTuple):
    """f at an information fraction."""

    fraction: float
    scores: Array  # (node)
    mass: Array  # (node): f times the node's quadrature weight

    def above(self, fraction: float, z: float) -> float:
        # The tiny floors keep an infinite z infinite, and make Φ a step where nothing is known yet.
        bound = z * math.sqrt(max(fraction, 1e-300))
        sd = math.sqrt(max(fraction - self.fraction, 1e-300))
        return float(self.mass @ ndtr((self.scores - bound) / sd))


class _Paths:
    """The density f of one centred score S = z √t over the paths that have not stopped.

    S is a Brownian motion in the information fraction t. With σ² = tₖ − tₖ₋₁ (Armitage, McPherson
    and Rowe 1969), and fₖ set to 0 wherever look k stops the trial:

        fₖ(s) = ∫ fₖ₋₁(u) φ((s − u)/σ)/σ du
        P(reach look k with zₖ > z) = ∫ fₖ₋₁(u) Φ((u − z √tₖ)/σ) du

    A look that learns nothing sees the last one's z again, and only narrows that look's limits.
    """

    def __init__(self, information: Array) -> None:
        self._fractions = information[:, 0, 0] / information[-1, 0, 0]  # (look)
        self._before = self._now = _Density(0.0, np.zeros(1), np.ones(1))
        self._lower, self._upper = -math.inf, math.inf  # on z, from `_before` to `_now`

    def _learns(self, look: int) -> bool:
        return self._fractions[look] - self._now.fraction > _NO_NEW_INFORMATION

    def above(self, look: int, z: float) -> float:
        """The chance of reaching this look and being above z there."""
        if self._learns(look):
            return self._now.above(self._fractions[look], z)
        fraction, z = self._now.fraction, min(max(z, self._lower), self._upper)
        return self._before.above(fraction, z) - self._before.above(fraction, self._upper)

    def continue_between(self, look: int, lower: float, upper: float) -> None:
        """Move f on to this look, and keep the paths whose z is between the limits."""
        fraction, upper = self._fractions[look], max(lower, upper)
        if self._learns(look):
            self._before = self._now
        else:
            fraction = self._now.fraction
            lower, upper = np.clip([lower, upper], self._lower, self._upper)
        self._lower, self._upper, before = lower, upper, self._before
        if fraction == 0:
            return
        low, high = np.clip([lower, upper], _LOWEST_Z, _HIGHEST_Z) * math.sqrt(fraction)
        sd = math.sqrt(fraction - before.fraction)
        # The nodes must resolve both the step to this look and the step from it.
        to_later = self._fractions - fraction
        next_variance = to_later[to_later > _NO_NEW_INFORMATION].min(initial=np.inf)
        scores, weights = _gauss_legendre(low, high, min(sd, math.sqrt(next_variance)))
        steps = (scores[:, None] - before.scores) / sd  # (new node, old node)
        density = np.exp(-0.5 * steps**2) @ before.mass / (sd * math.sqrt(2 * math.pi))
        self._now = _Density(fraction, scores, density * weights)


def _gauss_legendre(low: float, high: float, sd: float) -> tuple[Array, Array]:
    """Nodes and weights on [low, high], in panels that resolve a normal density with this sd."""
    panels = 1 + int((high - low) / (_SDS_PER_PANEL * sd))
    edges = np.linspace(low, high, panels + 1)
    half_widths = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half_widths * (1 + _ROOTS)  # (panel, root)
    return nodes.ravel(), (half_widths * _WEIGHTS).ravel()


def joint_correlation(information: Array) -> Array:
    """The correlation over all looks and components, look by look."""
    looks, components, _ = information.shape
    earlier = np.minimum.outer(np.arange(looks), np.arange(looks))
    covariance = information[earlier].transpose(0, 2, 1, 3)  # (look, component, look, component)
    return correlation_of(covariance.reshape(looks * components, looks * components))


def efficacy_bounds(information: Array, spent: Array, given: Array) -> Boundaries:
    """Bounds on z, or on the largest z, that the null crosses with cumulative chances `spent`.

    Where `given` is not NaN it is the bound, and later looks get what it leaves. A look with no
    alpha of its own has an infinite bound.
    """
    if information.shape[1] == 1:
        return _single_bounds(information, spent, given)
    return _joint_bounds(information, spent, given)


def _bracket(spent: float, fresh: float, components: int) -> tuple[float, float]:
    """A bound is above that of a lone test at all alpha so far, and below Bonferroni's."""
    return float(-ndtri(spent)), float(-ndtri(fresh / components))


def _single_bounds(information: Array, spent: Array, given: Array) -> Boundaries:
    paths, bounds, used = _Paths(information), np.full(len(information), np.inf), [0.0]
    for look in range(len(bounds)):
        fresh = spent[look] - used[-1]
        if not np.isnan(given[look]):
            bounds[look] = given[look]
        elif fresh > _NO_NEW_ALPHA * spent[look]:
            bounds[look] = _single_bound(paths, look, spent[look], fresh)
        used.append(used[-1] + paths.above(look, bounds[look]))
        paths.continue_between(look, -np.inf, bounds[look])
    return Boundaries(bounds, floats(used[1:]))


def _single_bound(paths: _Paths, look: int, spent: float, fresh: float) -> float:
    """Solve P(reach this look and cross there) = fresh."""
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        return paths.above(look, z) / fresh - 1

    low, high = _bracket(spent, fresh, components=1)
    if excess(high) >= 0:  # earlier looks spent next to nothing
        return high
    if excess(low) <= 0:  # they saw next to the same z
        return low
    return brentq(excess, low, high, xtol=1e-10)


def _joint_bounds(information: Array, spent: Array, given: Array) -> Boundaries:
    bounds, used = np.where(np.isnan(given), np.inf, given), [0.0]
    for look in range(len(bounds)):
        fresh, so_far = spent[look] - used[-1], used[-1]
        if np.isfinite(given[look]):
            so_far = crossing_chance(information[: look + 1], bounds[: look + 1])
        elif np.isnan(given[look]) and fresh > _NO_NEW_ALPHA * spent[look]:
            bounds[look] = _joint_bound(information, bounds[:look], spent[look], fresh)
            so_far = spent[look]
        used.append(so_far)
    return Boundaries(bounds, floats(used[1:]))


def crossing_chance(information: Array, bounds: Array, mean: Array | float = 0.0) -> float:
    """The chance of crossing a bound at some look, if z has this mean by (look, component)."""
    upper = bounds[:, None] - mean + np.zeros(information.shape[:2])
    return float(stopping_chances(information, np.full(upper.shape, -np.inf), upper)[0].sum())


def _joint_bound(information: Array, earlier_bounds: Array, spent: float, fresh: float) -> float:
    """Solve P(some component crosses at this look or an earlier one) = spent."""
    look, components = len(earlier_bounds), information.shape[1]
    normal = MaxNormal(joint_correlation(information[: look + 1]), _JOINT_POINTS)
    earlier_rows, own_rows = slice(look * components), slice(look * components, None)
    crosses_earlier = floats(np.inf)  # thresholds, by point
    if look > 0:
        crosses_earlier = normal.thresholds(np.repeat(earlier_bounds, components), earlier_rows)

    def tail(z: Array) -> Array:
        return normal.above(np.minimum(crosses_earlier, normal.thresholds(z[None], own_rows)))

    low, high = _bracket(spent, fresh, components)
    return float(probit_root(tail, spent, floats(low), floats(high)))


def stopping_chances(information: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The chances of stopping at each look for efficacy, and for futility.

    Limits have axes (look, component) and apply to centred statistics of unit variance. A trial
    stops for efficacy when any is above its upper limit, and for futility when all are below their
    lower limit.
    """
    lower = np.minimum(lower, upper)
    if upper.shape[1] == 1:
        return _single_stopping_chances(information, lower[:, 0], upper[:, 0])
    return _joint_stopping_chances(information, lower, upper)


def _single_stopping_chances(information: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    paths, looks = _Paths(information), len(upper)
    efficacy, futility = np.zeros(looks), np.zeros(looks)
    for look in range(looks):
        still_running = paths.above(look, -np.inf)
        efficacy[look] = paths.above(look, upper[look])
        futility[look] = still_running - paths.above(look, lower[look])
        if look < looks - 1:
            paths.continue_between(look, lower[look], upper[look])
    return efficacy, np.maximum(futility, 0)


def _joint_stopping_chances(information: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """At each of `MaxNormal`'s points, the trial runs on while X is in an interval.

    Each look cuts efficacy from the top of that interval and futility from its bottom.
    """
    looks, components = upper.shape
    normal = MaxNormal(joint_correlation(information), _JOINT_POINTS)
    efficacy, futility = np.zeros(looks), np.zeros(looks)
    floor, ceiling = np.full(_JOINT_POINTS, -np.inf), np.full(_JOINT_POINTS, np.inf)
    for look in range(looks):
        rows = slice(look * components, (look + 1) * components)
        new_ceiling = np.clip(normal.thresholds(upper[look], rows), floor, ceiling)
        new_floor = np.clip(normal.thresholds(lower[look], rows), floor, new_ceiling)
        efficacy[look] = normal.above(new_ceiling) - normal.above(ceiling)
        futility[look] = normal.above(floor) - normal.above(new_floor)
        floor, ceiling = new_floor, new_ceiling
    return efficacy, futility
