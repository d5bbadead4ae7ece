"""When the target number of events will be reached, and what that forecast assumes."""

import math
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.prediction import Forecast
from trialcurve.formats import count, counted, percent, tenths
from trialcurve.presentation.sections import forecast_checks
from trialcurve.presentation.sections.fits import models_table, parameters_table
from trialcurve.presentation.sections.forecast_calendar import (
    between,
    lapse,
    on,
    span_columns,
    time_axis,
    when,
    when_column,
)
from trialcurve.presentation.sections.shared import Panels
from trialcurve.presentation.sections.tables import interval_columns, standard, time_column
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table, text_table
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, colour_of

_COLOUR = colour_of(0)
_WORTH_LEADING_WITH = 0.02  # a chance of never reaching the target
_NOW_FROM = {
    "given": "as given",
    "file": "as the file says",
    "last_contact": "the last contact",
    "back_test": "of the back-test",
}
_RECRUITING_BY = {"plan": "by the plan", "observed_pace": "at the recent pace"}


def section(result: Forecast) -> Section:
    given, drivers = _drivers(result)
    highlights: list[Highlight] = []
    if result.target is not None:
        sentences, highlights = _headline(result, result.target.iloc[0], given)
    else:
        last = result.prediction.iloc[-1]
        events = count(last[["conditional_events", "events"]].dropna().iloc[0])
        sentences = [f"{given}, {events} events are expected by {when(result, last['time'])}."]
        sentences.append("Give a target to get its date.")
    parts: Parts = {"Forecast": lambda: [*_looks(result), *_figures(result)]}
    parts["Assumptions"] = lambda: _assumption_blocks(result)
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
        columns += standard("chance_never")
    if looks["passed"].any():
        columns += standard("passed")
    looks = looks.assign(name=looks.apply(_look_name, axis=1))
    return [Table("The planned looks", looks, columns, "Each follows the whole of its cut rule.")]


def _band(rows: pd.DataFrame, stem: str, name: str) -> list[Series]:
    """Between two columns that start with `stem`, if the forecast has them."""
    lower, upper = rows.get(f"{stem}lower"), rows.get(f"{stem}upper")
    if lower is None or lower.isna().all():
        return []
    colour, opacity = (colour_of(3), 0.3) if stem.endswith("fit_") else (_COLOUR, 0.16)
    return [Series("band", rows["time"], lower, colour, name, upper, opacity=opacity)]


def _observed(result: Forecast, column: str, now: float) -> list[Series]:
    if (seen := result.observed) is None:
        return []
    known, later = seen[seen["time"] <= now * (1 + 1e-9)], seen[seen["time"] >= now]
    lines = [Series("line", known["time"], known[column], GREY, "Observed")]
    if len(later) > 1:
        lines.append(Series("line", later["time"], later[column], colour_of(1), "What happened"))
    return lines


def _figures(result: Forecast) -> list[Block]:
    table = result.prediction.sort_values("time")
    status = result.status.iloc[0]
    now, level = status["now"], formats.plain_percent(result.study.prediction.level)
    is_conditional = not formats.is_missing(now)
    ahead, prefix = (table[table["time"] >= now], "conditional_") if is_conditional else (table, "")
    events = [
        *_band(ahead, prefix, f"{level} prediction interval"),
        *_band(ahead, f"{prefix}fit_", "Fitting interval"),
        Series("line", ahead["time"], ahead[f"{prefix}events"], _COLOUR, "Predicted"),
        *_observed(result, "events", now),
    ]
    if is_conditional and status["method"] == "analytic":
        name = "Unconditional"
        events.append(
            Series("line", table["time"], table["events"], colour_of(2), name, dash="dot")
        )
    goal, end = [], float(table["time"].max()) or 1.0
    if result.target is not None:
        target = result.target.iloc[0]
        goal = [Guide("y", target["events"], f"target: {count(target['events'])}")]
        events.append(Series("dots", [target["time"]], [target["events"]], _COLOUR))
    if result.looks is not None:
        times = result.looks["time"][~result.looks["passed"] & (result.looks["time"] <= end)]
        times = times[~times.isin([] if result.target is None else result.target["time"])]
        counts = np.interp(times, ahead["time"], ahead[f"{prefix}events"]) if len(ahead) else []
        events += [Series("rings", times, counts, _COLOUR, "Planned looks")] * bool(len(counts))
    highest = np.nanmax(
        [1, *table[f"{prefix}upper"], *table[f"{prefix}events"], *(guide.value for guide in goal)]
    )
    entering = ahead if result.observed is not None else table
    patients = [
        *_band(entering, "patients_", f"{level} interval"),
        Series("line", entering["time"], entering["patients"], _COLOUR, "Predicted"),
        *_observed(result, "patients", now),
    ]
    cut = [Guide("x", now, "data cut-off")] if is_conditional else []
    panels = Panels(time_axis(result, 0, end), cut, height=320, wide=True)
    caption = "The fitting interval is for the mean; the prediction interval adds chance."
    if status.get("unreported"):
        caption += " The prediction includes unreported events."
    y = Axis("Events", (0, 1.08 * highest))
    return [
        panels.plot("Observed and predicted events", caption, y, events, *goal),
        panels._replace(height=220).plot(
            "Observed and predicted recruitment",
            "Patients randomised by each time.",
            Axis("Patients", (0, 1.15 * table["patients"].max() or 1)),
            patients,
        ),
    ]


