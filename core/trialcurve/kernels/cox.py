"""Cox models on a block of trials. `stats.cox` has the partial likelihood and its sources.

With the arm as the only covariate, an event whose risk set has odds o = n₁/n₀ is in control with
chance p = 1/(1 + e^β o). Summed over events, score = Σ d₁ − Σ (1 − p), information = Σ p (1 − p).
"""

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import cell_of, events_of, most_events, time_of


@kernel
def _share_gone(place: int, tied: float, efron: bool) -> float:
    """The share of tied events that has left the risk set before the one at this place."""
    return place / tied if efron and place > 0 else 0.0


@kernel
def cox(at_risk: Array, events: Array, strata: int, efron: bool) -> tuple[Array, Array]:
    """The log hazard ratio and its se by trial; NaN where the estimate is not finite.

    `at_risk` and `events` are by (data set, arm, row). A trial's strata are consecutive data sets.
    """
    trials, width = len(events) // strata, events.shape[2]
    log_ratio, se = np.full(trials, np.nan), np.full(trials, np.nan)
    odds = np.empty(strata * width)  # (event); a table is wider than its number of events
    for trial in range(trials):
        count, experimental_events = 0, 0.0
        for i in range(trial * strata, (trial + 1) * strata):
            for r in range(width):
                n_0, n_1 = at_risk[i, 0, r], at_risk[i, 1, r]
                d_0, d_1 = events[i, 0, r], events[i, 1, r]
                if n_0 == 0 or n_1 == 0:  # such events say nothing of β
                    continue
                experimental_events += d_1
                for place in range(int(d_0 + d_1)):
                    gone = _share_gone(place, d_0 + d_1, efron)
                    odds[count] = (n_1 - gone * d_1) / (n_0 - gone * d_0)
                    count += 1
        if 0 < experimental_events < count:
            log_ratio[trial], se[trial] = _newton(odds[:count], experimental_events)
    return log_ratio, se


@kernel
def _newton(odds: Array, experimental_events: float) -> tuple[float, float]:
    """β and its se, in steps of at most 1."""
    beta, information = 0.0, 1.0
    for _ in range(60):
        hazard_ratio, expected, information = np.exp(beta), 0.0, 0.0
        for event in range(len(odds)):
            p = 1 / (1 + hazard_ratio * odds[event])
            expected += 1 - p
            information += p * (1 - p)
        step = (experimental_events - expected) / information
        beta += min(max(step, -1.0), 1.0)
        if abs(step) < 1e-10:
            break
    return beta, 1 / np.sqrt(information)


@kernel
def cell_risk_sets(keys: Array, sizes: Array, efron: bool) -> tuple[Array, Array]:
    """Numbers at risk by (trial, event, cell), padded with zeros, and events by (trial, cell)."""
    trials, cells = sizes.shape
    risk = np.zeros((trials, most_events(keys, sizes) + 1, cells))
    events, tied_by_cell = np.zeros((trials, cells)), np.zeros(cells)
    for trial in range(trials):
        patients, at_risk = keys[trial, : sizes[trial].sum()], sizes[trial].astype(np.float64)
        written = tied = 0
        for j, key in enumerate(patients):
            if events_of(key) == 0:
                at_risk[cell_of(key)] -= 1
                continue
            tied_by_cell[cell_of(key)] += 1
            tied += 1
            if j + 1 < len(patients) and _is_event_at(patients[j + 1], time_of(key)):
                continue
            for cell in range(cells):
                for place in range(tied):
                    gone = _share_gone(place, tied, efron) * tied_by_cell[cell]
                    risk[trial, written + place, cell] = at_risk[cell] - gone
                at_risk[cell] -= tied_by_cell[cell]
                events[trial, cell] += tied_by_cell[cell]
                tied_by_cell[cell] = 0
            written, tied = written + tied, 0
    return risk, events


@kernel
def _is_event_at(key: np.uint64, time: float) -> bool:
    return time_of(key) == time and events_of(key) == 1
