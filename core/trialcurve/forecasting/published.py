"""Patient-level data from a published Kaplan-Meier curve (Guyot et al. 2012, BMC MRM 12:9).

Between two reported numbers at risk, censoring is spread evenly, and its amount is the one that,
with the events that the curve's steps imply, arrives at the next number at risk.
"""

import warnings
from bisect import bisect_left
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data.at_risk_files import at_risk_names, read_at_risk
from trialcurve.data.cells import label_of
from trialcurve.data.curve_files import curve_names, read_points, tracing_notes
from trialcurve.data.series import WhichCurveError
from trialcurve.data.source import Data, data_file
from trialcurve.errors import InputError
from trialcurve.forecasting.figure_check import PublishedFigure, Rebuilt, events_differ
from trialcurve.limits import check_limit

_NEGLIGIBLE_MISFIT = 0.001


class _Stretch(NamedTuple):
    """What happened in one interval, and the state at its end."""

    events: list[float]
    censored: list[float]
    at_risk: int
    survival: float


def cleaned_curve(time: Array, survival: Array) -> tuple[Array, Array]:
    """Sorted, with the nearest falling curve in place of a digitiser's jitter."""
    from scipy.optimize import isotonic_regression

    # Down a step's riser the times jitter, and along its tread the heights; their sum does not.
    span = time.max() or 1
    along = np.argsort(time / span - survival, kind="stable")
    rising = isotonic_regression(time[along]).x
    falling = isotonic_regression(survival[along], increasing=False).x
    if (np.abs(rising - time[along]) / span + np.abs(falling - survival[along])).mean() > 0.03:
        raise InputError("The points do not fall with time. Is this one survival curve?")
    return rising, falling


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
    def leaves_few_enough(censored: int) -> bool:
        return _walk(points, start, span, censored, target).at_risk <= target

    fewest = bisect_left(range(start.at_risk - target), True, key=leaves_few_enough)
    found = _walk(points, start, span, fewest, target)
    return found._replace(
        censored=found.censored[: start.at_risk - len(found.events) - target], at_risk=target
    )


def _checked_counts(time: Array, at_risk: Array) -> tuple[Array, Array]:
    order = np.argsort(time)
    time, at_risk = time[order], at_risk[order]
    if time[0] != 0:
        raise InputError(f"The numbers at risk must start at time 0, not {time[0]:g}.")
    if at_risk[0] % 1:
        raise InputError(f"Numbers at risk must be whole; see {at_risk[0]:g} at 0.")
    if (wrong := (np.diff(at_risk) > 0) | (np.diff(time) == 0) | (at_risk[1:] % 1 != 0)).any():
        raise InputError(
            f"Numbers at risk must be whole and fall with time, one for each time; see "
            f"{at_risk[1:][wrong][0]:g} at {time[1:][wrong][0]:g}."
        )
    check_limit("patients", at_risk[0])
    check_limit("times", len(time), "numbers at risk")
    return time, at_risk.astype(int)


def _patients(points: Array, figure: PublishedFigure) -> pd.DataFrame:
    times, counts, events, end = figure.marks, figure.at_risk, figure.events, points[-1, 0]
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


def _moved(points: Array, figure: PublishedFigure, to_before: bool) -> Array:
    """With the points beside each time of the table all on one side of it."""
    time, error = points[:, 0].copy(), figure.time_error
    for mark in figure.marks[1:]:
        first, last = (mark, mark + error) if to_before else (mark - error, mark)
        time[(time >= first) & (time <= last)] = mark - 1e-4 * error if to_before else mark
    return np.column_stack([np.maximum.accumulate(time), points[:, 1]])


def _steps_at_marks(points: Array, figure: PublishedFigure) -> bool:
    """Whether the curve falls beside the table's times far more than elsewhere."""
    time, error = points[:, 0], figure.time_error
    marks = figure.marks[(figure.marks > 0) & (figure.marks < time[-1] + error)]

    def level(times: Array) -> Array:
        return np.append(1, points[:, 1])[np.searchsorted(time, times, side="right")]

    beside = (level(marks - error) - level(marks + error)).sum()
    around = (level(marks - 2.5 * error) - level(marks + 2.5 * error)).sum()
    return bool(beside > 0.75 * around and beside > 0.05 * (1 - points[-1, 1]))


