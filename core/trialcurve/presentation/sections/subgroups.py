"""Subgroups: what the interaction tests show, the forest plot and its table."""

import pandas as pd

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.analysis.subgroups import MISSING_LEVEL
from trialcurve.presentation.sections.adjusted import arm_columns
from trialcurve.presentation.sections.forest import forest_plots
from trialcurve.presentation.sections.shared import interval_columns
from trialcurve.report.content import Block, Column, Paragraph, Table

_NOTABLE_P = 0.05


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
        Column("factor", "Factor", formats.text),
        Column("level", "Level", formats.text),
        Column("patients", "Patients", formats.count),
        Column("events", "Events", formats.count),
        *arm_columns(result, "median", shown=formats.number),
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
        Column("factor", "Factor", formats.text),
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
