"""Kaplan-Meier estimates on a block of risk tables: S(t) = Π (1 − d/n) over event times up to t.

A summary of one arm's curve at the time τ has Greenwood's variance Σ lever² d/(n (n − d)):

    landmark   value = S(τ)         lever = S(τ)
    RMST       value = ∫₀^τ S dt    lever = the area from the event time to τ

`time` is by (data set, row), `at_risk` and `events` by (data set, arm, row), and `longest`, the
longest follow-up, by (data set, arm).
"""

import numpy as np

from trialcurve.arrays import TIME_NOISE, Array
from trialcurve.kernels.compiler import kernel


@kernel
def pooled_survival(at_risk: Array, events: Array) -> tuple[Array, Array]:
    """S of both arms together just before and just after each event time, by (data set, row)."""
    sets, _, width = at_risk.shape
    before, after = np.empty((sets, width)), np.empty((sets, width))
    surviving = np.empty(width)
    for i in range(sets):
        for r in range(width):  # a loop of its own, so that several divisions run at once
            d, n = events[i, 0, r] + events[i, 1, r], at_risk[i, 0, r] + at_risk[i, 1, r]
            surviving[r] = 1 - d / n
        survival = 1.0
        for r in range(width):
            before[i, r] = survival
            survival *= surviving[r]
            after[i, r] = survival
    return before, after


@kernel
def summary(
    time: Array, at_risk: Array, events: Array, longest: Array, tau: float, is_rmst: bool
) -> tuple[Array, Array]:
    """The RMST or landmark value and its variance, each by (data set, arm); NaN past follow-up."""
    value = np.full(longest.shape, np.nan)
    variance = np.full(longest.shape, np.nan)
    area_so_far = np.empty(time.shape[1])  # (row)
    greenwood = np.empty(time.shape[1])  # (row)
    for i in range(len(time)):
        rows = np.searchsorted(time[i], tau * (1 + TIME_NOISE), side="right")
        for arm in range(2):
            survival = 1.0
            area = 0.0
            previous = 0.0
            for r in range(rows):
                n = at_risk[i, arm, r]
                d = events[i, arm, r]
                now = min(time[i, r], tau)
                area += survival * (now - previous)
                area_so_far[r] = area
                greenwood[r] = d / (n * (n - d)) if n > d else 0.0
                survival *= 1 - d / max(n, 1.0)
                previous = now
            area += survival * (tau - previous)
            # A curve is known at τ if it has reached 0, or someone was followed that long.
            if survival == 0 or longest[i, arm] >= tau * (1 - TIME_NOISE):
                total = 0.0
                for r in range(rows):
                    lever = area - area_so_far[r] if is_rmst else survival
                    total += lever**2 * greenwood[r]
                value[i, arm] = area if is_rmst else survival
                variance[i, arm] = total
    return value, variance
