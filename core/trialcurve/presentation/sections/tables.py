"""Columns and layouts that the tables of several sections share."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from trialcurve import formats
from trialcurve.presentation import describe
from trialcurve.report.content import Column, Table, text_table
from trialcurve.study.study import ARMS, Study
from trialcurve.trial.compile import protocol_of

# How the values of each standard column are shown. Any other is a plain number.
_KEYS_BY_FORMAT: dict[Callable[[Any], str], tuple[str, ...]] = {
    formats.text: ("test", "scenario", "subgroup", "factor", "level", "parameter", "method"),
    formats.words: ("arm", "state", "model"),
    formats.count: ("patients", "events", "at_risk", "censored", "look", "trials", "cost"),
    formats.percent: ("power", "assurance", "survival", "weight", "failed", "chance_never"),
    formats.thousandths: ("z", "futility_z", "futility_hr"),
    formats.fixed: ("expected_z", "critical_z", "correlation", "rank_correlation"),
    formats.p_value: ("p", "p_two_sided", "nominal_p"),
    formats.yes_no: ("event", "passed", "held"),
}
_FORMATS = {key: shown for shown, keys in _KEYS_BY_FORMAT.items() for key in keys}
# Any other heading is the key in words.
_HEADINGS = {
    "se": "SE",
    "z": "z",
    "p": "One-sided p",
    "p_two_sided": "Two-sided p",
    "nominal_p": "Nominal p, one-sided",
    "futility_z": "Futile if z is below",
    "futility_hr": "Futile if the hazard ratio is above",
    "failed": "Not computable",
    "chance_never": "Never",
}


def standard(*keys: str) -> list[Column]:
    """The columns of these keys, with the heading and format that they have in every table."""
    return [
        Column(key, _HEADINGS.get(key, formats.words(key)), _FORMATS.get(key, formats.number))
        for key in keys
    ]


def arm_columns(arm_names: Sequence[str], *columns: Column) -> list[Column]:
    """Each of the columns for the control arm, and then each for the experimental arm."""
    return [
        Column(f"{column.name}_{arm}", f"{column.label}, {name}", column.format)
        for arm, name in zip(ARMS, arm_names, strict=True)
        for column in columns
    ]


def time_column(study: Study, name: str = "time", label: str = "Time") -> Column:
    return Column(name, f"{label} ({study.time_unit})")


def calendar_columns(
    study: Study, date: Callable[[dt.date | None], str] | None = None
) -> list[Column]:
    """A trial time and, with a start date, its date."""
    if study.start_date is None:
        return [time_column(study)]
    return [time_column(study), Column("date", "Date", date or describe.expected_date(study))]


def interval_columns(
    level: float, shown: Callable[[Any], str] = formats.number, prefix: str = ""
) -> list[Column]:
    return [
        Column(f"{prefix}lower", f"{formats.plain_percent(level)} from", shown),
        Column(f"{prefix}upper", "to", shown),
    ]


def power_column(study: Study) -> Column:
    """The column that says what a power is of."""
    label = "Claim" if protocol_of(study).labels_by_endpoint else "Test"
    return Column("test", label, formats.text)


def wide_by_test(
    title: str, table: pd.DataFrame, index: Sequence[Column], key: str = "power"
) -> Table:
    """One value with a column per test."""
    keys = [column.name for column in index]
    ids = list(dict.fromkeys(table["test"]))
    wide = table[table["test"] == ids[0]][keys].reset_index(drop=True)
    for test in ids:
        wide[f"{key}:{test}"] = table[table["test"] == test][key].to_numpy()
    columns = [*index, *(Column(f"{key}:{test}", test, _FORMATS[key]) for test in ids)]
    return Table(title, wide, columns, bulky=len(columns) > 10 or len(wide) > 80)


def filled(table: pd.DataFrame, columns: Iterable[Column]) -> list[Column]:
    """Leave out the columns in which the table has no value."""
    return [each for each in columns if each.name in table and table[each.name].notna().any()]


def transposed(table: pd.DataFrame, columns: Sequence[Column]) -> list[tuple[str, ...]]:
    """A row of text for each column, after its heading. One without any value is left out."""
    return [
        (each.label, *(formats.BLANK if pd.isna(v) else each.format(v) for v in table[each.name]))
        for each in filled(table, columns)
    ]


def by_look(
    title: str, rows: pd.DataFrame, columns: Sequence[Column], final: int | None, caption: str
) -> Table:
    """A column for each look, as protocols print it."""
    labels = ["Final" if look == final else f"Look {look}" for look in rows["look"]]
    return text_table(title, ["At each look", *labels], transposed(rows, columns), caption)
