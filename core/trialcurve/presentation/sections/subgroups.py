"""Subgroups: what the interaction tests show, the forest plot and its table."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.analysis.estimates import counts_by_arm
from trialcurve.analysis.subgroups import MISSING_LEVEL
from trialcurve.presentation.sections.tables import arm_columns, interval_columns, standard
from trialcurve.report.content import Block, Column, Paragraph, Table
from trialcurve.report.figure import Axis, Figure, Guide, Rows, Series, TextColumn

_NOTABLE_P = 0.05
_COLOUR = "#4A7BA3"  # neither arm's, and clear on light and dark pages
_MOST_ROWS = 42  # that fit a printed page
_ROW_PIXELS, _LINE_PIXELS, _FRAME_PIXELS = 21, 19, 102
_NAME_LETTERS, _HEADING_LETTERS, _ARM_LETTERS = 26, 13, 36
_ENDS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 1 / 3, 0.5, 0.8, 1.25, 2, 3, 4, 5, 10, 20, 50, 100)
_WIDEST_HELD = 6  # upper over lower limit; a wider interval may run off the axis
_TICKS_BY_SPAN = {
    4: (0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5),
    40: (0.125, 0.25, 0.5, 1, 2, 4, 8),
    300: (0.03, 0.1, 0.3, 1, 3, 10, 30),
    np.inf: (0.01, 0.1, 1, 10, 100),
}


def _finding(tested: pd.DataFrame) -> str:
    """`tested` has a row for each factor, the smallest p first."""
    if tested.empty:
        return "No factor has two subgroups that compare the arms, so none can be tested."
    first, count = tested.iloc[0], len(tested)
    p = formats.p_phrase(first["p_interaction"])
    if first["p_interaction"] > _NOTABLE_P:
        which = f"the smallest interaction {p}, for {first['factor']}"
        evidence = which if count > 1 else f"interaction {p}"
        return f"The hazard ratio does not clearly differ between subgroups ({evidence})."
    clear = tested[tested["p_interaction_holm"] <= _NOTABLE_P]
    named = clear if len(clear) else tested[tested["p_interaction"] <= _NOTABLE_P]
    factors = formats.series(
        [
            f"{row.factor} (interaction {formats.p_phrase(row.p_interaction)})"
            for row in named.itertuples()
        ]
    )
    if count == 1:
        return f"The hazard ratio appears to differ by {factors}."
    if len(clear):
        return f"The hazard ratio appears to differ by {factors}, even allowing for {count} tests."
    return f"The hazard ratio may differ by {factors}, but among {count} tests that may be chance."


def _caution(count: int) -> str:
    general = (
        "Judge a difference by its interaction test, and not by whether one interval includes 1. "
        "These tests have little power, so a large p does not show that the effect is the same."
    )
    if count < 2:
        return general
    chance = formats.percent(1 - (1 - _NOTABLE_P) ** count, 0)
    return (
        f"If the effect were the same for everyone, {count} independent interaction tests would "
        f"give at least one p below {_NOTABLE_P} in {chance} of trials. {general}"
    )


def _table(result: Analysis, rows: pd.DataFrame) -> Table:
    columns = [
        *standard("factor", "level", "patients", "events"),
        *arm_columns(result._patients.arm_names, *standard("median")),
        Column("estimate", "Hazard ratio", formats.fixed),
        *interval_columns(result.study.analysis.level, formats.fixed),
    ]
    lacking = rows[rows["reason"].notna() & (rows["level"] != MISSING_LEVEL)]
    reasons = [
        f" {formats.series([f'{row.factor} {row.level}' for row in same.itertuples()])}: {reason}."
        for reason, same in lacking.groupby("reason", sort=False)
    ]
    caption = f"Medians are in {result.study.time_unit}, and a dash where they are not reached."
    if reasons:
        caption += f" No hazard ratio for{' Nor for'.join(reasons)}"
    return Table("Subgroups", rows, columns, caption)


def _interaction_table(factors: pd.DataFrame) -> Table:
    columns = [
        *standard("factor"),
        Column("chi_square", "Chi-square", formats.fixed),
        Column("df", "Degrees of freedom", formats.count),
        Column("p_interaction", "p", formats.p_value),
        Column("p_interaction_holm", "Holm p", formats.p_value),
    ]
    caption = (
        "Likelihood ratio tests of one hazard ratio for all of a factor's levels. Holm p allows "
        "for the number of factors. A factor needs two levels that compare the arms."
    )
    frame = factors[[column.name for column in columns]]
    return Table("Interaction tests", frame, columns, caption)


def subgroup_blocks(result: Analysis) -> list[Block]:
    rows = result.subgroups
    assert rows is not None
    factors = rows.drop_duplicates("factor")
    tested = factors.dropna(subset="p_interaction").sort_values("p_interaction")
    return [
        Paragraph(f"{_finding(tested)} {_caution(len(tested))}"),
        *forest_plots(result),
        _table(result, rows),
        _interaction_table(factors),
    ]


class _Line(NamedTuple):
    """A factor's own line has no `values`."""

    name: str
    values: dict[str, Any] | None = None
    p: str = ""
    opens: bool = False


