"""Cox models on a block of trials."""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import CELL_BITS, CELL_MASK, ONE
from trialcurve.kernels.log_rank import AT_RISK, EVENTS


@kernel
def cox(table: Array, strata: int, efron: bool) -> tuple[Array, Array]:
    """The log hazard ratio and its se for each trial, whose strata are consecutive data sets."""
    trials, rows = table.shape[1] // strata, table.shape[2]
    log_ratio, se = np.full(trials, np.nan), np.full(trials, np.nan)
    most = int(table[EVENTS:].sum(axis=0).sum(axis=1).max()) * strata
    odds = np.empty(most + 1)
    for trial in range(trials):
        count, observed = 0, 0.0
        for i in range(trial * strata, (trial + 1) * strata):
            for r in range(rows):
                n_0, n_1 = table[AT_RISK, i, r], table[AT_RISK + 1, i, r]
                d_0, d_1 = table[EVENTS, i, r], table[EVENTS + 1, i, r]
                if n_0 > 0 and n_1 > 0:
                    observed += d_1
                    for k in range(int(d_0 + d_1)):
                        gone = k / (d_0 + d_1) if efron and k else 0.0
                        odds[count] = (n_1 - gone * d_1) / (n_0 - gone * d_0)
                        count += 1
        if not 0 < observed < count:
            continue
        beta, information = 0.0, 1.0
        for _ in range(60):
            ratio, expected, information = np.exp(beta), 0.0, 0.0
            for k in range(count):
                control = 1 / (1 + ratio * odds[k])
                expected += 1 - control
                information += control * (1 - control)
            step = (observed - expected) / information
            beta += min(max(step, -1.0), 1.0)
            if abs(step) < 1e-10:
                break
        log_ratio[trial], se[trial] = beta, 1 / np.sqrt(information)
    return log_ratio, se


@kernel
def cell_risk_sets(keys: Array, sizes: Array, most: int, efron: bool) -> tuple[Array, Array]:
    """Numbers at risk by (trial, event, cell), and events by (trial, cell)."""
    trials, cells = sizes.shape
    risk, events = np.zeros((trials, most + 1, cells)), np.zeros((trials, cells))
    tied = np.zeros(cells)
    for i in range(trials):
        at_risk, size, row, count = sizes[i].astype(np.float64), sizes[i].sum(), 0, 0
        for j in range(size):
            key = keys[i, j]
            if (key >> CELL_BITS) & ONE:
                at_risk[key & CELL_MASK] -= 1
                continue
            tied[key & CELL_MASK] += 1
            count += 1
            if j < size - 1 and keys[i, j + 1] >> CELL_BITS == key >> CELL_BITS:
                continue
            for c in range(cells):
                for k in range(count):
                    risk[i, row + k, c] = at_risk[c] - (k / count * tied[c] if efron else 0.0)
                at_risk[c] -= tied[c]
                events[i, c] += tied[c]
                tied[c] = 0
            row, count = row + count, 0
    return risk, events
