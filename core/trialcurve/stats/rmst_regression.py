"""The RMST difference adjusted for strata (Tian, Zhao and Wei 2014, Biostatistics 15:222).

The outcome y = min(time, τ) is regressed on the arm x and the stratum, with weights w = 0 for a
patient censored before τ and otherwise 1/G, where G is the arm's Kaplan-Meier chance of being
uncensored so far. With x̃ and ỹ centred on their stratum's weighted mean, and x̂ on its plain mean:

    difference = Σ w x̃ ỹ / Σ w x̃²        score = w (ỹ − difference x̃) x̂ / Σ x̂²

The sandwich variance allows for G being estimated. Within each arm, let r count the patients from
this one on, and m be their mean score if this one is censored before τ, or else 0:

    variance = Σ (score + m − compensator)²        compensator = Σ m/r up to this patient
"""

import math

import numpy as np

from trialcurve.arrays import TIME_NOISE, Array, before, ratio
from trialcurve.stats.sample import NotEstimableError, Sample


def adjusted_rmst_difference(sample: Sample, time: float) -> tuple[float, float]:
    """The difference up to τ = `time`, and its se. Arrays are by patient, in the sample's order."""
    censored = ~sample.event & before(sample.time, time)
    arms = [sample.arm == arm for arm in (0, 1)]
    weight = np.zeros(len(censored))
    for in_arm in arms:
        weight[in_arm] = _censoring_weights(censored[in_arm])

    def centred(values: Array, weights: Array) -> Array:
        means = ratio(
            np.bincount(sample.stratum, weights * values), np.bincount(sample.stratum, weights)
        )
        return values - means[sample.stratum]

    x, y = centred(sample.arm, weight), centred(np.minimum(sample.time, time), weight)
    spread = weight @ x**2
    if spread < 1e-9:
        raise NotEstimableError("no stratum has complete follow-up in both arms")
    difference = (weight * x) @ y / spread
    unweighted_x = centred(sample.arm, np.ones(len(weight)))
    score = unweighted_x / (unweighted_x @ unweighted_x) * weight * (y - difference * x)
    se = math.sqrt(sum(_sandwich_variance(score[in_arm], censored[in_arm]) for in_arm in arms))
    is_rounding_error = se <= TIME_NOISE * time
    return float(difference), 0.0 if is_rounding_error else se


def _censoring_weights(censored: Array) -> Array:
    """w for one arm's patients. At tied times events come first."""
    remaining = np.arange(len(censored), 0, -1)
    uncensored = np.cumprod(np.where(censored, 1 - 1 / remaining, 1.0))
    return np.where(censored, 0.0, ratio(1.0, uncensored))


def _sandwich_variance(score: Array, censored: Array) -> float:
    """One arm's share."""
    remaining = np.arange(len(censored), 0, -1)
    later_scores = np.cumsum(score[::-1])[::-1]
    mean_later = np.where(censored, later_scores / remaining, 0.0)
    compensator = np.cumsum(mean_later / remaining)
    return float(((score + mean_later - compensator) ** 2).sum())