def _shortened(text: str, letters: int) -> str:
    """From the middle, as names often differ only at their ends."""
    tail = letters // 3
    return text if len(text) <= letters else f"{text[: letters - tail - 1]}…{text[-tail:]}"


def _level_lines(row: dict[str, Any]) -> list[_Line]:
    """A long name goes on to a second line."""
    first, *rest = textwrap.wrap(row["level"], _NAME_LETTERS) or [""]
    return [_Line(first, row), *([_Line(f"\N{EN SPACE}{' '.join(rest)}")] if rest else [])]


def _pages(overall: _Line, rows: pd.DataFrame, most_rows: int) -> list[list[_Line]]:
    """A factor stays on one page, unless it is longer than a page."""
    pages = [[overall]]
    for factor, own in rows.groupby("factor", sort=False):
        opener = _Line(str(factor), p=formats.p_value(own["p_interaction"].iloc[0]), opens=True)
        levels = [_level_lines(row) for row in own.to_dict("records")]
        needed = 1 + sum(map(len, levels))
        room = most_rows - len(pages[-1])
        if room < needed and len(pages[-1]) > 1 and (needed < most_rows or room < 3):
            pages.append([overall])
        pages[-1].append(opener)
        for lines in levels:
            if len(pages[-1]) + len(lines) > most_rows:
                pages.append([overall, opener])
            pages[-1] += lines
    return pages


def _ratio_axis(label: str, rows: list[dict[str, Any]], margin: float) -> Axis:
    """It holds every estimate, but one small subgroup's interval cannot squeeze the others."""
    values = pd.DataFrame(rows)[["estimate", "lower", "upper"]].dropna().to_numpy(dtype=float)
    widths = values[:, 2] / values[:, 1]
    limits = values[widths <= max(_WIDEST_HELD, np.median(widths) if len(widths) else 0), 1:]
    held = [0.8, 1.25, margin, *limits.ravel(), *(values[:, 0] * 1.1), *(values[:, 0] / 1.1)]
    low = max((end for end in _ENDS if end <= min(held)), default=_ENDS[0])
    high = min((end for end in _ENDS if end >= max(held)), default=_ENDS[-1])
    candidates = next(ticks for span, ticks in _TICKS_BY_SPAN.items() if high / low <= span)
    ticks = {tick: f"{tick:g}" for tick in candidates if low <= tick <= high}
    return Axis(label, (low, high), log=True, ticks=ticks)


