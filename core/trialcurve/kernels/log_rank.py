"""Risk tables and log-rank sums on a block of trials."""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel, kernel_in_any_order
from trialcurve.kernels.keys import CELL_BITS, ONE, TIME_MASK

# The planes of a block of risk tables, each of (data set, event time).
TIME, AT_RISK, EVENTS = 0, 1, 3


@kernel
def risk_tables(keys: Array, arm_sizes: Array) -> tuple[Array, Array]:
    """Risk tables padded with eventless rows at infinity, and each arm's longest follow-up."""
    sets = len(keys)
    most = none = np.int64(0)
    for i in range(sets):
        events = none
        for j in range(arm_sizes[i, 0] + arm_sizes[i, 1]):
            events += np.int64(~(keys[i, j] >> CELL_BITS) & ONE)
        most = max(most, events)
    table = np.empty((5, sets, most + 1))
    longest = np.full((sets, 2), -1.0)
    longest_bits = longest.view(np.uint64)
    for i in range(sets):
        row_keys, time = keys[i], table[TIME, i].view(np.uint64)
        control, experimental = table[AT_RISK, i], table[AT_RISK + 1, i]
        control_events, experimental_events = table[EVENTS, i], table[EVENTS + 1, i]
        size, left_1 = arm_sizes[i, 0] + arm_sizes[i, 1], arm_sizes[i, 1]
        n, n_1, d, d_1, row = size, left_1, none, none, np.uint64(0)
        for j in range(size):
            key = row_keys[j]
            arm, event = np.int64(key & ONE), np.int64(~(key >> CELL_BITS) & ONE)
            d, d_1, left_1 = d + event, d_1 + (event & arm), left_1 - arm
            longest_bits[i, key & ONE] = key & TIME_MASK
            if j == size - 1 or (row_keys[j + 1] ^ key) & TIME_MASK:
                # Writing every row and keeping those with events avoids an unpredictable branch.
                time[row], control[row], experimental[row] = key & TIME_MASK, n - n_1, n_1
                control_events[row], experimental_events[row] = d - d_1, d_1
                row += np.uint64(d > 0)
                n, n_1, d, d_1 = size - j - 1, left_1, none, none
        table[TIME, i, row:] = np.inf
        table[AT_RISK:EVENTS, i, row:] = 1.0
        table[EVENTS:, i, row:] = 0.0
    return table, longest


@kernel
def _terms(n_0: float, n_1: float, d_0: float, d_1: float, margin: float) -> tuple[float, float]:
    """One event time's share of the log-rank score and of its variance."""
    n, d, chance = n_0 + n_1, d_0 + d_1, n_0 / (n_0 + margin * n_1)
    return d_0 - d * chance, d * chance * (1 - chance) * (n - d) / max(n - 1, 1.0)


@kernel
def log_rank_terms(table: Array, margin: float) -> Array:
    """Planes of score, variance, and pooled survival before and after each event time."""
    _, sets, rows = table.shape
    terms = np.empty((4, sets, rows))
    for i in range(sets):
        n_0, n_1 = table[AT_RISK, i], table[AT_RISK + 1, i]
        d_0, d_1 = table[EVENTS, i], table[EVENTS + 1, i]
        score, variance, before, after = terms[0, i], terms[1, i], terms[2, i], terms[3, i]
        for r in range(rows):
            score[r], variance[r] = _terms(n_0[r], n_1[r], d_0[r], d_1[r], margin)
        for r in range(rows):
            after[r] = 1 - (d_0[r] + d_1[r]) / (n_0[r] + n_1[r])
        survival = 1.0
        for r in range(rows):
            before[r] = survival
            survival *= after[r]
            after[r] = survival
    return terms


@kernel
def log_rank_totals(keys: Array, arm_sizes: Array, margin: float) -> Array:
    """Each arm's events, the score, its variance and the score without a margin, by data set.

    One risk table at a time stays in the cache, which halves the cost of a whole block's tables.
    """
    totals = np.empty((5, len(keys)))
    for i in range(len(keys)):
        table = risk_tables(keys[i : i + 1], arm_sizes[i : i + 1])[0]
        totals[:, i] = _summed_terms(table.reshape(5, -1), margin)
    return totals


@kernel_in_any_order
def _summed_terms(table: Array, margin: float) -> tuple[float, float, float, float, float]:
    control = experimental = score = variance = excess = 0.0
    for r in range(table.shape[1]):
        n_0, n_1 = table[AT_RISK, r], table[AT_RISK + 1, r]
        d_0, d_1 = table[EVENTS, r], table[EVENTS + 1, r]
        own_score, own_variance = _terms(n_0, n_1, d_0, d_1, margin)
        control, experimental = control + d_0, experimental + d_1
        score, variance = score + own_score, variance + own_variance
        excess += _terms(n_0, n_1, d_0, d_1, 1.0)[0]
    return control, experimental, score, variance, excess
