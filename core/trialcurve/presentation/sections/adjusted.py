"""Tables of an analysis' strata, coefficients and missing values."""

from collections.abc import Callable
from typing import Any

from trialcurve import formats
from trialcurve.analysis.analyse import Analysis
from trialcurve.presentation.sections.shared import interval_columns
from trialcurve.report.content import Block, Column, Table
from trialcurve.study.study import ARMS

_MOST_PRINTED_STRATA = 60


def arm_columns(
    result: Analysis, *keys: str, shown: Callable[[Any], str] = formats.count
) -> list[Column]:
    """A column for each of these values in the control arm, and then in the experimental arm."""
    return [
        Column(f"{key}_{arm}", f"{formats.words(key)}, {name}", shown)
        for arm, name in zip(ARMS, result._patients.arm_names, strict=True)
        for key in keys
    ]


def _term(covariate: str, level: str | None, reference: str | None) -> str:
    if formats.is_missing(level):
        return f"{covariate}, per unit"
    return f"{covariate}: {level} against {reference}"


def _coefficient_tables(result: Analysis) -> list[Block]:
    if result.coefficients is None:
        return []
    tables: list[Block] = []
    for test, rows in result.coefficients.groupby("test", sort=False):
        terms = list(map(_term, rows["covariate"], rows["level"], rows["reference"]))
        columns = [
            Column("term", "Term", formats.text),
            Column("estimate", "Hazard ratio", formats.thousandths),
            *interval_columns(result.study.analysis.level, formats.thousandths),
            Column("p_two_sided", "Two-sided p", formats.p_value),
        ]
        if rows["reason"].notna().any():
            columns.append(Column("reason", "No estimate, as", formats.text))
        caption = (
            f"From {rows['patients'].iloc[0]:,} patients with {rows['events'].iloc[0]:,} events. "
            "Each p-value is Wald's, against a ratio of 1."
        )
        tables.append(Table(f"Coefficients of {test}", rows.assign(term=terms), columns, caption))
    return tables


def adjustment_blocks(result: Analysis) -> list[Block]:
    blocks = _coefficient_tables(result)
    counts = arm_columns(result, "patients", "events")
    if result.missing is not None:
        columns = [Column("column", "Column", formats.text), *counts]
        columns.append(Column("rows", "Rows of the file", formats.text))
        caption = (
            "Patients without a value. They are left out only of a model that has the column as a "
            "covariate, and of its subgroups."
        )
        blocks.append(Table("Missing values", result.missing, columns, caption))
    if result.strata is not None:
        label = " / ".join(result._patients.reading["strata"])
        columns = [Column("stratum", label, formats.text), *counts]
        is_long = len(result.strata) > _MOST_PRINTED_STRATA
        blocks.append(Table("Strata", result.strata, columns, bulky=is_long))
    return blocks
