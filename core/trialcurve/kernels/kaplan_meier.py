"""RMST and landmark survival on a block of trials."""

import numpy as np

from trialcurve.arrays import TIME_NOISE, Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import CELL_BITS, CELL_MASK, ONE, TIME_MASK
from trialcurve.kernels.log_rank import AT_RISK, EVENTS, TIME


@kernel
def kaplan_meier(table: Array, longest: Array, limit: float, area: bool) -> Array:
    """RMST or survival at `limit`, as (value or variance, data set, arm); NaN past follow-up."""
    _, sets, rows = table.shape
    result = np.full((2, sets, 2), np.nan)
    areas, greenwood = np.empty(rows), np.empty(rows)
    for i in range(sets):
        time = table[TIME, i]
        used = np.searchsorted(time, limit * (1 + TIME_NOISE), side="right")
        for arm in range(2):
            n, d = table[AT_RISK + arm, i], table[EVENTS + arm, i]
            survival, total, previous = 1.0, 0.0, 0.0
            for r in range(used):
                total += survival * (min(time[r], limit) - previous)
                areas[r], previous = total, min(time[r], limit)
                survival *= 1 - d[r] / max(n[r], 1.0)
                greenwood[r] = d[r] / (n[r] * (n[r] - d[r])) if n[r] > d[r] else 0.0
            total += survival * (limit - previous)
            if survival > 0 and longest[i, arm] < limit * (1 - TIME_NOISE):
                continue
            variance = 0.0
            for r in range(used):
                variance += greenwood[r] * (total - areas[r] if area else survival) ** 2
            result[0, i, arm], result[1, i, arm] = total if area else survival, variance
    return result


@kernel
def adjusted_rmst(keys: Array, sizes: Array, limit: float) -> tuple[Array, Array]:
    """Tian's RMST difference with the stratum as a covariate, and its se."""
    trials, cells = sizes.shape
    difference, se = np.full(trials, np.nan), np.full(trials, np.nan)
    for i in range(trials):
        size = sizes[i].sum()
        time = (keys[i, :size] & TIME_MASK).view(np.float64)
        cell = (keys[i, :size] & CELL_MASK).astype(np.int64)
        arm_sizes = np.array([sizes[i, 0::2].sum(), sizes[i, 1::2].sum()])
        weight, mass, total = np.zeros(size), np.zeros(cells), np.zeros(cells)
        left, uncensored = arm_sizes.copy(), np.ones(2)
        for j in range(size):
            arm = cell[j] % 2
            if (keys[i, j] >> CELL_BITS) & ONE and time[j] < limit * (1 - TIME_NOISE):
                uncensored[arm] *= 1 - 1 / left[arm]
            else:
                weight[j] = 1 / uncensored[arm]
                mass[cell[j]] += weight[j]
                total[cell[j]] += weight[j] * min(time[j], limit)
            left[arm] -= 1
        stratum_mass = np.maximum(mass[0::2] + mass[1::2], 1e-300)
        treated, mean = mass[1::2] / stratum_mass, (total[0::2] + total[1::2]) / stratum_mass
        spread = (mass[0::2] * treated).sum()
        if spread < 1e-9:
            continue
        difference[i] = (total[1::2] - mass[1::2] * mean).sum() / spread
        allocated = sizes[i, 1::2] / np.maximum(sizes[i, 0::2] + sizes[i, 1::2], 1)
        lever = 1 / (sizes[i, 0::2] * allocated).sum()
        score, later = np.empty(size), np.zeros(2)
        for j in range(size):
            s, arm = cell[j] // 2, cell[j] % 2
            residual = min(time[j], limit) - mean[s] - difference[i] * (arm - treated[s])
            score[j] = (arm - allocated[s]) * lever * weight[j] * residual
            later[arm] += score[j]
        left, compensator, variance = arm_sizes.copy(), np.zeros(2), 0.0
        for j in range(size):
            arm = cell[j] % 2
            mean_later = later[arm] / left[arm] if weight[j] == 0 else 0.0
            compensator[arm] += mean_later / left[arm]
            variance += (score[j] + mean_later - compensator[arm]) ** 2
            later[arm] -= score[j]
            left[arm] -= 1
        se[i] = np.sqrt(variance * (variance > (TIME_NOISE * limit) ** 2))
    return difference, se
