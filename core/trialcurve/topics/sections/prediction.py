"""When the target number of events will be reached."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.formats import count, percent, tenths
from trialcurve.model.fields import date_after
from trialcurve.monitoring.prediction import Forecast
from trialcurve.report.content import Block, Column, Highlight, Section, Table
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, colour_of
from trialcurve.topics.sections.fits import models_table, parameters_table
from trialcurve.topics.sections.shared import calendar_axis, interval_columns, time_column

_WORTH_A_WARNING = 0.02


def _when(result: Forecast, time: float) -> str:
    if not math.isfinite(time):
        return "never"
    day = date_after(result.origin, time, result.study.time_unit)
    return formats.date(day) if day else formats.moment(time, result.study.time_unit)


def section(result: Forecast) -> Section:
    status = result.status.iloc[0]
    highlights = []
    if "events" in status:
        now = "" if formats.is_missing(status["now"]) else f" by {_when(result, status['now'])}"
        highlights.append(
            Highlight(
                "Events so far",
                count(status["events"]),
                f"in {count(status['patients'])} patients{now}",
            )
        )
    if result.target is not None:
        conclusion, first = _headline(result, result.target.iloc[0], status["now"])
        highlights = first + highlights
    else:
        last = result.prediction.iloc[-1]
        events = last[["conditional_events", "events"]].dropna().iloc[0]
        conclusion = (
            f"{count(events)} events are expected by {_when(result, last['time'])}. Give a target "
            "to get its date."
        )
    used = result.fit["model"].iloc[0] if status["model"] != "average" else "averaged"
    highlights.append(Highlight("Event model", formats.words(used), f"method: {status['method']}"))
    parts = {
        "Forecast": lambda: _figures(result),
        "Table": lambda: _tables(result),
        "Models": lambda: _models(result),
    }
    return Section("Event prediction", conclusion, highlights, parts, result.notes)


def _headline(result: Forecast, target: Any, now: float) -> tuple[str, list[Highlight]]:
    events, level = count(target["events"]), formats.plain_percent(result.study.prediction.level)
    time, lower, upper = (_when(result, target[key]) for key in ("time", "lower", "upper"))
    on, never = "on" if result.origin else "at", target["chance_never"]
    if target["actual_time"] <= now:
        return f"{events} events were already reached {on} {time}.", [
            Highlight(f"{events} events", time, "already reached")
        ]
    has_interval = not formats.is_missing(target["lower"])
    span = f"{lower} or later" if upper == "never" else f"{lower} to {upper}"
    span = "never" if lower == "never" else span

    if never == 1:
        sentence = f"{events} events are not reached in any forecast: too few patients are left."
    elif time == "never":
        chance = f": the chance that they ever are is {percent(1 - never)}" if has_interval else ""
        sentence = f"{events} events may never be reached{chance}."
    else:
        sentence = f"{events} events are expected {on} {time}" + (
            f" ({level} interval: {span})." if has_interval else "."
        )
        if never >= _WORTH_A_WARNING:
            sentence += f" The target may never be reached: that chance is {percent(never)}."
    highlights = [
        Highlight(
            f"{events} events", formats.words(time), f"{level}: {span}" if has_interval else ""
        )
    ]
    if not formats.is_missing(target["chance_by_time"]):
        by = _when(result, target["by_time"])
        sentence += f" The chance of reaching it by {by} is {percent(target['chance_by_time'])}."
        highlights.append(
            Highlight(f"Reached by {by}", percent(target["chance_by_time"]), "chance")
        )
    if result.study.prediction.back_test and not formats.is_missing(target["actual_time"]):
        actual = _when(result, target["actual_time"])
        sentence += f" In fact they were reached {on} {actual}."
        highlights.append(Highlight("What happened", formats.words(actual), "in the full data"))
    return sentence, highlights


def _time_axis(result: Forecast, end: float, most_ticks: int) -> Axis:
    axis, unit = calendar_axis(result.study, end), result.study.time_unit
    last = date_after(result.origin, end, unit)
    if result.origin is None or last is None or (last - result.origin).days < 100:
        return axis
    months = (last - result.origin).days / 30.4
    step = next(
        (m for m in (1, 2, 3, 6, 12, 24, 60) if months / m <= most_ticks),
        12 * math.ceil(months / 60),
    )
    firsts = [
        d
        for d in pd.date_range(result.origin, last, freq="MS")
        if (12 * d.year + d.month - 1) % step == 0
    ]
    per_day = end / (last - result.origin).days
    return replace(
        axis,
        label="Date",
        ticks={(d.date() - result.origin).days * per_day: f"{d:%b %Y}" for d in firsts},
    )


def _figures(result: Forecast) -> list[Block]:
    study, table, status = (
        result.study,
        result.prediction.sort_values("time"),
        result.status.iloc[0],
    )
    now, level, colour = status["now"], formats.plain_percent(study.prediction.level), colour_of(0)
    is_conditional = not formats.is_missing(now)
    ahead, prefix = (table[table["time"] >= now], "conditional_") if is_conditional else (table, "")

    def band(rows: pd.DataFrame, stem: str, name: str, opacity: float = 0.16) -> list[Series]:
        tint = colour_of(3) if stem.endswith("fit_") else colour
        lower, upper = rows.get(f"{stem}lower"), rows.get(f"{stem}upper")
        return (
            []
            if lower is None or lower.isna().all()
            else [Series("band", rows["time"], lower, tint, name, upper, opacity=opacity)]
        )

    def observed(column: str) -> list[Series]:
        seen = result.observed
        if seen is None:
            return []
        known, later = seen[seen["time"] <= now * (1 + 1e-9)], seen[seen["time"] >= now]
        lines = [Series("line", known["time"], known[column], GREY, "Observed")]
        return lines + [
            Series("line", later["time"], later[column], colour_of(1), "What happened")
        ] * (len(later) > 1)

    events = [
        *band(ahead, prefix, f"{level} prediction interval"),
        *band(ahead, f"{prefix}fit_", "Fitting interval", 0.3),
    ]
    events += [
        Series("line", ahead["time"], ahead[f"{prefix}events"], colour, "Predicted"),
        *observed("events"),
    ]
    if is_conditional and status["method"] == "analytic":
        events.append(
            Series(
                "line", table["time"], table["events"], colour_of(2), "Unconditional", dash="dot"
            )
        )
    cut = [Guide("x", now, "data cut-off")] if is_conditional else []
    goal, end = [], float(table["time"].max()) or 1.0
    if result.target is not None:
        target = result.target.iloc[0]
        goal = [Guide("y", target["events"], f"target: {count(target['events'])}")]
        events.append(Series("dots", [target["time"]], [target["events"]], colour))
    highest = np.nanmax(
        [1, *table[f"{prefix}upper"], *table[f"{prefix}events"], *(guide.value for guide in goal)]
    )
    entering = ahead if result.observed is not None else table
    patients = [
        *band(entering, "patients_", f"{level} interval"),
        Series("line", entering["time"], entering["patients"], colour, "Predicted"),
        *observed("patients"),
    ]
    x = _time_axis(result, end, 8)
    return [
        Figure(
            "Observed and predicted events",
            "The fitting interval is for the mean; the prediction interval adds chance.",
            x,
            Axis("Events", (0, 1.08 * highest)),
            events,
            cut + goal,
            wide=True,
            height=320,
        ),
        Figure(
            "Observed and predicted recruitment",
            "Patients randomised by each time.",
            x,
            Axis("Patients", (0, 1.15 * table["patients"].max() or 1)),
            patients,
            cut,
            wide=True,
            height=220,
        ),
    ]


def _tables(result: Forecast) -> list[Block]:
    study, table, status = (
        result.study,
        result.prediction,
        result.status.iloc[0],
    )

    def of(prefix: str, rows: pd.DataFrame, title: str) -> Table:
        columns = [
            time_column(study),
            *([Column("date", "Date", formats.date)] if result.origin else []),
        ]
        columns += [
            Column("patients", "Patients", count),
            Column(f"{prefix}events", "Events", tenths),
            *interval_columns(study.prediction.level, count, prefix),
            Column(f"{prefix}se_fit", "SE of the fit", tenths),
            Column(f"{prefix}se_prediction", "SE of the prediction", tenths),
        ]
        return Table(title, rows, columns)

    blocks: list[Block] = []
    if not formats.is_missing(status["now"]):
        blocks.append(
            of(
                "conditional_",
                table[table["time"] >= status["now"]],
                "Events, given those seen so far",
            )
        )
    if status["method"] == "analytic":
        blocks.append(of("", table, "Events from the fitted model alone"))
    return blocks


def _models(result: Forecast) -> list[Block]:
    return [
        models_table(result.study, result.models, "Models behind the forecast"),
        parameters_table(result.fit, "Parameters of the leading event model"),
    ]
