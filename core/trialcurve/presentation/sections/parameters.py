"""Simultaneous parameters: their table, forest plots, and where they lie on the curves."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.formats import number, p_value
from trialcurve.model.data_settings import Parameters
from trialcurve.presentation.sections.shared import interval_rows, kaplan_meier_figure, row_axis
from trialcurve.presentation.sections.tables import interval_columns, standard
from trialcurve.report.content import Block, Column, Paragraph, Table
from trialcurve.report.figure import GREY, Axis, Figure, Guide, Series, colour_of, ratio_axis
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.study.study import Study, required


def _meaning(study: Study, row: Any) -> str:
    name = formats.words(row["type"])
    if formats.is_missing(row["at"]):
        return name
    if row["type"].startswith("quantile"):
        return f"{name} at {formats.plain_percent(row['at'])}"
    word = "at" if row["type"].startswith(("survival", "cumulative")) else "up to"
    return f"{name} {word} {formats.plain(row['at'])} {study.time_unit}"


def parameter_blocks(result: Analysis) -> list[Block]:
    study, settings = result.study, required(result.study.parameters, "parameters")
    table = required(result.parameters, "parameters")
    table = table.assign(meaning=[_meaning(study, row) for row in table.to_dict("records")])
    known = table[table["reason"].isna()]
    control, experimental = result._patients.arm_names

    estimates = [
        *standard("parameter"),
        Column("meaning", "Meaning", formats.text),
        Column("control", control),
        Column("experimental", experimental),
        *standard("estimate", "se"),
        *interval_columns(settings.level),
        Column("lower_adjusted", "Joint from"),
        Column("upper_adjusted", "to"),
    ]
    p_values = [
        *standard("parameter"),
        Column("null", "Null value", formats.plain),
        Column("p", "Unadjusted", p_value),
        Column("p_adjusted", "Single-step", p_value),
    ]
    if settings.closed_test:
        p_values.append(Column("p_closed", "Closed test", p_value))
    p_values.append(Column("p_holm", "Holm", p_value))
    sides = "One-sided" if settings.one_sided else "Two-sided"
    return [
        *(Paragraph(_sentence(settings, row)) for row in table.to_dict("records")),
        *_forest_plots(study, known),
        _marked_curves(result, known),
        Table(
            "Parameters",
            table,
            estimates,
            f"Estimates compare {experimental} with {control}, from Nelson-Aalen curves.",
        ),
        Table(f"{sides} p-values of the parameters", table, p_values),
    ]


def _sentence(settings: Parameters, row: Any) -> str:
    if formats.text(row["reason"]):
        return f"{row['meaning']} cannot be estimated: {row['reason']}."
    p = row["p_closed"] if settings.closed_test else row["p_adjusted"]
    verdict = "significant" if p <= 1 - settings.level else "not significant"
    return (
        f"{row['meaning']} is {number(row['estimate'])} (joint interval "
        f"{number(row['lower_adjusted'])} to "
        f"{number(row['upper_adjusted'])}), {verdict} after adjustment ({formats.p_phrase(p)})."
    )


def _forest_plots(study: Study, table: pd.DataFrame) -> list[Block]:
    """Parameters share a plot only if they share a scale."""
    in_time = table["type"].isin(["quantile_difference", "rmst_difference"])
    is_ratio = table["type"].str.endswith("ratio")
    scales = {
        "Ratios": is_ratio,
        f"Differences in {study.time_unit}": in_time,
        "Differences in share": ~is_ratio & ~in_time,
    }
    return [_forest_plot(title, table[chosen]) for title, chosen in scales.items() if chosen.any()]


def _forest_plot(title: str, rows: pd.DataFrame) -> Figure:
    ends = rows[["lower_adjusted", "upper_adjusted", "estimate", "null"]].to_numpy(dtype=float)
    ends = ends[np.isfinite(ends)]
    if title == "Ratios":
        x = ratio_axis("Ratio, log scale", ends, 1e3)
    else:
        pad = 0.15 * np.ptp(ends) or 1
        x = Axis("Difference", (ends.min() - pad, ends.max() + pad))
    bounds = rows[["lower", "upper", "lower_adjusted", "upper_adjusted"]].astype(float)
    bounds = bounds.clip(*(x.limits or ())).assign(estimate=rows["estimate"])
    colour = colour_of(0)
    joint = [
        Series("band", span, [place - 0.16] * 2, colour, upper=[place + 0.16] * 2, opacity=0.3)
        for place, span in enumerate(bounds[["lower_adjusted", "upper_adjusted"]].to_numpy())
    ]
    return Figure(
        title,
        "Lines are single intervals and shading joint ones. The dashed line is the null value.",
        x,
        row_axis(list(rows["parameter"])),
        [*joint, *interval_rows(bounds, [colour] * len(rows), "estimate")],
        [Guide("x", null) for null in set(rows["null"])],
        height=80 + 30 * len(rows),
    )


def _marked_curves(result: Analysis, table: pd.DataFrame) -> Figure:
    patients = result._patients
    figure = kaplan_meier_figure(result.study, patients.sample, patients.arm_names, None)
    is_quantile = table["type"].str.startswith("quantile")
    guides = [
        Guide("x", at, ", ".join(rows["parameter"]))
        for at, rows in table[~is_quantile].groupby("at")
    ]
    guides += [
        Guide("y", 1 - at, ", ".join(rows["parameter"]))
        for at, rows in table[is_quantile].groupby("at")
    ]
    series = [each for each in figure.series if each.kind == "line"]
    if len(limits := table[table["type"] == "rmst_difference"]["at"]):
        times = np.unique(np.minimum([0, *patients.sample.risk_table.time, np.inf], limits.max()))
        control, experimental = (KaplanMeier.of(arm).at(times) for arm in patients.sample.arms)
        name = "RMST difference"
        area = Series("band", times, control, GREY, name, experimental, steps=True, opacity=0.3)
        series.insert(0, area)
    title = "The parameters on the curves"
    caption = "Dashed lines mark the chosen times and quantiles."
    return replace(figure, title=title, caption=caption, series=series, guides=guides)
