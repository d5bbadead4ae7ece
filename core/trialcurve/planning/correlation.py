"""How PFS and OS are correlated: their times, and the z of their tests.

Both are averages over one fixed set of evenly spread patients (scrambled Sobol points).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.model.curve import Curve
from trialcurve.model.population import ArmCurves
from trialcurve.model.transitions import joint_times
from trialcurve.planning.futility import FutilityBoundary
from trialcurve.planning.schedule import Schedule
from trialcurve.stats.normal import MaxNormal, correlation_of
from trialcurve.stats.sequential import joint_correlation
from trialcurve.trial.hypothesis import Hypothesis

_PATIENTS_FOR_TIMES = 2**14
_PATIENTS_PER_ARM, _FEWEST_PER_CELL = 2**12, 2**9


@lru_cache(maxsize=8)
def _uniforms(size: int) -> Array:
    """By (first event, later death, entry, kind of event, subgroup or dropout, patient)."""
    from scipy.stats import qmc

    return qmc.Sobol(6, rng=0).random(size).T + 2.0**-31


def _times(curve: Curve, size: int) -> tuple[Array, Array]:
    return joint_times(curve, _uniforms(size)[[4, 0, 3, 1]])


def time_correlations(curve: Curve) -> tuple[float, float]:
    """Pearson's and Spearman's, of PFS and OS. Pearson's needs everyone to die in the end."""
    from scipy.stats import rankdata

    times = np.array(_times(curve, _PATIENTS_FOR_TIMES))
    ranks = correlation_of(np.cov(rankdata(times, axis=1)))[0, 1]
    is_finite = np.isfinite(times).all()
    return float(correlation_of(np.cov(times))[0, 1]) if is_finite else np.nan, float(ranks)


class _Patients(NamedTuple):
    pfs: Array
    os: Array
    dropout: Array


@lru_cache(maxsize=128)
def _patients(arm: ArmCurves, size: int) -> _Patients:
    return _Patients(*_times(arm.events, size), arm.dropout.quantile(_uniforms(size)[5]))


def _influences(
    schedule: Schedule, hypothesis: Hypothesis, futility: Sequence[FutilityBoundary], size: int
) -> Array:
    """Each patient's influence on z, by (look and component, stratum, arm, patient)."""
    statistic = schedule.statistic(hypothesis)
    expected = schedule.expected("os")
    exposure = statistic.exposure
    moments = statistic.moments
    if cox := statistic.fallback_cox_moments(futility):
        moments = cox
    elif hypothesis.test.follow_up_needed():  # its moments may be those of another time
        moments = hypothesis.test.moments(hypothesis.conditions, exposure)
    strata = expected.population.by_stratum
    entry = expected.recruitment.entry_times(_uniforms(size)[2])
    found = np.zeros((len(exposure.times), len(moments.influences), len(strata), 2, size))
    for part, influence in enumerate(moments.influences):
        by_then = exposure.grid.so_far(influence.per_time)
        for look, stratum, arm in np.ndindex(len(exposure.times), len(strata), 2):
            patients = _patients(strata[stratum][arm], size)
            event = getattr(patients, hypothesis.endpoint)
            waited = exposure.times[look] - entry
            followed = np.minimum(np.minimum(patients.dropout, expected.max_follow_up), waited)
            time = np.minimum(event, followed)
            nodes = exposure.grid.time[look]
            cell = (arm, min(stratum, influence.on_event.shape[1] - 1), look)
            value = np.where(event <= followed, np.interp(time, nodes, influence.on_event[cell]), 0)
            value += np.interp(time, nodes, by_then[cell])
            found[look, part, stratum, arm] = np.where(waited > 0, value, 0)
    return found.reshape(-1, *found.shape[2:])


def influence_correlation(
    schedule: Schedule,
    hypotheses: Sequence[Hypothesis],
    futility: Sequence[Sequence[FutilityBoundary]],
) -> Array:
    """Correlate the z of every hypothesis, look and component, in that order.

    To first order each z is a sum of its patients' influences (see `large_sample`).
    """
    expected = schedule.expected("os")
    shares = np.array(expected.population.shares)
    arms = [arm.share for arm in schedule.trial.protocol.conditions.arms]
    size = max(_FEWEST_PER_CELL, _PATIENTS_PER_ARM >> (len(shares) - 1).bit_length())
    each = zip(hypotheses, futility, strict=True)
    values = np.concatenate([_influences(schedule, own, rules, size) for own, rules in each])
    values -= np.einsum("isap,s->ia", values, shares / size)[:, None, :, None]
    values *= np.sqrt(np.outer(shares, arms))[..., None]
    flat = values.reshape(len(values), -1)
    return correlation_of(flat @ flat.T)


def joint_normal(
    schedule: Schedule,
    hypotheses: Sequence[Hypothesis],
    futility: Sequence[Sequence[FutilityBoundary]],
    points: int,
) -> MaxNormal:
    """Give the distribution of all the hypotheses' z, each of which weighs the same in its X.

    One hypothesis's looks are correlated by its information, as its boundaries take them to be.
    """
    blocks = []
    rows: list[int] = []
    scales: list[float] = []
    for hypothesis, boundaries in zip(hypotheses, futility, strict=True):
        statistic = schedule.statistic(hypothesis)
        source, share = statistic.borrowed_information(boundaries)
        size = statistic.information.shape[1]
        blocks.append(joint_correlation(statistic.futility_information(boundaries)))
        rows += list((len(rows) + size * source[:, None] + np.arange(size)).ravel())
        scales += list(np.sqrt(np.repeat(share, size)) * (np.diagonal(blocks[-1]) > 0))
    correlation = influence_correlation(schedule, hypotheses, futility)[np.ix_(rows, rows)]
    correlation *= np.outer(scales, scales)
    weights: list[float] = []
    for block in blocks:
        own = slice(len(weights), len(weights) + len(block))
        correlation[own, own] = block
        weights += [1 / np.sqrt(max(block.sum(), 1))] * len(block)
    return MaxNormal(correlation, points, np.array(weights))
