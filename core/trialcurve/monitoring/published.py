"""Patient-level data from a published Kaplan-Meier curve (Guyot et al. 2012, BMC MRM 12:9).

Between two reported numbers at risk, censoring is spread evenly, and its amount is the one that,
with the events that the curve's steps imply, arrives at the next number at risk.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data.curve_files import read_at_risk, read_points
from trialcurve.data.source import Data, data_file
from trialcurve.errors import InputError
from trialcurve.limits import check_limit


class _Stretch(NamedTuple):
    """What happened in one interval, and the state at its end."""

    events: list[float]
    censored: list[float]
    at_risk: int
    survival: float


def cleaned_curve(time: Array, survival: Array) -> tuple[Array, Array]:
    """Sorted, with the nearest falling curve in place of a digitiser's jitter."""
    from scipy.optimize import isotonic_regression

    order = np.lexsort((-survival, time))
    falling = isotonic_regression(survival[order], increasing=False).x
    if np.abs(falling - survival[order]).mean() > 0.03:
        raise InputError("The points do not fall with time. Is this one survival curve?")
    return time[order], falling


def _walk(
    points: Array, start: _Stretch, span: tuple[float, float], censored: int, least: int
) -> _Stretch:
    """Follow the curve through an interval, never leaving fewer than `least` at risk by events."""
    censor_times = np.linspace(*span, censored + 2)[1:-1]
    events: list[float] = []
    survival = start.survival
    for (time, level), gone in zip(
        points, np.searchsorted(censor_times, points[:, 0]), strict=True
    ):
        at_risk = start.at_risk - len(events) - gone
        if at_risk > 0 and survival > 0:
            deaths = min(
                round(at_risk * (1 - level / survival)), start.at_risk - len(events) - least
            )
            if deaths > 0:
                survival *= 1 - deaths / at_risk
                events += [time] * deaths
    leaving = censor_times[: start.at_risk - len(events)].tolist()
    return _Stretch(events, leaving, start.at_risk - len(events) - len(leaving), survival)


def _matching(points: Array, start: _Stretch, span: tuple[float, float], target: int) -> _Stretch:
    low, high = 0, start.at_risk - target
    while low < high:
        middle = (low + high) // 2
        too_many_left = _walk(points, start, span, middle, target).at_risk > target
        low, high = (middle + 1, high) if too_many_left else (low, middle)
    found = _walk(points, start, span, low, target)
    return found._replace(
        censored=found.censored[: start.at_risk - len(found.events) - target], at_risk=target
    )


def _checked_counts(time: Array, at_risk: Array) -> tuple[Array, Array]:
    order = np.argsort(time)
    time, at_risk = time[order], at_risk[order]
    if time[0] != 0:
        raise InputError(f"The numbers at risk must start at time 0, not {time[0]:g}.")
    if (wrong := (np.diff(at_risk) > 0) | (np.diff(time) == 0) | (at_risk[1:] % 1 != 0)).any():
        raise InputError(
            f"Numbers at risk must be whole and fall with time, one for each time; see "
            f"{at_risk[1:][wrong][0]:g} at {time[1:][wrong][0]:g}."
        )
    check_limit("patients", at_risk[0])
    check_limit("times", len(time), "numbers at risk")
    return time, at_risk.astype(int)


def rebuild_patients(curve: Data, at_risk: Data, *, events: int | None = None) -> pd.DataFrame:
    """Rebuild `time` and `event` for each patient, in the figure's time unit.

    `curve` has digitised times and survival (0 to 1 or 0 to 100, in any order), and `at_risk` the
    times and numbers printed under the figure. A published total of `events` guides the censoring
    after the last number at risk.
    """
    points = np.column_stack(cleaned_curve(*read_points(data_file(curve))))
    check_limit("times", len(points) / 10, "tens of digitised points")
    times, counts = _checked_counts(*read_at_risk(data_file(at_risk)))
    end = points[-1, 0]
    if end <= 0 or (counts[times > 1.5 * end] > 0).any():
        raise InputError(
            f"The curve ends at {end:g}, but patients are at risk at {times[counts > 0][-1]:g}. "
            "Are both files in the same time unit?"
        )
    stretches = [_Stretch([], [], counts[0], 1.0)]
    for start, stop, target in zip(times, times[1:], counts[1:], strict=False):
        inside = points[(points[:, 0] >= start) & (points[:, 0] < stop)]
        span = (start, stop if target or end <= start else min(stop, end))
        stretches.append(_matching(inside, stretches[-1], span, target))
    last, span = stretches[-1], (times[-1], max(end, times[-1]))
    tail = points[points[:, 0] >= times[-1]]
    if events is None:
        pace = sum(len(s.censored) for s in stretches) / (times[-1] or np.inf)
        options = [min(last.at_risk, round(pace * (span[1] - span[0])))]
    else:
        options = np.unique(np.linspace(0, last.at_risk, 200).round().astype(int)).tolist()
    missing = (events or 0) - sum(len(s.events) for s in stretches)
    endings = (_walk(tail, last, span, censored, 0) for censored in options)
    stretches.append(min(endings, key=lambda ending: abs(len(ending.events) - missing)))
    rows = [(time, 1) for s in stretches for time in s.events]
    rows += [(time, 0) for s in stretches for time in s.censored]
    rows += [(span[1], 0)] * stretches[-1].at_risk
    return pd.DataFrame(sorted(rows), columns=["time", "event"])
