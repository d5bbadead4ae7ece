"""The large-sample distribution of each test's z under the study's assumptions.

A statistic is a smooth function of the numbers at risk and the events. Its derivative gives each
patient an influence: `on_event` at their event time, plus `per_time` integrated over their time at
risk. The variance of z is the variance of these influences, so it includes the randomness of the
variance estimate and of Kaplan-Meier weights.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array, before, ratio
from trialcurve.model.survival_tests import (
    Cox,
    DifferenceTest,
    MaxCombo,
    PooledSurvival,
    Rmst,
    SurvivalTest,
    WeightedTest,
)
from trialcurve.planning.exposure import Exposure
from trialcurve.study.population import difference_margin
from trialcurve.study.study import Study

_NUDGE = 1e-7
_ARM_SIGN = np.array([-1.0, 1.0])[:, None, None, None]


@dataclass(frozen=True)
class Moments:
    """Indexed by calendar time, then by component; only MaxCombo has more than one.

    `mean` is NaN where z does not exist. `information` is the null covariance of the scores, up to
    a constant. `failure` is the chance that the test cannot be computed.
    """

    mean: Array
    covariance: Array
    information: Array
    failure: Array
    estimates: dict[str, Array] = field(default_factory=dict)


class _Influence(NamedTuple):
    on_event: Array
    per_time: Array


def moments_of(study: Study, test: SurvivalTest, exposure: Exposure) -> Moments:
    seen = exposure if test.uses_strata else exposure.pooled
    if isinstance(test, WeightedTest | MaxCombo):
        return _weighted(study, test, seen)
    if isinstance(test, Cox):
        return _cox(study, seen)
    assert isinstance(test, DifferenceTest)
    return _difference(study, test, seen)


def _covariance(study: Study, exposure: Exposure, influences: list[_Influence]) -> Array:
    grid = exposure.grid
    on_event, per_time = (np.array(part) for part in zip(*influences, strict=True))
    accrued = grid.so_far(per_time)
    weighted_events = on_event * (exposure.events * grid.weight)
    drift = weighted_events + per_time * (exposure.at_risk * grid.weight)
    half = _inner(weighted_events, on_event) / 2 + _inner(drift, accrued)
    covariance = half + half.transpose(0, 2, 1)
    totals = drift.sum(axis=(2, 4))
    # Whatever the design holds fixed, arm sizes or the total, adds no variance.
    trial_total = totals.sum(axis=1)
    between = np.einsum("it,jt->tij", trial_total, trial_total) / exposure.sizes.sum()
    if study.has_fixed_arms:
        covariance -= np.einsum("iat,jat,a->tij", totals, totals, 1 / exposure.sizes.sum(axis=1))
        return covariance + between * study.has_random_total
    return covariance - between * (not study.has_random_total)


def _inner(left: Array, right: Array) -> Array:
    """Sum products of components over arms, strata and nodes."""
    return (left.transpose(1, 2, 3, 0, 4) @ right.transpose(1, 2, 3, 4, 0)).sum(axis=(0, 1))


def _weighted(study: Study, test: WeightedTest | MaxCombo, exposure: Exposure) -> Moments:
    grid, events, survival = exposure.grid, exposure.all_events, exposure.pooled_survival
    control, inverse = exposure.control_chance(study.margin)
    other = 1 - control
    score, spread = exposure.events[0] - control * events, control * other * events
    residual = np.array([other, -control])
    control_per_patient = np.array([other, -study.margin * control]) * inverse
    nudged = survival * (1 - _NUDGE)
    means, influences, all_weights = [], [], []
    for part in test.components:
        weights = part.weights(PooledSurvival(grid.time, survival, survival))
        u, v = exposure.total(weights * score), exposure.total(weights**2 * spread)
        by_u = ratio(1.0, np.sqrt(np.where(v > 1e-100, v, 0)))[:, None]
        by_v = -u[:, None] * by_u**3 / 2
        linear, quadratic = by_u * weights, by_v * weights**2
        on_event = linear * residual + quadratic * (control * other)
        per_time = (quadratic * (other - control) - linear) * events * control_per_patient
        slope = (weights - part.weights(PooledSurvival(grid.time, nudged, nudged))) / _NUDGE
        if slope.any():
            later = grid.to_come(slope * (by_u * score + 2 * by_v * weights * spread))
            later *= exposure.per_patient_at_risk * before(grid.time, part.frozen_after)
            on_event, per_time = on_event - later, per_time + later * exposure.pooled_hazard
        means.append(np.where(by_u[:, 0] > 0, u * by_u[:, 0], np.nan))
        influences.append(_Influence(on_event, per_time))
        all_weights.append(weights)
    stacked = np.array(all_weights)[:, None]
    mean = np.array(means).T
    return Moments(
        mean,
        _covariance(study, exposure, influences),
        _inner(stacked * (events * grid.weight), stacked),
        np.isnan(mean).all(axis=1).astype(float),
    )


def _cox(study: Study, exposure: Exposure) -> Moments:
    events = exposure.all_events
    observed = exposure.total(exposure.events)
    usable = (observed > 1e-12 * exposure.sizes.sum()).all(axis=0)
    log_ratio = np.zeros(len(exposure.times))
    for _ in range(60):
        hazard_ratio = np.exp(log_ratio)[:, None]
        control, inverse = exposure.control_chance(hazard_ratio)
        information = exposure.total(control * (1 - control) * events)
        step = ratio(exposure.total(control * events) - observed[0], information) * usable
        log_ratio += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-10:
            break
    usable &= information > 0
    other, root = 1 - control, np.sqrt(information)
    distance = np.log(study.margin) - log_ratio
    by_information = ratio(distance, 2 * root)[:, None]
    bend = exposure.total(control * other * (control - other) * events)[:, None]
    by_score = ratio(root[:, None] - by_information * bend, information[:, None])
    on_event = by_score * np.array([other, -control]) + by_information * control * other
    by_control = (by_information * (other - control) - by_score) * events
    per_time = by_control * np.array([other, -hazard_ratio * control]) * inverse
    return Moments(
        np.where(usable, distance * root, np.nan)[:, None],
        _covariance(study, exposure, [_Influence(on_event, per_time)]),
        observed.sum(axis=0)[:, None, None],
        np.where(usable, _either(np.exp(-observed)), 1.0),
        {
            "estimate": np.where(usable, np.exp(log_ratio), np.nan),
            "se": np.where(usable, ratio(1.0, root), np.nan),
        },
    )


def _difference(study: Study, test: DifferenceTest, exposure: Exposure) -> Moments:
    grid = exposure.grid
    inside = before(grid.time, test.time)
    per_patient = ratio(1.0, exposure.at_risk)
    hazard = exposure.events * per_patient
    last = np.where(inside, grid.time, -1).argmax(axis=-1)[None, None, :, None]
    if isinstance(test, Rmst):
        value = grid.total(exposure.survival * inside)
        lever = grid.to_come(exposure.survival * inside) * inside
    else:
        value = np.take_along_axis(exposure.survival, last, axis=-1)[..., 0]
        lever = value[..., None] * inside
    greenwood = lever * hazard * per_patient
    variance = grid.total(lever * greenwood)

    shares = exposure.sizes.sum(axis=0)[:, None] + 0 * exposure.times
    if len(shares) > 1 and not isinstance(test, Rmst):
        shares = ratio(1.0, variance.sum(axis=0))
    shares = ratio(shares, shares.sum(axis=0))
    arm_value, arm_variance = (shares * value).sum(axis=1), (shares**2 * variance).sum(axis=1)
    difference, se = arm_value[1] - arm_value[0], np.sqrt(arm_variance.sum(axis=0))
    # Follow-up that ends exactly at the test's time does reach it.
    longest = np.minimum(exposure.times, study.max_follow_up or np.inf)
    usable = ~before(longest, test.time) & (se > 0)
    z = ratio(difference + difference_margin(study, test), se)

    by_value = ratio(shares, se)[..., None]
    by_variance = (shares**2 * ratio(-z, 2 * se**2))[..., None]
    by_hazard = -_ARM_SIGN * by_value * lever - 2 * by_variance * (
        lever * grid.so_far(greenwood) + grid.to_come(lever * greenwood)
    )
    direct = by_variance * (lever * per_patient) ** 2
    on_event = by_hazard * per_patient + direct
    influence = _Influence(on_event, -(on_event + direct) * hazard)

    failure = _chance_of_short_follow_up(
        exposure.pooled if isinstance(test, Rmst) else exposure, inside, last
    )
    estimates = {"estimate": difference, "se": se}
    for arm, name in enumerate(("control", "experimental")):
        estimates |= {name: arm_value[arm], f"se_{name}": np.sqrt(arm_variance[arm])}
    return Moments(
        np.where(usable, z, np.nan)[:, None],
        _covariance(study, exposure, [influence]),
        (ratio(1.0, se**2) * usable)[:, None, None],
        np.where(usable, failure, 1.0),
        {name: np.where(usable, values, np.nan) for name, values in estimates.items()},
    )


def _chance_of_short_follow_up(exposure: Exposure, inside: Array, last: Array) -> Array:
    """The chance that some arm's longest follow-up is censored before the test's time."""
    sizes = np.maximum(exposure.sizes, 1)[..., None, None]
    gone = np.clip(1 - exposure.at_risk / sizes, 0, 1)
    nobody_left = np.take_along_axis(gone, last, axis=-1)[..., 0] ** sizes[..., 0]
    ends_in_event = exposure.grid.total(exposure.events * gone ** (sizes - 1) * inside)
    return _either(np.clip(nobody_left - ends_in_event, 0, 1).reshape(-1, len(exposure.times)))


def _either(chances: Array) -> Array:
    return 1 - np.prod(1 - chances, axis=0)
