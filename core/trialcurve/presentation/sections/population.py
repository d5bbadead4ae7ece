"""The assumed curves: survival, and PFS beside it where the arms' models have progression."""

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.arrays import ratio
from trialcurve.model.curve import Curve
from trialcurve.model.endpoints import LABELS
from trialcurve.model.transitions import has_progression, progression_free
from trialcurve.planning.curves import Curves, curve_values, drawing_times
from trialcurve.presentation.describe import on_each_arm
from trialcurve.presentation.describe_endpoints import assumed_words
from trialcurve.presentation.sections.shared import (
    Panels,
    arm_lines,
    endpoint_line,
    patient_axis,
    wide_figure,
)
from trialcurve.presentation.sections.tables import arm_columns, standard, time_column
from trialcurve.report.content import Block, Column, Highlight, Paragraph, Parts, Section, Table
from trialcurve.report.figure import ARM_COLOURS, Axis, Dash, Guide, Series, share_axis
from trialcurve.study.population import arm_curves
from trialcurve.study.study import ARMS, Study

_DASHES: dict[str, Dash] = {"os": "solid", "pfs": "dash"}
_OF_RATIOS = "Experimental over control. Below 1 favours the experimental arm."


def drawn_horizon(result: Curves) -> float:
    return float(result.milestones["time"].max())


def _medians(result: Curves) -> tuple[str, list[Highlight]]:
    """The conclusion and its cards. `endpoints` has only the arms with progression."""
    study, table = result.study, result.endpoints
    unit = study.time_unit
    medians = result.quantiles["median"]
    text = f"Median survival is {on_each_arm(medians, study.arm_names, unit)}."
    cards = [
        Highlight(name, formats.duration(median, unit), "median")
        for name, median in zip(study.arm_names, medians, strict=True)
    ]
    if table is None:
        return text, cards
    names = _arm_names(study, table)
    pfs, os = (on_each_arm(table[key], names, unit) for key in ("median_pfs", "median_os"))
    if len(table) < len(ARMS):
        return f"{text} Median PFS is {pfs}; the other arm has no PFS.", cards
    switching = ", with switching" if study.switching and study.switching.share else ""
    cards = []
    for name in ("pfs", "os"):
        change = " → ".join(map(formats.reached, table[f"median_{name}"]))
        cards.append(Highlight(f"Median {LABELS[name]}", change, unit))
    return f"Median PFS is {pfs}. Median OS is {os}{switching}.", cards


def _arm_names(study: Study, table: pd.DataFrame) -> list[str]:
    return [study.arm_names[ARMS.index(arm)] for arm in table["arm"]]


def section(result: Curves) -> Section:
    parts: Parts = {
        "Survival and hazards": lambda: _figures(result)[:4],
        "Distribution": lambda: _figures(result)[4:],
        "Medians and rates": lambda: _tables(result),
    }
    if result.endpoints is not None:
        parts = {"PFS and OS": lambda: _endpoint_blocks(result)} | parts
    return Section("Assumed survival", *_medians(result), parts)


