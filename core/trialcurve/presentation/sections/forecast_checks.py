"""Each model's own date, and the forecasts from earlier cuts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.prediction import Forecast
from trialcurve.formats import count
from trialcurve.presentation.sections.forecast_calendar import (
    lapse,
    on,
    span_columns,
    time_axis,
    when,
    when_column,
)
from trialcurve.presentation.sections.shared import interval_rows, row_axis
from trialcurve.presentation.sections.tables import standard
from trialcurve.report.content import Block, Column, Paragraph, Table
from trialcurve.report.figure import GREY, Figure, Guide, Label, Series, colour_of

_SHARE_PER_LETTER = 0.013  # of a plot's width
_ENDS = ["time", "lower", "upper"]


def agreement(result: Forecast) -> str:
    assert result.by_model is not None and result.target is not None
    rows, target = result.by_model, result.target.iloc[0]
    rows = rows[rows["plausible"]].sort_values("time")
    first, last = (
        f"{when(result, row['time'])} ({formats.words(row['model'])})"
        for row in (rows.iloc[0], rows.iloc[-1])
    )
    span = first if len(rows) == 1 else f"from {first} to {last}"
    if len(rows) == 1:
        where = ", outside the interval" if target["models_disagree"] else ""
        return f"One model fits clearly best. Its date is {span}{where}."
    who = f"The {len(rows)} models that fit best"
    if math.isinf(rows["time"].iloc[0]) and not target["models_disagree"]:
        return f"{who} all expect the target never to be reached."
    if target["models_disagree"]:
        return f"{who} disagree by more than the interval allows: their dates run {span}."
    where = "" if formats.is_missing(target["lower"]) else ", all inside the interval"
    return f"{who} give dates {span}{where}."


def _in_sight(result: Forecast, rows: pd.DataFrame) -> tuple[float, float]:
    """Limits that show the estimates and most of the intervals, but no far-off date."""
    assert result.target is not None
    values = np.append(rows[_ENDS].to_numpy(float), result.target[_ENDS].to_numpy(float))
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.0, float(result.prediction["time"].max()) or 1.0
    low, high = values.min(), min(values.max(), 2 * np.median(values))
    margin = 0.06 * (high - low) or 0.06 * high or 1.0
    return max(0.0, low - margin), high + margin


def _models_figure(result: Forecast, rows: pd.DataFrame, target: Any) -> Figure:
    start, end = _in_sight(result, rows[rows["plausible"]].assign(lower=rows["lower"].min()))
    start = min(start, 0.98 * rows["time"].min())
    shown = pd.concat([pd.DataFrame([target[_ENDS]]), rows[_ENDS]], ignore_index=True).astype(float)
    beyond = shown["time"][shown["time"] > end]
    labels = [Label(end, place, f"{when(result, t)} →", "right") for place, t in beyond.items()]
    shown = shown.clip(upper=end).assign(time=shown["time"].where(shown["time"] <= end))
    # A bar stops short of its label.
    for label in labels:
        stop = end - _SHARE_PER_LETTER * len(label.text) * (end - start)
        shown.loc[label.y] = shown.loc[label.y].clip(upper=stop)
    colours = [colour_of(1), *(colour_of(0) if good else GREY for good in rows["plausible"])]
    return Figure(
        f"Each model's date for {count(target['events'])} events",
        "Best fit first. Grey models fit clearly worse. Dashes mark the forecast's interval.",
        time_axis(result, start, end),
        row_axis(["The forecast", *map(formats.words, rows["model"])]),
        interval_rows(shown, colours, "time"),
        [Guide("x", target[key]) for key in ("lower", "upper") if target[key] < end],
        labels,
        wide=True,
        height=70 + 22 * len(shown),
    )


def by_model(result: Forecast) -> list[Block]:
    rows = result.by_model
    if rows is None or result.target is None:
        return []
    columns = [*standard("model", "weight"), Column("plausible", "Among the best", formats.yes_no)]
    columns += [when_column(result, "time", "Expected")]
    if rows["lower"].notna().any():
        columns += [*span_columns(result), *standard("chance_never")]
    by = "4 of the lowest AIC" if rows["aic"].notna().any() else "twice the least squares"
    return [
        Paragraph(agreement(result)),
        _models_figure(result, rows, result.target.iloc[0]),
        Table("The date by each model alone", rows, columns, f"The best are within {by}."),
    ]


def _movement(result: Forecast, rows: pd.DataFrame) -> str:
    assert result.target is not None
    first, last = rows.iloc[0], rows.iloc[-1]
    opening = f"Since {when(result, first['cut'])}, the forecast for "
    opening += f"{count(result.target['events'].iloc[0])} events"
    then, now = when(result, first["time"]), when(result, last["time"])
    if then == now:
        return f"{opening} has stayed at {now}."
    shift = abs(last["time"] - first["time"])
    way = "later" if last["time"] > first["time"] else "earlier"
    by = f", {lapse(result, shift)} {way}" if shift < math.inf else ""
    return f"{opening} has moved from {then} to {now}{by}."


def _record(result: Forecast, checks: pd.DataFrame) -> str:
    first, held = checks.iloc[0], checks["held"].dropna()
    fact = f"Event {count(first['check_events'])} came {on(result, first['check_actual'])}"
    if held.empty:
        return f"{fact}."
    return f"{fact}; {held.sum()} of {len(held)} earlier forecasts had that inside their interval."


def _history_figure(result: Forecast, rows: pd.DataFrame) -> Figure:
    low, high = _in_sight(result, rows)
    first, last, colour = rows["cut"].iloc[0], rows["cut"].iloc[-1], colour_of(0)
    margin, level = 0.08 * (last - first), formats.plain_percent(result.study.prediction.level)
    lower, upper = (rows[key].clip(upper=high) for key in ("lower", "upper"))
    seen = rows["time"].where(rows["time"] <= high)
    beyond, y = rows[rows["time"] > high], time_axis(result, low, high, "Forecast", 6)
    return Figure(
        "How the forecast date has moved",
        "Each point uses only the data up to its cut. A band that reaches the top goes on beyond.",
        time_axis(result, max(0, first - margin), last + margin, "Data cut-off"),
        replace(y, label="") if y.ticks else y,
        [
            Series("band", rows["cut"], lower, colour, f"{level} interval", upper),
            Series("line", rows["cut"], seen, colour, "Forecast"),
            Series("dots", rows["cut"], seen, colour),
        ],
        labels=[
            Label(cut, high - 0.06 * (high - low), f"↑ {when(result, time)}")
            for cut, time in zip(beyond["cut"], beyond["time"], strict=True)
        ],
        wide=True,
        height=280,
    )


def history(result: Forecast) -> list[Block]:
    rows = result.history
    assert rows is not None
    stood = [when_column(result, "cut", "Data cut-off"), Column("seen", "Events then", count)]
    sentences: list[str] = []
    blocks: list[Block] = []
    if "time" in rows:
        sentences.append(_movement(result, rows))
        columns = [*stood, when_column(result, "time", "Forecast"), *span_columns(result)]
        blocks += [_history_figure(result, rows), Table("The forecast at each cut", rows, columns)]
    if "held" in rows:
        checks = rows.dropna(subset="check_events")
        sentences.append(_record(result, checks))
        columns = [*stood, when_column(result, "check_time", "Forecast")]
        if checks["held"].notna().all():
            columns += [*span_columns(result, "check_"), *standard("held")]
        title = f"Forecasts of event {count(checks['check_events'].iloc[0])}, which has happened"
        caption = "They share most of their data, so they tend to hold or miss together."
        blocks.append(Table(title, checks, columns, caption))
    return [Paragraph(" ".join(sentences)), *blocks]