def _tables(result: Forecast) -> list[Block]:
    table = result.prediction
    status = result.status.iloc[0]

    def of(prefix: str, rows: pd.DataFrame, title: str) -> Table:
        columns = [
            time_column(result.study),
            *([Column("date", "Date", formats.date)] if result.origin else []),
            *standard("patients"),
            Column(f"{prefix}events", "Events", tenths),
            *interval_columns(result.study.prediction.level, count, prefix),
            Column(f"{prefix}se_fit", "SE of the fit", tenths),
            Column(f"{prefix}se_prediction", "SE of the prediction", tenths),
        ]
        return Table(title, rows, columns)

    blocks: list[Block] = []
    if not formats.is_missing(status["now"]):
        ahead = table[table["time"] >= status["now"]]
        blocks.append(of("conditional_", ahead, "Events, given those seen so far"))
    if status["method"] == "analytic":
        blocks.append(of("", table, "Events from the fitted model alone"))
    return blocks


def _models(result: Forecast) -> list[Block]:
    return [
        models_table(result.study, result.models, "Models behind the forecast"),
        parameters_table(result.fit, "Parameters of the leading event model"),
    ]


def _to_come(result: Forecast, status: Any) -> tuple[str, Highlight]:
    to_come, plan = status["to_recruit"], result.study.recruitment
    if formats.is_missing(to_come):
        assert plan
        patients = count(plan.total)
        return f"{patients} patients in all", Highlight("Patients", patients, "as planned")
    if round(to_come):
        how = f"{_RECRUITING_BY[status['recruiting_by']]}, to {when(result, status['last_entry'])}"
        words = f"{counted(to_come, 'patient')} still to come"
        return words, Highlight("Patients to come", count(to_come), how)
    how = f"{count(status['patients'])} are in" + ("" if plan else "; no plan is given")
    return "no more patients to come", Highlight("Patients to come", "0", how)


def _data_cutoff(result: Forecast, status: Any) -> tuple[str, Highlight]:
    now, source = when(result, status["now"]), _NOW_FROM[status.get("now_from", "given")]
    seen = f"; {counted(status['events'], 'event')}" if "events" in status else ""
    return f"data to {now}", Highlight("Data cut-off", formats.words(now), source + seen)


def _dropouts(result: Forecast, status: Any) -> tuple[str, Highlight]:
    settings, left = result.study.prediction, status.get("censored", 0)
    is_fitted = (result.models["outcome"] == "dropouts").any()
    if not status["yearly_dropout"] and not is_fitted:
        is_chosen = settings.dropout or settings.dropout_model == "none"
        how = "as chosen" if is_chosen else "none marked"
        return "no dropouts", Highlight("Dropouts", "0%", how)
    yearly = f"{percent(status['yearly_dropout'])} a year"
    how = f"{count(left)} so far" if is_fitted else "as assumed"
    return f"dropouts of {yearly}", Highlight("Dropouts", yearly, how)


def _drivers(result: Forecast) -> tuple[str, list[Highlight]]:
    """The few that drive the date: as words that open a sentence, and as cards."""
    status = result.status.iloc[0]
    has_now = not formats.is_missing(status["now"])
    parts = (_to_come, _data_cutoff, _dropouts) if has_now else (_to_come, _dropouts)
    words, cards = zip(*(part(result, status) for part in parts), strict=True)
    if delay := status.get("report_delay"):
        words = (*words, f"reports {lapse(result, delay)} late")
    return f"With {formats.series(list(words))}", list(cards)


def _other_rows(result: Forecast) -> list[tuple[str, str, str]]:
    status, settings = result.status.iloc[0], result.study.prediction
    used = result.fit["model"].iloc[0] if status["model"] != "average" else "averaged by AIC"
    rows = [("Event model", formats.words(used), f"method: {status['method']}")]
    if "last_visit" not in status:
        return rows
    if status["behind"]:
        until = "The data cut-off" if status["last_visit"] == "data_cutoff" else "Their last visit"
        how = "by the dates of events" if settings.last_visit == "automatic" else "as chosen"
        rows.append(("Survivors are event-free until", until, how))
    if not status["report_delay"]:
        return [*rows, ("Reporting delay", "No delay", "events are in the data as they happen")]
    source = "as given" if settings.report_delay else "estimated from the report dates"
    hidden = f"about {counted(status['unreported'], 'event is', 'events are')} not yet reported"
    mean = lapse(result, status["report_delay"])
    return [*rows, ("Reporting delay", f"{mean} on average", f"{source}; {hidden}")]


def _assumption_blocks(result: Forecast) -> list[Block]:
    rows = [*_drivers(result)[1], *_other_rows(result)]
    table = text_table("What the forecast assumes", ["Assumption", "Value", "Basis"], rows)
    pace = result.pace
    if pace is None:
        return [table]
    middle, end = (pace["start"] + pace["end"]) / 2, float(pace["end"].max())
    length = lapse(result, end / len(pace))
    highest = max(1, pace["observed"].max(), pace["expected"].max())
    figure = Figure(
        "Events in each period",
        f"Periods of {length}. Events that fall short at the end suggest late reports.",
        time_axis(result, 0, end or 1.0),
        Axis("Events in the data", (-0.04 * highest, 1.15 * highest)),
        [
            Series("line", middle, pace["expected"], colour_of(0), "Due by the leading model"),
            Series("dots", middle, pace["observed"], GREY, "Observed"),
        ],
        wide=True,
    )
    return [table, figure]
