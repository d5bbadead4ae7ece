"""Fitted curves over the observed one."""

import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.models import Fits
from trialcurve.presentation.sections.shared import patient_axis
from trialcurve.report.content import Block, Column, Highlight, Section, Table
from trialcurve.report.figure import GREY, Axis, Figure, Series, colour_of, dash_of
from trialcurve.study.study import Study

_MODEL = Column("model", "Model", formats.words)


def section(result: Fits) -> Section:
    models, unit = result.models, result.study.time_unit
    events = models[models["outcome"] == "events"]
    ranked = events[events["reason"].isna()].sort_values(["aic", "squares"])
    best, by = ranked.iloc[0], "AIC" if ranked["aic"].notna().any() else "least squares"
    median = formats.duration(best["median"], unit)
    observed = result.observed.query("outcome == 'events'")
    beyond = "extrapolated" if observed["time"].max() < best["median"] < float("inf") else ""
    highlights = [
        Highlight("Best fit", formats.words(best["model"]), f"by {by}"),
        Highlight("Its median", median, beyond),
    ]
    if result.data is not None:
        counts = result.data.iloc[0]
        highlights.append(
            Highlight(
                "Events",
                formats.count(counts["events"]),
                f"in {formats.count(counts['patients'])} patients",
            )
        )
    parts = {
        formats.words(o): lambda o=o: _blocks(result, o) for o in dict.fromkeys(models["outcome"])
    }
    conclusion = (
        f"{formats.words(best['model'])} fits the events best by {by}; its median is "
        f"{median}{', past the data' if beyond else ''}."
    )
    return Section("Fitted curves", conclusion, highlights, dict(parts), result.notes)


def models_table(study: Study, models: pd.DataFrame, title: str) -> Table:
    columns = [_MODEL, Column("parameters", "Parameters", formats.count)]
    if models["outcome"].nunique() > 1:
        columns.insert(0, Column("outcome", "For", formats.words))
    if models["squares"].notna().any():
        columns.append(Column("squares", "Weighted squares"))
    if models["aic"].notna().any():
        columns += [
            Column(key, label, formats.tenths)
            for key, label in (("log_likelihood", "Log-likelihood"), ("aic", "AIC"), ("bic", "BIC"))
        ]
        columns.append(Column("weight", "Weight", formats.percent))
    columns.append(
        Column(
            "median",
            f"Median ({study.time_unit})",
            lambda v: formats.BLANK if v != v else formats.reached(v),
        )
    )
    if models["reason"].notna().any():
        columns.append(Column("reason", "Not fitted because", formats.text))
    return Table(title, models, columns, "Lower AIC and BIC are better.")


def parameters_table(parameters: pd.DataFrame, title: str) -> Table:
    columns = [
        _MODEL,
        Column("parameter", "Parameter", formats.words),
        Column("estimate", "Estimate", formats.plain),
        Column("se", "SE"),
    ]
    return Table(title, parameters, columns)


def _blocks(result: Fits, outcome: str) -> list[Block]:
    study = result.study
    models, observed, fitted, parameters, covariance = (
        table[table["outcome"] == outcome]
        for table in (
            result.models,
            result.observed,
            result.fitted,
            result.parameters,
            result.covariance,
        )
    )
    seen = Series("line", observed["time"], observed["survival"], GREY, "Observed", steps=True)
    x = patient_axis(study, float(fitted["time"].max()))
    floor = (
        0.0
        if outcome == "events"
        else max(0.0, min(fitted["survival"].min(), observed["survival"].min()) - 0.05)
    )
    y = Axis(
        "Event-free" if outcome == "events" else "Not dropped out",
        (floor, 1 + 0.03 * (1 - floor)),
        percent=True,
    )
    lines, each = [], []
    for index, (model, rows) in enumerate(fitted.groupby("model", sort=False)):
        line = Series(
            "line",
            rows["time"],
            rows["survival"],
            colour_of(index),
            formats.words(model),
            dash=dash_of(index),
        )
        band = Series(
            "band", rows["time"], rows["lower"], line.colour, upper=rows["upper"], opacity=0.25
        )
        caption = f"With its pointwise {formats.plain_percent(study.prediction.level)} band."
        lines.append(line)
        each.append(
            Figure(f"{line.name}, {outcome}", caption, x, y, [band, seen, line], height=210)
        )
    pairs = [
        _MODEL,
        Column("first", "Parameter", formats.words),
        Column("second", "With", formats.words),
        Column("covariance", "Covariance"),
    ]
    return [
        Figure(
            f"All fits to the {outcome}",
            "Fits that agree on the data can part beyond it.",
            x,
            y,
            [*lines, seen],
            wide=True,
            height=300,
        ),
        models_table(study, models, f"Models for the {outcome}"),
        *each,
        parameters_table(parameters, f"Parameters for the {outcome}"),
        Table(f"Covariances for the {outcome}", covariance, pairs, bulky=True),
    ]
