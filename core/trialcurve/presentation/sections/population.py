"""The assumed curves."""

import numpy as np

from trialcurve import formats
from trialcurve.planning.curves import Curves, curve_values, drawing_times
from trialcurve.presentation.sections import endpoint_curves
from trialcurve.presentation.sections.shared import arm_lines, patient_axis, time_column
from trialcurve.report.content import Block, Column, Highlight, Parts, Section, Table
from trialcurve.report.figure import (
    ARM_COLOURS,
    Axis,
    Figure,
    Guide,
    Series,
    ratio_axis,
    share_axis,
)
from trialcurve.study.population import arm_curves
from trialcurve.study.study import ARMS


def drawn_horizon(result: Curves) -> float:
    return float(result.milestones["time"].max())


def section(result: Curves) -> Section:
    study = result.study
    medians = [formats.duration(value, study.time_unit) for value in result.quantiles["median"]]
    control, experimental = study.arm_names
    conclusion = f"Median survival is {medians[0]} on {control} and {medians[1]} on {experimental}."
    highlights = [
        Highlight(name, median, "median")
        for name, median in zip(study.arm_names, medians, strict=True)
    ]
    parts: Parts = {
        "Survival and hazards": lambda: _figures(result)[:4],
        "Distribution": lambda: _figures(result)[4:],
        "Medians and rates": lambda: _tables(result),
    }
    if result.endpoints is not None:
        conclusion = endpoint_curves.conclusion(study, result.endpoints, conclusion)
        highlights = endpoint_curves.highlights(study, result.endpoints) or highlights
        parts = {
            "PFS and OS": lambda: endpoint_curves.blocks(result, drawn_horizon(result))
        } | parts
    return Section("Assumed survival", conclusion, highlights, parts)


def _figures(result: Curves) -> list[Block]:
    study, end = result.study, drawn_horizon(result)
    pair = arm_curves(study, "os")
    values = curve_values(pair, drawing_times(pair, end))
    x = patient_axis(study, end)
    progression_free = []
    if not np.allclose(values["progression_free"], values["survival"]):
        progression_free = arm_lines(study, values, "progression_free", ", progression-free")
    # A hazard that is infinite at 0 must not flatten the rest of the plot.
    hazards = values[(values["time"] >= end / 100) & np.isfinite(values["hazard"])]["hazard"]
    ratios = values[values["arm"] == "experimental"]
    survival = arm_lines(study, values, "survival") + progression_free
    return [
        Figure(
            "Survival",
            "The share of patients without the event.",
            x,
            share_axis("Survival"),
            survival,
            [Guide("y", 0.5)],
        ),
        Figure(
            "Hazard",
            "The event rate among patients still at risk.",
            x,
            Axis(
                f"Events per {study.time_unit[:-1]}",
                (0, 1.15 * (hazards.max() if hazards.any() else 1)),
            ),
            arm_lines(study, values, "hazard"),
        ),
        Figure(
            "Hazard ratio",
            "Experimental over control. Below 1 favours the experimental arm.",
            x,
            ratio_axis("Hazard ratio", ratios["hazard_ratio"]),
            [Series("line", ratios["time"], ratios["hazard_ratio"], ARM_COLOURS[1])],
            [Guide("y", 1)],
        ),
        Figure(
            "Cumulative hazard",
            "Minus the logarithm of survival.",
            x,
            Axis("Cumulative hazard", (0, 1.05 * min(values["cumulative_hazard"].max() or 1, 20))),
            arm_lines(study, values, "cumulative_hazard"),
        ),
        Figure(
            "Distribution function",
            "The share of patients who have had the event.",
            x,
            share_axis("With an event"),
            arm_lines(study, values, "distribution"),
            wide=True,
            height=300,
        ),
    ]


def _tables(result: Curves) -> list[Block]:
    study = result.study
    unit, named = study.time_unit, dict(zip(ARMS, study.arm_names, strict=True))
    quantiles = {
        "lower_quartile": "25% have had the event",
        "median": "Median",
        "upper_quartile": "75% have had the event",
    }
    return [
        Table(
            f"Medians and quartiles ({unit})",
            result.quantiles.assign(arm=study.arm_names),
            [
                Column("arm", "Arm", formats.text),
                *(Column(k, v, formats.reached) for k, v in quantiles.items()),
            ],
        ),
        Table(
            "Survival rates and restricted means",
            result.milestones,
            [
                Column("time", f"Time ({unit})", formats.plain),
                *(
                    Column(f"survival_{arm}", f"Survival, {name}", formats.percent)
                    for arm, name in named.items()
                ),
                *(Column(f"rmst_{arm}", f"RMST, {name}") for arm, name in named.items()),
            ],
            f"RMST is the mean survival time up to that time, in {unit}.",
        ),
        Table(
            "Curves over time",
            result.curves,
            [
                time_column(study),
                Column("arm", "Arm", formats.words),
                Column("survival", "Survival", formats.percent),
                Column("progression_free", "Progression-free", formats.percent),
                Column("hazard", "Hazard"),
                Column("cumulative_hazard", "Cumulative hazard"),
                Column("hazard_ratio", "Hazard ratio"),
            ],
            bulky=len(result.curves) > 24,
        ),
    ]
