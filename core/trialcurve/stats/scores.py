"""A weighted log-rank test written as a score for each patient (Letón and Zuluaga 2001)."""

import math

import numpy as np

from trialcurve.arrays import Array, ratio
from trialcurve.stats.sample import Sample


def score_form(weights: Array, sample: Sample) -> tuple[Array, Array, float]:
    """The scores of an event and of censoring at each event time, and the permutation z."""
    table = sample.risk_table
    censored = -np.cumsum(weights * table.events.sum(axis=0) / table.at_risk.sum(axis=0))
    slot = np.searchsorted(table.time, sample.time, side="right")
    scores = np.append(0, censored)[slot] + sample.event * np.append(0, weights)[slot]
    total, experimental = len(scores), int(sample.arm.sum())
    variance = (total - experimental) * experimental * (scores @ scores) / (total * (total - 1))
    z = ratio(scores[sample.arm == 0].sum(), math.sqrt(variance), np.nan)
    return censored + weights, censored, float(z)
