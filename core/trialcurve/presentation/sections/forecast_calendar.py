"""A forecast's times in words, columns and axes: as dates wherever the trial has an origin."""

import math
from functools import partial

import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.prediction import Forecast
from trialcurve.model.fields import DAYS_PER_UNIT, date_after
from trialcurve.presentation.sections.tables import interval_columns
from trialcurve.report.content import Column
from trialcurve.report.figure import Axis

_DAYS_FOR_MONTHLY_TICKS = 100


def when(result: Forecast, time: float) -> str:
    if formats.is_missing(time):
        return formats.BLANK
    if math.isinf(time):
        return "never"
    day = date_after(result.origin, time, result.study.time_unit)
    return formats.date(day) if day else formats.moment(time, result.study.time_unit)


def on(result: Forecast, time: float) -> str:
    is_date = date_after(result.origin, time, result.study.time_unit)
    return f"{'on' if is_date else 'at'} {when(result, time)}"


def between(result: Forecast, lower: float, upper: float) -> str:
    if math.isinf(lower):
        return "never"
    ending = "or later" if math.isinf(upper) else f"to {when(result, upper)}"
    return f"{when(result, lower)} {ending}"


def lapse(result: Forecast, time: float) -> str:
    """A length of time. A short one reads better in days."""
    unit = result.study.time_unit
    days = time * DAYS_PER_UNIT[unit]
    return formats.counted(days, "day") if 1 <= days < 60 else formats.duration(time, unit)


def when_column(result: Forecast, name: str, label: str) -> Column:
    return Column(name, label, partial(when, result))


def span_columns(result: Forecast, prefix: str = "") -> list[Column]:
    return interval_columns(result.study.prediction.level, partial(when, result), prefix)


def time_axis(
    result: Forecast, start: float, end: float, label: str = "Date", most_ticks: int = 8
) -> Axis:
    unit, origin = result.study.time_unit, result.origin
    first, last = (date_after(origin, time, unit) for time in (start, end))
    if origin is None or first is None or last is None:
        since = f"{unit} since the trial began"
        return Axis(formats.words(since) if label == "Date" else f"{label} ({unit})", (start, end))
    days = (last - first).days
    if days < _DAYS_FOR_MONTHLY_TICKS:
        every = max(1, math.ceil(days / most_ticks))
        marks, form = list(pd.date_range(first, last, freq=f"{every}D")), "%d %b %Y"
    else:
        months = days / DAYS_PER_UNIT["months"]
        steps = (step for step in (1, 2, 3, 6, 12, 24, 60) if months / step <= most_ticks)
        step = next(steps, 12 * math.ceil(months / 60))
        firsts = pd.date_range(first, last, freq="MS")
        marks, form = [d for d in firsts if (12 * d.year + d.month - 1) % step == 0], "%b %Y"
    ticks = {(d.date() - origin).days / DAYS_PER_UNIT[unit]: d.strftime(form) for d in marks}
    return Axis(label, (start, end), ticks={t: text for t, text in ticks.items() if t <= end})
