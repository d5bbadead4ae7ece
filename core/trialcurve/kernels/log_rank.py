"""Log-rank sums on a block of risk tables (Fleming and Harrington 1991, chapter 7).

At each event time, with n = n₀ + n₁ at risk, d = d₀ + d₁ events and p = n₀/(n₀ + margin n₁):

    score = d₀ − d p        variance = d p (1 − p) (n − d)/(n − 1)

`at_risk` and `events` are by (data set, arm, row), as `risk_tables` gives them.
"""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel, kernel_in_any_order
from trialcurve.kernels.risk_table import fill_risk_table

_TOTALS = 5


@kernel
def _terms(n_0: float, n_1: float, d_0: float, d_1: float, margin: float) -> tuple[float, float]:
    n, d, p = n_0 + n_1, d_0 + d_1, n_0 / (n_0 + margin * n_1)
    return d_0 - d * p, d * p * (1 - p) * (n - d) / max(n - 1, 1.0)


@kernel
def log_rank_terms(at_risk: Array, events: Array, margin: float) -> tuple[Array, Array]:
    """The score and its variance, each by (data set, row)."""
    sets, _, width = at_risk.shape
    score, variance = np.empty((sets, width)), np.empty((sets, width))
    for i in range(sets):
        n_0, n_1, d_0, d_1 = at_risk[i, 0], at_risk[i, 1], events[i, 0], events[i, 1]
        for r in range(width):
            score[i, r], variance[i, r] = _terms(n_0[r], n_1[r], d_0[r], d_1[r], margin)
    return score, variance


@kernel_in_any_order
def weighted_sums(weights: Array, score: Array, variance: Array) -> tuple[Array, Array]:
    """Uₐ = Σ wₐ score by (data set, a), and Σ wₐ w_b variance by (data set, a, b).

    `weights` is by (component, data set, row).
    """
    components, sets, width = weights.shape
    u, covariance = np.empty((sets, components)), np.empty((sets, components, components))
    for i in range(sets):
        for a in range(components):
            total = 0.0
            for r in range(width):
                total += weights[a, i, r] * score[i, r]
            u[i, a] = total
            for b in range(a + 1):
                total = 0.0
                for r in range(width):
                    total += weights[a, i, r] * weights[b, i, r] * variance[i, r]
                covariance[i, a, b] = covariance[i, b, a] = total
    return u, covariance


@kernel_in_any_order
def _totals(at_risk: Array, events: Array, rows: int, margin: float) -> tuple[float, ...]:
    """One table's Σ d₀, Σ d₁, Σ score, Σ variance, and Σ score at a margin of 1."""
    control = experimental = score = variance = control_excess = 0.0
    for r in range(rows):
        n_0, n_1, d_0, d_1 = at_risk[0, r], at_risk[1, r], events[0, r], events[1, r]
        own_score, own_variance = _terms(n_0, n_1, d_0, d_1, margin)
        own_excess, _ = _terms(n_0, n_1, d_0, d_1, 1.0)
        control += d_0
        experimental += d_1
        score += own_score
        variance += own_variance
        control_excess += own_excess
    return control, experimental, score, variance, control_excess


@kernel
def totals_of_tables(at_risk: Array, events: Array, rows: Array, margin: float) -> Array:
    """`_totals` by (total, data set)."""
    totals = np.empty((_TOTALS, len(rows)))
    for i in range(len(rows)):
        for index, total in enumerate(_totals(at_risk[i], events[i], rows[i], margin)):
            totals[index, i] = total
    return totals


@kernel
def totals_of_keys(keys: Array, arm_sizes: Array, margin: float) -> Array:
    """The same without keeping the tables: one at a time stays in the processor's cache."""
    sets, width = len(keys), keys.shape[1] + 1
    totals = np.empty((_TOTALS, sets))
    time, at_risk, events = np.empty(width), np.empty((2, width)), np.empty((2, width))
    for i in range(sets):
        rows = fill_risk_table(keys[i], arm_sizes[i], time, at_risk, events)
        for index, total in enumerate(_totals(at_risk, events, rows, margin)):
            totals[index, i] = total
    return totals
