"""Power over a sweep of inputs."""

import textwrap

from trialcurve import formats
from trialcurve.comparison.sweep import SweptPower, swept_inputs
from trialcurve.comparison.sweep_points import DESIGN_KEYS
from trialcurve.formats import percent
from trialcurve.planning.goal import Goal
from trialcurve.presentation.describe import amount_words
from trialcurve.presentation.describe_looks import cutoff_words
from trialcurve.presentation.sections.shared import colour_of_test, lines_by_test, wide_figure
from trialcurve.presentation.sections.tables import wide_by_test
from trialcurve.report.content import Block, Column, Paragraph, Section
from trialcurve.report.figure import ARM_COLOURS, Axis, Figure, Guide, Series, Surface, share_axis
from trialcurve.study.file import parse_path
from trialcurve.study.inputs import Input
from trialcurve.study.relative import PACE
from trialcurve.study.study import Study, required

_MARK = ARM_COLOURS[1]  # it stands out on every blue of the contours


def _input_label(swept: Input, unit: str) -> str:
    units = {"time": f" ({unit})", "rate": f" (per {unit[:-1]})"}
    return swept.label + units.get(swept.dimension, "")


def held_fixed(study: Study) -> str:
    """Say what of the design stays as planned at every point."""
    axes = required(study.sweep, "sweep").inputs
    swept = {parse_path(axis.path) for axis in axes}
    sections = {path[0] for path in swept}
    recruitment, held = required(study.recruitment, "recruitment"), []
    keys = {path[1] for path in swept if path[0] == "recruitment"}
    counts_patients = "patients" in type(recruitment).model_fields
    if "patients" not in keys if counts_patients else not keys:
        held.append(formats.counted(recruitment.total, "patient"))
    if recruitment.end and not keys & {"duration", "durations"} and parse_path(PACE) not in swept:
        held.append(f"recruitment over {formats.span(recruitment.end, study.time_unit)}")
    if "cutoff" not in sections:
        held.append(f"the final analysis {cutoff_words(study)}")
    has_own_plans = bool(sections & set(DESIGN_KEYS))
    if study.has_interim_looks and not has_own_plans:
        held.append("the looks with their bounds")
    text = f"Held fixed: {formats.series([*held, 'every other input'])}."
    if study.has_interim_looks and has_own_plans:
        text += " The bounds are planned anew at each point."
    if keys and "cutoff" not in sections and study.cutoff and study.cutoff.events:
        text += " More patients or a faster pace bring those events sooner, with less follow-up."
    return text


def _planned_point(study: Study) -> list[float] | None:
    """Give the study's own value of each swept input, if the sweep passes through them."""
    axes = required(study.sweep, "sweep").inputs
    values = [swept.value for swept in swept_inputs(study)]
    ends = [sorted((axis.start, axis.stop)) for axis in axes]
    is_inside = all(low <= v <= high for v, (low, high) in zip(values, ends, strict=True))
    return values if is_inside else None


def _planned_words(study: Study, powers: dict[str, float]) -> str:
    unit = study.time_unit
    values = [amount_words(own.value, own.dimension, unit) for own in swept_inputs(study)]
    where = "" if _planned_point(study) else ", outside the sweep"
    if (power := powers.get(Goal(study).claim.label)) is None:
        return f"The design is at {formats.series(values)}{where}."
    is_simulated = required(study.sweep, "sweep").method == "simulation"
    source = " by formula" if is_simulated else ""
    return f"As planned, at {formats.series(values)}{where}, it is {percent(power)}{source}."


def section(result: SweptPower) -> Section:
    study, table = result.study, result.sweep
    labels = [_input_label(swept, study.time_unit) for swept in swept_inputs(study)]
    claim = Goal(study).claim
    first = table[table["test"] == claim.label]
    method = "simulated " if study.sweep and study.sweep.method == "simulation" else ""
    conclusion = (
        f"Over this sweep the {method}power {claim.words} runs from "
        f"{percent(first['power'].min())} to {percent(first['power'].max())}. "
        f"{_planned_words(study, result.planned)}"
    )
    index = [Column(key, label, formats.plain) for key, label in zip("xy", labels, strict=False)]
    blocks = [
        Paragraph(held_fixed(study)),
        *_figures(result, labels),
        wide_by_test("Power at each point", table, index),
    ]
    return Section("Sweep", conclusion, [], {"Sweep": lambda: blocks}, result.notes)


def _lines(result: SweptPower, labels: list[str]) -> Figure:
    study, table = result.study, result.sweep
    along = int(len(labels) > 1 and table["x"].nunique() < 2)
    series = lines_by_test(study, table, "xy"[along], "power")
    guides, caption = [Guide("y", study.required_power)], "The dashed line is the target."
    if point := _planned_point(study):
        guides.append(Guide("x", point[along], "As planned", "dot"))
        series += [
            Series("dots", [point[along]], [power], colour_of_test(study, test))
            for test, power in result.planned.items()
        ]
    x = Axis(labels[along])
    return wide_figure("Power over the sweep", caption, x, share_axis("Power"), series, *guides)


def _figures(result: SweptPower, labels: list[str]) -> list[Block]:
    table = result.sweep
    if len(labels) == 1 or min(table["x"].nunique(), table["y"].nunique()) < 2:
        return [_lines(result, labels)]
    caption, marks = "Contours at every 10 points; darker is more power.", []
    if point := _planned_point(result.study):
        caption += " The dot is the design as planned."
        marks = [Series("dots", point[:1], point[1:], _MARK)]
    figures: list[Block] = []
    x, y = (
        Axis(textwrap.fill(label, 44), (table[key].min(), table[key].max()))
        for key, label in zip("xy", labels, strict=True)
    )
    for test, rows in table.groupby("test", sort=False):
        grid = rows.pivot(index="y", columns="x", values="power")
        surface = Surface(
            grid.columns.to_numpy(), grid.index.to_numpy(), grid.to_numpy(), contours=True
        )
        title = f"Power of {test}"
        figures.append(Figure(title, caption, x, y, marks, surface=surface, height=290))
    return figures
