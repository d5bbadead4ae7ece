"""Fitted curves over the observed one."""

from functools import partial

import pandas as pd

from trialcurve import formats
from trialcurve.forecasting.models import Fits
from trialcurve.presentation.sections.shared import patient_axis, wide_figure
from trialcurve.presentation.sections.tables import filled, standard
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table
from trialcurve.report.figure import GREY, Axis, Figure, Series, colour_of, dash_of, share_axis
from trialcurve.study.study import Study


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
        among = f"in {formats.count(counts['patients'])} patients"
        highlights.append(Highlight("Events", formats.count(counts["events"]), among))
    parts: Parts = {
        formats.words(outcome): partial(_blocks, result, outcome)
        for outcome in models["outcome"].unique()
    }
    conclusion = (
        f"{formats.words(best['model'])} fits the events best by {by}; its median is "
        f"{median}{', past the data' if beyond else ''}."
    )
    return Section("Fitted curves", conclusion, highlights, parts, result.notes)


def _median(value: float) -> str:
    """A model that was not fitted has none."""
    return formats.BLANK if formats.is_missing(value) else formats.reached(value)


def models_table(study: Study, models: pd.DataFrame, title: str) -> Table:
    columns = [
        *([Column("outcome", "For", formats.words)] if models["outcome"].nunique() > 1 else []),
        *standard("model"),
        Column("parameters", "Parameters", formats.count),
        Column("squares", "Weighted squares"),
        Column("log_likelihood", "Log-likelihood", formats.tenths),
        Column("aic", "AIC", formats.tenths),
        Column("bic", "BIC", formats.tenths),
        *(standard("weight") if models["aic"].notna().any() else []),
        Column("median", f"Median ({study.time_unit})", _median),
        Column("reason", "Not fitted because", formats.text),
    ]
    return Table(title, models, filled(models, columns), "Lower AIC and BIC are better.")


def parameters_table(parameters: pd.DataFrame, title: str) -> Table:
    columns = [
        *standard("model"),
        Column("parameter", "Parameter", formats.words),
        Column("estimate", "Estimate", formats.plain),
        *standard("se"),
    ]
    return Table(title, parameters, columns)


def _figures(result: Fits, outcome: str) -> list[Figure]:
    """All fits together, and then each with its band."""
    observed = result.observed[result.observed["outcome"] == outcome]
    fitted = result.fitted[result.fitted["outcome"] == outcome]
    x = patient_axis(result.study, float(fitted["time"].max()))
    y = share_axis("Event-free")
    if outcome == "dropouts":
        floor = max(0.0, min(fitted["survival"].min(), observed["survival"].min()) - 0.05)
        y = Axis("Not dropped out", (floor, 1 + 0.03 * (1 - floor)), percent=True)
    seen = Series("line", observed["time"], observed["survival"], GREY, "Observed", steps=True)
    caption = f"With its pointwise {formats.plain_percent(result.study.prediction.level)} band."
    lines = []
    alone = []
    for index, (model, rows) in enumerate(fitted.groupby("model", sort=False)):
        name = formats.words(model)
        colour = colour_of(index)
        line = Series("line", rows["time"], rows["survival"], colour, name, dash=dash_of(index))
        band = Series(
            "band", rows["time"], rows["lower"], colour, upper=rows["upper"], opacity=0.25
        )
        lines.append(line)
        alone.append(Figure(f"{name}, {outcome}", caption, x, y, [band, seen, line], height=210))
    title = f"All fits to the {outcome}"
    caution = "Fits that agree on the data can part beyond it."
    return [wide_figure(title, caution, x, y, [*lines, seen]), *alone]


def _blocks(result: Fits, outcome: str) -> list[Block]:
    def own_rows(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["outcome"] == outcome]

    together, *alone = _figures(result, outcome)
    pairs = [
        *standard("model"),
        Column("first", "Parameter", formats.words),
        Column("second", "With", formats.words),
        Column("covariance", "Covariance"),
    ]
    return [
        together,
        models_table(result.study, own_rows(result.models), f"Models for the {outcome}"),
        *alone,
        parameters_table(own_rows(result.parameters), f"Parameters for the {outcome}"),
        Table(f"Covariances for the {outcome}", own_rows(result.covariance), pairs, bulky=True),
    ]
