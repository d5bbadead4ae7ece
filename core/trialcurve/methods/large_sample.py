"""The large-sample distribution of a statistic under the study's assumptions.

In each arm and stratum, Y(t) patients are at risk at patient time t and dN(t) have an event. A
statistic is a smooth function of Y and dN, so to first order each patient adds an influence to it
(the functional delta method; Andersen, Borgan, Gill and Keiding 1993, section II.8):

    influence = on_event(T) if their follow-up ends at T in an event  +  ∫₀ᵀ per_time(t) dt

`on_event` is the derivative by dN(t) and `per_time` that by Y(t). The variance of z is the variance
of the summed influences, so it includes the randomness of z's own variance estimate and weights.

Unless a comment says otherwise, arrays have the axes of `Exposure`: (arm, stratum, time, node),
without the arm where they hold for both. Time is calendar time, and nodes are patient times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from trialcurve.arrays import Array
from trialcurve.stats.exposure import Exposure


class Sampling(Protocol):
    """Which counts of patients are left to chance."""

    @property
    def has_fixed_arms(self) -> bool: ...
    @property
    def has_random_total(self) -> bool: ...


@dataclass(frozen=True)
class Moments:
    """A test has one component, unless it is the largest of several statistics."""

    mean: Array  # (time, component): the expected z, or NaN where z does not exist
    covariance: Array  # (time, component, component): of z
    information: Array  # (time, component, component): the scores' null covariance, up to a factor
    failure: Array  # (time): the chance that the test cannot be computed
    estimates: dict[str, Array] = field(default_factory=dict)  # each (time)
    # One for each component; their stratum axis is 1 if the test pools.
    influences: Sequence[Influence] = ()

    @property
    def is_likely_to_exist(self) -> Array:
        """By time. A plan has no boundary where its test can probably not be computed."""
        return self.failure < 0.5


class Influence(NamedTuple):
    on_event: Array
    per_time: Array


def score_influence(
    exposure: Exposure, hazard_ratio: float | Array, by_score: Array, by_variance: Array
) -> Influence:
    """The influence on z, given its derivatives by each time's log-rank score and variance.

    With p = Y₀/(Y₀ + ratio Y₁) and q = 1 − p, the score is dN₀ − p dN and its variance p q dN.
    """
    p, per_weighted_patient = exposure.control_chance(hazard_ratio)
    q = 1 - p
    score_by_event = np.array([q, -p])
    p_by_patient = np.array([q, -hazard_ratio * p]) * per_weighted_patient
    z_by_p = (by_variance * (q - p) - by_score) * exposure.all_events
    return Influence(by_score * score_by_event + by_variance * (p * q), z_by_p * p_by_patient)


def covariance_of(influences: list[Influence], exposure: Exposure, sampling: Sampling) -> Array:
    """The covariance of several statistics, by (time, component, component).

    With a = on_event, b = per_time and B(t) = ∫₀ᵗ b, two influences' products add up over all
    patients to ∫ a a′ dN + ∫ (a dN + b Y dt) B′ + ∫ (a′ dN + b′ Y dt) B.
    """
    grid = exposure.grid
    # (component, arm, stratum, time, node)
    on_event, per_time = (np.array(part) for part in zip(*influences, strict=True))
    from_events = on_event * (exposure.events * grid.weight)
    increments = from_events + per_time * (exposure.at_risk * grid.weight)
    half = summed_products(from_events, on_event) / 2
    half += summed_products(increments, grid.so_far(per_time))
    covariance = half + half.transpose(0, 2, 1)

    # That is the variance if each arm's size is Poisson. What the design fixes adds none.
    arm_totals = increments.sum(axis=(2, 4))  # (component, arm, time)
    totals = arm_totals.sum(axis=1)  # (component, time)
    of_total_size = np.einsum("it,jt->tij", totals, totals) / exposure.sizes.sum()
    if sampling.has_fixed_arms:
        per_patient = 1 / exposure.sizes.sum(axis=1)  # (arm)
        of_arm_sizes = np.einsum("iat,jat,a->tij", arm_totals, arm_totals, per_patient)
        covariance -= of_arm_sizes - of_total_size
    if not sampling.has_random_total:
        covariance -= of_total_size
    return covariance


def summed_products(left: Array, right: Array) -> Array:
    """From two of (component, arm, stratum, time, node) to (time, component, component)."""
    return (left.transpose(1, 2, 3, 0, 4) @ right.transpose(1, 2, 3, 4, 0)).sum(axis=(0, 1))


def chance_of_any(chances: Array) -> Array:
    """Of independent events along the first axis."""
    return 1 - np.prod(1 - chances, axis=0)
