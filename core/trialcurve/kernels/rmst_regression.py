"""The RMST difference adjusted for strata. `stats.rmst_regression` has the formulas and names."""

import numpy as np

from trialcurve.arrays import TIME_NOISE, Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import arm_of, cell_of, events_of, time_of


@kernel
def adjusted_rmst(keys: Array, sizes: Array, tau: float) -> tuple[Array, Array]:
    """The difference and its se by trial; NaN if no stratum has complete follow-up in both arms."""
    difference, se = np.full(len(keys), np.nan), np.full(len(keys), np.nan)
    for trial in range(len(keys)):
        patients = keys[trial, : sizes[trial].sum()]
        difference[trial], se[trial] = _one_trial(patients, sizes[trial], tau)
    return difference, se


@kernel
def _one_trial(keys: Array, sizes: Array, tau: float) -> tuple[float, float]:
    arm_sizes = np.array([sizes[0::2].sum(), sizes[1::2].sum()])
    weight = _censoring_weights(keys, arm_sizes, tau)  # (patient)
    mass, outcome_sum = np.zeros(len(sizes)), np.zeros(len(sizes))  # (cell): Σ w and Σ w y
    for j, key in enumerate(keys):
        mass[cell_of(key)] += weight[j]
        outcome_sum[cell_of(key)] += weight[j] * min(time_of(key), tau)

    strata = len(sizes) // 2
    mean_arm, mean_outcome, allocated = np.empty(strata), np.empty(strata), np.empty(strata)
    cross_product = spread = unweighted_spread = 0.0  # Σ w x̃ ỹ, Σ w x̃² and Σ x̂²
    for s in range(strata):
        control, experimental = 2 * s, 2 * s + 1
        stratum_mass = max(mass[control] + mass[experimental], 1e-300)
        mean_arm[s] = mass[experimental] / stratum_mass
        mean_outcome[s] = (outcome_sum[control] + outcome_sum[experimental]) / stratum_mass
        allocated[s] = sizes[experimental] / max(sizes[control] + sizes[experimental], 1)
        cross_product += outcome_sum[experimental] - mass[experimental] * mean_outcome[s]
        spread += mass[control] * mean_arm[s]
        unweighted_spread += sizes[control] * allocated[s]
    if spread < 1e-9:
        return np.nan, np.nan
    difference = cross_product / spread

    score = np.empty(len(keys))  # (patient)
    for j, key in enumerate(keys):
        s, arm = cell_of(key) // 2, arm_of(key)
        residual = min(time_of(key), tau) - mean_outcome[s] - difference * (arm - mean_arm[s])
        score[j] = (arm - allocated[s]) / unweighted_spread * weight[j] * residual
    se = np.sqrt(_sandwich_variance(keys, arm_sizes, weight, score))
    return difference, se if se > TIME_NOISE * tau else 0.0


@kernel
def _censoring_weights(keys: Array, arm_sizes: Array, tau: float) -> Array:
    """w by patient: 0 if censored before τ, otherwise 1/G."""
    weight = np.zeros(len(keys))
    remaining, uncensored = arm_sizes.copy(), np.ones(2)  # (arm)
    for j, key in enumerate(keys):
        arm = arm_of(key)
        if events_of(key) == 0 and time_of(key) < tau * (1 - TIME_NOISE):
            uncensored[arm] *= 1 - 1 / remaining[arm]
        else:
            weight[j] = 1 / uncensored[arm]
        remaining[arm] -= 1
    return weight


@kernel
def _sandwich_variance(keys: Array, arm_sizes: Array, weight: Array, score: Array) -> float:
    remaining, later_scores, compensator = arm_sizes.copy(), np.zeros(2), np.zeros(2)  # (arm)
    for j, key in enumerate(keys):
        later_scores[arm_of(key)] += score[j]
    variance = 0.0
    for j, key in enumerate(keys):
        arm, is_censored = arm_of(key), weight[j] == 0
        mean_later = later_scores[arm] / remaining[arm] if is_censored else 0.0
        compensator[arm] += mean_later / remaining[arm]
        variance += (score[j] + mean_later - compensator[arm]) ** 2
        later_scores[arm] -= score[j]
        remaining[arm] -= 1
    return variance
