"""Power from a test's moments, with one analysis."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array
from trialcurve.methods.large_sample import Moments
from trialcurve.stats.normal import MaxNormal, correlation_of


def critical_values(information: Array, alpha: float) -> Array:
    """The z that rejects if each time is the only analysis."""
    if information.shape[1] == 1:
        return np.full(len(information), -ndtri(alpha))
    return MaxNormal(correlation_of(information)).critical_value(alpha)


def single_look_power(moments: Moments, critical: Array, scale: float = 1.0) -> Array:
    """Power at each time, for a trial `scale` times as large."""
    distance = critical[:, None] - scaled_mean(moments, scale)
    if moments.mean.shape[1] == 1:
        power = ndtr(-distance / sd_of(moments))[:, 0]
    else:
        power = MaxNormal(moments.covariance).exceedance(distance)
    return np.clip(power, 0, 1) * (1 - moments.failure)


def expected_z(moments: Moments) -> Array:
    """For MaxCombo, that of its strongest component."""
    return np.fmax.reduce(moments.mean, axis=1)


def scaled_mean(moments: Moments, scale: float) -> Array:
    """A z that does not exist is put where it crosses no efficacy bound."""
    return np.where(np.isnan(moments.mean), -1e100, moments.mean * math.sqrt(scale))


def sd_of(moments: Moments) -> Array:
    return np.sqrt(np.maximum(np.diagonal(moments.covariance, axis1=1, axis2=2), 1e-12))