def _figures(result: Curves) -> list[Block]:
    study, end = result.study, drawn_horizon(result)
    pair = arm_curves(study, "os")
    times = drawing_times(pair, end)
    values = curve_values(pair, times)
    panels = Panels(patient_axis(study, end))

    def lines(column: str, suffix: str = "") -> list[Series]:
        return arm_lines(study, times, values[column].to_numpy().reshape(len(ARMS), -1), suffix)

    survival = lines("survival")
    if not np.allclose(values["progression_free"], values["survival"]):
        survival += lines("progression_free", ", progression-free")
    # A hazard that is infinite at 0 must not flatten the rest of the plot.
    hazards = values[(values["time"] >= end / 100) & np.isfinite(values["hazard"])]["hazard"]
    top = 1.15 * (hazards.max() if hazards.any() else 1)
    rates = Axis(f"Events per {study.time_unit[:-1]}", (0, top))
    ratios = values[values["arm"] == "experimental"]["hazard_ratio"]
    return [
        panels.plot(
            "Survival",
            "The share of patients without the event.",
            share_axis("Survival"),
            survival,
            Guide("y", 0.5),
        ),
        panels.plot(
            "Hazard", "The event rate among patients still at risk.", rates, lines("hazard")
        ),
        panels.ratios("Hazard ratio", _OF_RATIOS, [Series("line", times, ratios, ARM_COLOURS[1])]),
        panels.plot(
            "Cumulative hazard",
            "Minus the logarithm of survival.",
            Axis("Cumulative hazard", (0, 1.05 * min(values["cumulative_hazard"].max() or 1, 20))),
            lines("cumulative_hazard"),
        ),
        wide_figure(
            "Distribution function",
            "The share of patients who have had the event.",
            panels.x,
            share_axis("With an event"),
            lines("distribution"),
        ),
    ]


def _tables(result: Curves) -> list[Block]:
    study = result.study
    unit = study.time_unit
    quantiles = [
        Column("arm", "Arm", formats.text),
        Column("lower_quartile", "25% have had the event", formats.reached),
        Column("median", "Median", formats.reached),
        Column("upper_quartile", "75% have had the event", formats.reached),
    ]
    milestones = [
        Column("time", f"Time ({unit})", formats.plain),
        *arm_columns(study.arm_names, *standard("survival")),
        *arm_columns(study.arm_names, Column("rmst", "RMST")),
    ]
    curves = [
        time_column(study),
        *standard("arm", "survival"),
        Column("progression_free", "Progression-free", formats.percent),
        *standard("hazard", "cumulative_hazard", "hazard_ratio"),
    ]
    named = result.quantiles.assign(arm=study.arm_names)
    caption = f"RMST is the mean survival time up to that time, in {unit}."
    return [
        Table(f"Medians and quartiles ({unit})", named, quantiles),
        Table("Survival rates and restricted means", result.milestones, milestones, caption),
        Table("Curves over time", result.curves, curves, bulky=len(result.curves) > 24),
    ]


def _endpoint_blocks(result: Curves) -> list[Block]:
    study, table, models = result.study, result.endpoints, arm_curves(result.study, "os")
    assert table is not None
    end = drawn_horizon(result)
    times = drawing_times(models, end)
    panels = Panels(patient_axis(study, end), height=290)
    curves: dict[str, list[Curve | None]] = {
        "pfs": [progression_free(own) if has_progression(own) else None for own in models],
        "os": list(models),
    }
    survival = [
        Series("line", times, own.survival(times), colour, f"{arm}, {LABELS[name]}", dash=dash)
        for name, dash in _DASHES.items()
        for own, colour, arm in zip(curves[name], ARM_COLOURS, study.arm_names, strict=True)
        if own
    ]
    ratios = [
        endpoint_line(name, times, ratio(second.hazard(times), first.hazard(times), np.nan))
        for name, (first, second) in curves.items()
        if first and second
    ]
    columns = [
        Column("arm", "Arm", formats.text),
        Column("median_pfs", f"Median PFS ({study.time_unit})", formats.reached),
        Column("median_os", f"Median OS ({study.time_unit})", formats.reached),
        *standard("correlation", "rank_correlation"),
    ]
    named = table.assign(arm=_arm_names(study, table))
    caption = "Pearson's and Spearman's correlation of one patient's PFS and OS."
    key = "Dashed: without progression or death. Solid: alive."
    return [
        panels.plot("PFS and OS", key, share_axis("Event-free"), survival, Guide("y", 0.5)),
        panels.ratios("Hazard ratios of PFS and OS", _OF_RATIOS, ratios),
        Table("Medians, and the correlation of PFS with OS", named, columns, caption),
        *([Paragraph(words)] if (words := assumed_words(study)) else []),
    ]
