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
def _rows_up_to(time: Array, tau: float) -> int:
    return int(np.searchsorted(time, tau * (1 + TIME_NOISE), side="right"))


@kernel
def _greenwood_term(n: float, d: float) -> float:
    return d / (n * (n - d)) if n > d else 0.0


@kernel
def _is_known(survival: float, longest: float, tau: float) -> bool:
    """A curve is known at τ if it has reached 0, or someone was followed that long."""
    return survival == 0 or longest >= tau * (1 - TIME_NOISE)


@kernel
def landmark(
    time: Array, at_risk: Array, events: Array, longest: Array, tau: float
) -> tuple[Array, Array]:
    """The value and its variance, each by (data set, arm); NaN past follow-up."""
    value, variance = np.full(longest.shape, np.nan), np.full(longest.shape, np.nan)
    for i in range(len(time)):
        rows = _rows_up_to(time[i], tau)
        for arm in range(2):
            n, d = at_risk[i, arm], events[i, arm]
            survival, greenwood = 1.0, 0.0
            for r in range(rows):
                survival *= 1 - d[r] / max(n[r], 1.0)
                greenwood += _greenwood_term(n[r], d[r])
            if _is_known(survival, longest[i, arm], tau):
                value[i, arm], variance[i, arm] = survival, survival**2 * greenwood
    return value, variance


@kernel
def rmst(
    time: Array, at_risk: Array, events: Array, longest: Array, tau: float
) -> tuple[Array, Array]:
    """The value and its variance, each by (data set, arm); NaN past follow-up."""
    value, variance = np.full(longest.shape, np.nan), np.full(longest.shape, np.nan)
    area_so_far, greenwood = np.empty(time.shape[1]), np.empty(time.shape[1])  # (row)
    for i in range(len(time)):
        rows = _rows_up_to(time[i], tau)
        for arm in range(2):
            n, d = at_risk[i, arm], events[i, arm]
            survival, area, previous = 1.0, 0.0, 0.0
            for r in range(rows):
                now = min(time[i, r], tau)
                area += survival * (now - previous)
                area_so_far[r], greenwood[r] = area, _greenwood_term(n[r], d[r])
                survival *= 1 - d[r] / max(n[r], 1.0)
                previous = now
            area += survival * (tau - previous)
            if _is_known(survival, longest[i, arm], tau):
                total = 0.0
                for r in range(rows):
                    total += (area - area_so_far[r]) ** 2 * greenwood[r]
                value[i, arm], variance[i, arm] = area, total
    return value, variance
