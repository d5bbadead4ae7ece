"""When the target number of events will be reached."""

import math
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.prediction import Forecast
from trialcurve.formats import count, percent, tenths
from trialcurve.presentation.sections import forecast_assumptions, forecast_checks
from trialcurve.presentation.sections.fits import models_table, parameters_table
from trialcurve.presentation.sections.forecast_calendar import (
    between,
    on,
    span_columns,
    time_axis,
    when,
    when_column,
)
from trialcurve.presentation.sections.shared import interval_columns, time_column
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, colour_of

_WORTH_LEADING_WITH = 0.02  # a chance of never reaching the target


def section(result: Forecast) -> Section:
    given, drivers = forecast_assumptions.drivers(result)
    highlights: list[Highlight] = []
    if result.target is not None:
        sentences, highlights = _headline(result, result.target.iloc[0], given)
    else:
        last = result.prediction.iloc[-1]
        events = count(last[["conditional_events", "events"]].dropna().iloc[0])
        sentences = [f"{given}, {events} events are expected by {when(result, last['time'])}."]
        sentences.append("Give a target to get its date.")
    parts: Parts = {"Forecast": lambda: [*_looks(result), *_figures(result)]}
    parts["Assumptions"] = lambda: forecast_assumptions.blocks(result)
    parts["Models"] = lambda: [*forecast_checks.by_model(result), *_models(result)]
    if result.history is not None:
        parts["Back-tests"] = lambda: forecast_checks.history(result)
    parts["Table"] = lambda: _tables(result)
    conclusion = " ".join([*sentences, *_next_look(result)])
    return Section("Event prediction", conclusion, highlights + drivers, parts, result.notes)


def _headline(result: Forecast, target: Any, given: str) -> tuple[list[str], list[Highlight]]:
    events, time = f"{count(target['events'])} events", when(result, target["time"])
    never, level = target["chance_never"], formats.plain_percent(result.study.prediction.level)
    if target["reached"]:
        sentence = f"{events} were already reached {on(result, target['time'])}."
        return [sentence], [Highlight(events, formats.words(time), "already reached")]
    has_interval = not formats.is_missing(target["lower"])
    span = between(result, target["lower"], target["upper"]) if has_interval else ""
    sentences, cards = [], [Highlight(events, formats.words(time), span and f"{level}: {span}")]
    if never == 1:
        sentence = f"{events} are not reached in any forecast: too few patients are left."
        sentences.append(f"{given}, {sentence}")
    else:
        if never >= _WORTH_LEADING_WITH:
            sentences.append(f"{events} may never be reached: that chance is {percent(never)}.")
            cards.insert(0, Highlight("Never reached", percent(never), "chance"))
        subject, interval = "they" if sentences else events, span and f" ({level} interval: {span})"
        if math.isfinite(target["time"]):
            sentences.append(
                f"{given}, {subject} are expected {on(result, target['time'])}{interval}."
            )
        else:
            interval = interval if math.isfinite(target["lower"]) else ""
            sentences.append(f"{given}, {subject} are not expected at all{interval}.")
    if math.isfinite(target["reported_time"]):
        sentences.append(
            f"That many should be reported by {when(result, target['reported_time'])}."
        )
    if target["models_disagree"]:
        sentences.append(forecast_checks.agreement(result))
    if not formats.is_missing(chance := target["chance_by_time"]):
        by = when(result, target["by_time"])
        sentences.append(f"The chance of reaching the target by {by} is {percent(chance)}.")
        cards.append(Highlight(f"Reached by {by}", percent(chance), "chance"))
    if result.study.prediction.back_test and not formats.is_missing(
        actual := target["actual_time"]
    ):
        sentences.append(f"In fact they were reached {on(result, actual)}.")
        cards.append(Highlight("What happened", formats.words(when(result, actual)), "in the file"))
    return sentences, cards


def _look_name(look: Any) -> str:
    return "the final analysis" if look["final"] else f"look {look['look']}"


def _next_look(result: Forecast) -> list[str]:
    """Unless it is the target, whose date has been said."""
    if result.looks is None or result.looks["passed"].all():
        return []
    look = result.looks[~result.looks["passed"]].iloc[0]
    is_target = result.target is not None and look["time"] == result.target["time"].iloc[0]
    if is_target or math.isinf(look["time"]):
        return []
    return [f"Next, {_look_name(look)} is expected {on(result, look['time'])}."]


def _looks(result: Forecast) -> list[Block]:
    looks = result.looks
    if looks is None:
        return []
    columns = [
        Column("name", "Look", formats.words),
        Column("events", "At events", count),
        when_column(result, "time", "Expected"),
        *span_columns(result),
    ]
    if (looks["chance_never"] > 0).any():
        columns.append(Column("chance_never", "Never", percent))
    if looks["passed"].any():
        columns.append(Column("passed", "Passed", formats.yes_no))
    looks = looks.assign(name=looks.apply(_look_name, axis=1))
    return [Table("The planned looks", looks, columns, "Each follows the whole of its cut rule.")]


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
    if result.looks is not None:
        times = result.looks["time"][~result.looks["passed"] & (result.looks["time"] <= end)]
        times = times[~times.isin([] if result.target is None else result.target["time"])]
        counts = np.interp(times, ahead["time"], ahead[f"{prefix}events"]) if len(ahead) else []
        events += [Series("rings", times, counts, colour, "Planned looks")] * bool(len(counts))
    highest = np.nanmax(
        [1, *table[f"{prefix}upper"], *table[f"{prefix}events"], *(guide.value for guide in goal)]
    )
    entering = ahead if result.observed is not None else table
    patients = [
        *band(entering, "patients_", f"{level} interval"),
        Series("line", entering["time"], entering["patients"], colour, "Predicted"),
        *observed("patients"),
    ]
    x = time_axis(result, 0, end)
    return [
        Figure(
            "Observed and predicted events",
            "The fitting interval is for the mean; the prediction interval adds chance."
            + (" The prediction includes unreported events." if status.get("unreported") else ""),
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
