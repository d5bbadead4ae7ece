"""Risk tables from sorted keys. A data set is a trial, or one stratum of a trial.

A table has a row for each distinct event time, with n₀ and n₁ patients at risk just before it in
the control and the experimental arm, and d₀ and d₁ events at it.
"""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import arm_of, events_of, most_events, time_bits_of, time_of


@kernel
def risk_tables(keys: Array, arm_sizes: Array) -> tuple[Array, Array, Array, Array]:
    """Times by (data set, row), n and d by (data set, arm, row), and the rows that each set uses.

    The other rows are at infinity, with no event and one patient at risk in each arm.
    """
    sets, width = len(keys), most_events(keys, arm_sizes) + 1
    time, rows = np.empty((sets, width)), np.empty(sets, np.int64)
    at_risk, events = np.empty((sets, 2, width)), np.empty((sets, 2, width))
    for i in range(sets):
        rows[i] = fill_risk_table(keys[i], arm_sizes[i], time[i], at_risk[i], events[i])
        for row in range(rows[i], width):
            time[i, row] = np.inf
            at_risk[i, 0, row] = at_risk[i, 1, row] = 1
            events[i, 0, row] = events[i, 1, row] = 0
    return time, at_risk, events, rows


@kernel
def fill_risk_table(
    keys: Array, arm_sizes: Array, time: Array, at_risk: Array, events: Array
) -> int:
    """Write one data set's table into arrays with more rows than events; return the rows used."""
    event_keys = time.view(np.uint64)  # they wait here, and become times once cleared of the rest
    n, n_1 = arm_sizes[0] + arm_sizes[1], arm_sizes[1]
    row = np.uint64(0)  # unsigned, which spares each use a check for a negative index
    for patient in range(n):
        # Each patient writes a row and only an event keeps it: an `if` here is often mispredicted.
        key = keys[patient]
        event_keys[row], at_risk[0, row], at_risk[1, row] = key, n - n_1, n_1
        row += np.uint64(events_of(key))
        n, n_1 = n - 1, n_1 - arm_of(key)
    rows = np.int64(row)
    for r in range(rows):
        d_1 = arm_of(event_keys[r])
        events[0, r], events[1, r] = 1 - d_1, d_1
        event_keys[r] = time_bits_of(event_keys[r])
    return _merge_ties(time, at_risk, events, rows)


@kernel
def _merge_ties(time: Array, at_risk: Array, events: Array, rows: int) -> int:
    """From a row per event to a row per time. The first of tied rows has the numbers at risk."""
    ties = 0
    for r in range(rows - 1):
        if time[r] == time[r + 1]:
            ties += 1
    if ties == 0:
        return rows
    last = 0
    for r in range(1, rows):
        if time[r] == time[last]:
            for arm in range(2):
                events[arm, last] += events[arm, r]
        else:
            last += 1
            time[last] = time[r]
            for arm in range(2):
                at_risk[arm, last], events[arm, last] = at_risk[arm, r], events[arm, r]
    return last + 1


@kernel
def longest_follow_up(keys: Array, arm_sizes: Array) -> Array:
    """By (data set, arm); −1 for an arm without patients."""
    longest = np.full((len(keys), 2), -1.0)
    for i in range(len(keys)):
        for arm in range(2):
            for patient in range(arm_sizes[i].sum() - 1, -1, -1):
                if arm_of(keys[i, patient]) == arm:
                    longest[i, arm] = time_of(keys[i, patient])
                    break
    return longest
