"""How PFS and OS are correlated: their times, and the z of their tests.

Both are averages over one fixed set of evenly spread patients (scrambled Sobol points).
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.model.curve import Curve
from trialcurve.model.looks import EndpointName
from trialcurve.model.population import ArmCurves
from trialcurve.model.transitions import joint_times
from trialcurve.stats.normal import correlation_of

if TYPE_CHECKING:
    from trialcurve.planning.outlook import Outlook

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
def _patients(course: ArmCurves, size: int) -> _Patients:
    return _Patients(*_times(course.events, size), course.dropout.quantile(_uniforms(size)[5]))


def _influences(name: EndpointName, outlook: "Outlook", size: int) -> Array:
    """Each patient's influence on z, by (look and component, stratum, arm, patient)."""
    schedule, test = outlook.schedule, outlook.test
    trial, grid, moments = schedule.trial, schedule.exposure.grid, outlook.moments
    if test.follow_up_needed():  # its moments may be those of another time
        moments = test.moments(schedule.study, schedule.exposure)
    courses = trial.population.on("os").courses
    entry = trial.recruitment.entry_times(_uniforms(size)[2])
    found = np.zeros((len(schedule.times), len(moments.influences), len(courses), 2, size))
    for part, influence in enumerate(moments.influences):
        on_event, by_then = influence.on_event, grid.so_far(influence.per_time)
        for look, stratum, arm in np.ndindex(len(schedule.times), len(courses), 2):
            patients = _patients(courses[stratum][arm], size)
            event, waited = getattr(patients, name), schedule.times[look] - entry
            followed = np.minimum(np.minimum(patients.dropout, trial.max_follow_up), waited)
            time, nodes = np.minimum(event, followed), grid.time[look]
            own = (arm, min(stratum, on_event.shape[1] - 1), look)
            value = np.where(event <= followed, np.interp(time, nodes, on_event[own]), 0)
            value += np.interp(time, nodes, by_then[own])
            found[look, part, stratum, arm] = np.where(waited > 0, value, 0)
    return found.reshape(-1, *found.shape[2:])


def cross_correlation(outlooks: Sequence[tuple[EndpointName, "Outlook"]]) -> Array:
    """Of the first endpoint's z with the second's, each by look and component.

    To first order each z is a sum of its patients' influences (see `large_sample`).
    """
    trial = outlooks[0][1].schedule.trial
    shares, share = np.array(trial.population.shares), trial.experimental_share
    size = max(_FEWEST_PER_CELL, _PATIENTS_PER_ARM >> (len(shares) - 1).bit_length())
    first, second = (_influences(name, outlook, size) for name, outlook in outlooks)
    values = np.concatenate([first, second])
    values -= np.einsum("isap,s->ia", values, shares / size)[:, None, :, None]
    values *= np.sqrt(np.outer(shares, [1 - share, share]))[..., None]
    flat = values.reshape(len(values), -1)
    return correlation_of(flat @ flat.T)[: len(first), len(first) :]
