"""Power over a sweep of inputs."""

import textwrap

import pandas as pd

from trialcurve import formats
from trialcurve.comparison.sweep import SweptPower, swept_inputs
from trialcurve.formats import percent
from trialcurve.planning.goal import Goal
from trialcurve.presentation.sections.shared import lines_by_test, wide_figure
from trialcurve.presentation.sections.tables import wide_by_test
from trialcurve.report.content import Block, Column, Section
from trialcurve.report.figure import Axis, Figure, Guide, Surface, share_axis
from trialcurve.study.inputs import Input
from trialcurve.study.study import Study


def _input_label(swept: Input, unit: str) -> str:
    units = {"time": f" ({unit})", "rate": f" (per {unit[:-1]})"}
    return swept.label + units.get(swept.dimension, "")


def section(result: SweptPower) -> Section:
    study, table = result.study, result.sweep
    labels = [_input_label(swept, study.time_unit) for swept in swept_inputs(study)]
    claim = Goal(study).claim
    first = table[table["test"] == claim.label]
    method = "simulated" if study.sweep and study.sweep.method == "simulation" else "analytic"
    conclusion = (
        f"Over this sweep the {method} power {claim.words} runs from "
        f"{percent(first['power'].min())} to {percent(first['power'].max())}."
    )
    index = [Column(key, label, formats.plain) for key, label in zip("xy", labels, strict=False)]
    blocks = [
        *_figures(study, table, labels),
        wide_by_test("Power at each point", table, index),
    ]
    return Section("Sweep", conclusion, [], {"Sweep": lambda: blocks}, result.notes)


def _figures(study: Study, table: pd.DataFrame, labels: list[str]) -> list[Block]:
    if len(labels) == 1 or min(table["x"].nunique(), table["y"].nunique()) < 2:
        along = int(len(labels) > 1 and table["x"].nunique() < 2)
        lines = lines_by_test(study, table, "xy"[along], "power")
        caption = "The dashed line is the target."
        target = Guide("y", study.required_power)
        x = Axis(labels[along])
        return [wide_figure("Power over the sweep", caption, x, share_axis("Power"), lines, target)]
    figures: list[Block] = []
    x, y = (Axis(textwrap.fill(label, 44)) for label in labels)
    for test, rows in table.groupby("test", sort=False):
        grid = rows.pivot(index="y", columns="x", values="power")
        surface = Surface(
            grid.columns.to_numpy(), grid.index.to_numpy(), grid.to_numpy(), contours=True
        )
        caption = "Contours at every 10 points; darker is more power."
        figures.append(Figure(f"Power of {test}", caption, x, y, surface=surface, height=290))
    return figures