def _misfit(rebuilt: Rebuilt) -> float:
    """In survival: the mean gap to the curve, plus the events that are missing or too many."""
    published = rebuilt.figure.events
    miscount = 0 if published is None else abs(rebuilt.events - published) / len(rebuilt.patients)
    return float(rebuilt.gaps.mean() + miscount)


def _best_reading(points: Array, figure: PublishedFigure) -> Rebuilt:
    """Where visits are scheduled, the curve steps at the very times of the table.

    A click then falls on either side by chance, and journals count those at risk either before or
    after the step. Each reading is rebuilt, and the one that fits best is kept.
    """
    readings = [Rebuilt(figure, _patients(points, figure))]
    if not _steps_at_marks(points, figure):
        return readings[0]
    for to_before, side in ((True, "before"), (False, "after")):
        moved = _moved(points, figure, to_before)
        if not np.array_equal(moved, points):
            note = (
                f"Steps at the times of the at-risk table are placed just {side} them, which fits "
                "the figure better."
            )
            readings.append(Rebuilt(figure, _patients(moved, figure), (note,)))
    close = 1.5 * min(map(_misfit, readings)) + _NEGLIGIBLE_MISFIT
    chosen, *rivals = sorted((each for each in readings if _misfit(each) <= close), key=_misfit)
    for rival in rivals:
        if events_differ(rival.events, chosen.events):
            doubt = (
                "The curve steps at the times of the at-risk table, which fits "
                f"{rival.events:,} events as well as {chosen.events:,}. Give the published total."
            )
            return replace(chosen, doubts=(doubt,))
    return chosen


def _require_same_arm(curves: list[str], tables: list[str], arm: str | None) -> None:
    """A file with one arm needs no choice, but may be named after another curve."""
    others = {label_of(name) for name in curves if not name.startswith("Curve ")} - {label_of(arm)}
    if len(curves) > len(tables) == 1 and label_of(tables[0]) in others:
        raise InputError(f"The numbers at risk are of '{tables[0]}', but the curve is '{arm}'.")


def rebuild_figure(
    curve: Data,
    at_risk: Data,
    events: int | None = None,
    arm: str | None = None,
    at_risk_arm: str | None = None,
) -> Rebuilt:
    curve, at_risk = data_file(curve), data_file(at_risk)
    time, survival = read_points(curve, arm)
    check_limit("times", len(time) / 10, "tens of digitised points")
    points = np.column_stack(cleaned_curve(time, survival))
    marks, counts = _checked_counts(*read_at_risk(at_risk, at_risk_arm or arm))
    _require_same_arm(curve_names(curve), at_risk_names(at_risk), arm)
    end = points[-1, 0]
    if end <= 0 or (counts[marks > 1.5 * end] > 0).any():
        raise InputError(
            f"The curve ends at {end:g}, but patients are at risk at {marks[counts > 0][-1]:g}. "
            "Are both files in the same time unit?"
        )
    if events is not None and not 0 <= events <= counts[0]:
        raise InputError(f"{events:,} events cannot happen among {counts[0]:,} patients.")
    rebuilt = _best_reading(points, PublishedFigure(time, survival, marks, counts, events))
    return replace(rebuilt, origin=tracing_notes(curve, arm))


def rebuild_patients(
    curve: Data,
    at_risk: Data,
    *,
    events: int | None = None,
    arm: str | None = None,
    at_risk_arm: str | None = None,
) -> pd.DataFrame:
    """Rebuild `time` and `event` for each patient, in the figure's time unit.

    `curve` has digitised times and survival (0 to 1 or 0 to 100, in any order), and `at_risk` the
    times and numbers printed under the figure. A published total of `events` guides the censoring
    after the last number at risk. Where the files hold several arms, `arm` names one, and
    `at_risk_arm` its name in `at_risk` if that differs.

    A `UserWarning` says where the result differs from the figure. The frame's ``attrs["check"]``
    holds the comparison in words.
    """
    try:
        rebuilt = rebuild_figure(curve, at_risk, events, arm, at_risk_arm)
    except WhichCurveError as error:
        raise InputError(f"{error.problem} Name it with `arm` or `at_risk_arm`.") from None
    for warning in rebuilt.warnings:
        warnings.warn(warning, stacklevel=2)
    rebuilt.patients.attrs["check"] = " ".join([rebuilt.summary, *rebuilt.notes])
    rebuilt.patients.attrs["trialcurve_notes"] = rebuilt.origin
    return rebuilt.patients