def _marks(lines: list[_Line], axis: Axis, most_precise: float) -> list[Series]:
    assert axis.limits
    (low, high), keys = axis.limits, ("estimate", "lower", "upper", "se")
    values = np.array([[(line.values or {}).get(key, np.nan) for key in keys] for line in lines])
    estimate, lower, upper, se = values[1:].T
    y = np.arange(1.0, len(lines))
    bars = np.column_stack([np.maximum(lower, low), np.minimum(upper, high), np.nan * y])
    is_seen = (low <= estimate) & (estimate <= high)
    sizes = np.maximum(0.95 * most_precise / se[is_seen], 0.3)  # so area goes with 1/variance
    reach = np.array([0, 0.36, 0])
    return [
        Series("band", values[0, [1, 0, 2]], -reach, _COLOUR, upper=reach, opacity=1),
        Series("line", bars.ravel(), y.repeat(3), _COLOUR),
        Series("squares", estimate[is_seen], y[is_seen], _COLOUR, sizes=sizes),
        Series("lefts", np.full((lower < low).sum(), low), y[lower < low], _COLOUR),
        Series("rights", np.full((upper > high).sum(), high), y[upper > high], _COLOUR),
    ]


def _ratio_words(line: _Line) -> str:
    if line.values is None or line.name == MISSING_LEVEL:
        return ""
    if formats.is_missing(line.values["estimate"]):
        return "not estimable"
    return "{} ({}–{})".format(
        *(formats.fixed(line.values[key]) for key in ("estimate", "lower", "upper"))
    )


def _counts(lines: list[_Line], arm: str, name: str) -> TextColumn:
    heading = textwrap.wrap(name, _HEADING_LETTERS)
    texts = [
        f"{values[f'events_{arm}']:,}/{values[f'patients_{arm}']:,}" if values else ""
        for _, values, *_ in lines
    ]
    return TextColumn("\n".join([*heading, "events/n"]), texts)


def _rows(lines: list[_Line], arm_names: tuple[str, str], level: str) -> Rows:
    control, experimental = (_shortened(name, _ARM_LETTERS) for name in arm_names)
    return Rows(
        TextColumn("Subgroup", [_shortened(line.name, _NAME_LETTERS) for line in lines]),
        [_counts(lines, "experimental", experimental), _counts(lines, "control", control)],
        [
            TextColumn(f"Hazard ratio\n({level} CI)", [_ratio_words(line) for line in lines]),
            TextColumn("Interaction\np", [line.p for line in lines]),
        ],
        [place for place, line in enumerate(lines) if line.opens],
        (f"Favours {experimental}", f"Favours {control}"),
    )


def forest_plots(result: Analysis, most_rows: int = _MOST_ROWS) -> list[Figure]:
    """One for each page that it takes, all on one scale."""
    if (subgroups := result.subgroups) is None:
        return []
    study, patients, whole = result.study, result._patients, result.hazard_ratio.iloc[0]
    values = counts_by_arm(patients.sample.arm, patients.sample.event)
    overall = {"estimate": whole["hr"], "lower": whole["lower"], "upper": whole["upper"]} | values
    axis = _ratio_axis(
        "Hazard ratio (log scale)", [overall, *subgroups.to_dict("records")], study.margin
    )
    guides = [Guide("x", 1, dash="solid")]
    caption = (
        "Hazard ratios are from unstratified, unadjusted Cox models. A square's area follows its "
        "precision, and an arrowhead marks an interval that runs off the scale. The diamond and "
        "the dotted line are for all patients."
    )
    if not formats.is_missing(whole["hr"]):
        guides.append(Guide("x", whole["hr"], dash="dot"))
    if study.margin != 1:
        guides.append(Guide("x", study.margin))
        caption += f" The dashed line is the margin of {formats.plain(study.margin)}."
    pages, figures = _pages(_Line("All patients", overall, opens=True), subgroups, most_rows), []
    for number, lines in enumerate(pages, 1):
        rows = _rows(lines, patients.arm_names, formats.plain_percent(study.analysis.level))
        figures.append(
            Figure(
                "Forest plot" + f", {number} of {len(pages)}" * (len(pages) > 1),
                caption,
                axis,
                Axis(limits=(len(lines) - 0.4, -0.5)),
                _marks(lines, axis, subgroups["se"].min()),
                guides,
                wide=True,
                height=_FRAME_PIXELS + _LINE_PIXELS * rows.heading_lines + _ROW_PIXELS * len(lines),
                rows=rows,
            )
        )
    return figures
