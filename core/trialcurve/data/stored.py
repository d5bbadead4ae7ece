"""Columns that come with types, from a data frame or a statistics program's file."""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.data.cells import each, label_of, text_of
from trialcurve.data.raw import QuestionError, RawTable
from trialcurve.data.sizes import check_unpacked
from trialcurve.errors import InputError, listing
from trialcurve.formats import printable
from trialcurve.limits import check_limit

SECONDS_PER_DAY = 86_400
SAS_EPOCH, UNIX_EPOCH = dt.date(1960, 1, 1), dt.date(1970, 1, 1)
Convert = Callable[[Any], Any]

_SAS_DATE_TIME = re.compile(r"DATETIME|DATEAMPM|(E|B|IS)8601D[TNZX]|NLDATM|MDYAMPM|DTDATE")
_SAS_DATE = re.compile(
    r"DATE|YYMMDD|MMDDYY|DDMMYY|(E|B|IS)8601DA|WEEKDAT|WORDDAT|MONYY|YYMON|NLDATE|EURDFD[DE]"
)
_SAS_TIME = re.compile(r"TIME|HHMM")


class StoredColumn(NamedTuple):
    """`convert` turns a stored number into the date or duration that it stands for."""

    name: str
    values: Sequence[Any] | Array
    label: str = ""
    value_labels: Mapping[Any, str] | None = None
    convert: Convert | None = None


def dates_since(epoch: dt.date, per_day: float = 1) -> Convert:
    """A number that is no date stays as text, to be named if its column is used."""

    def convert(value: Any) -> Any:
        try:
            return epoch + dt.timedelta(days=math.floor(value / per_day))
        except OverflowError, ValueError, TypeError:
            return value if isinstance(value, str) else f"day {text_of(value)}"

    return convert


def durations_in(seconds: float) -> Convert:
    def convert(value: Any) -> Any:
        try:
            return dt.timedelta(seconds=value * seconds)
        except OverflowError, ValueError, TypeError:
            return f"duration {text_of(value)}"

    return convert


def sas_conversion(display_format: str) -> Convert | None:
    name = display_format.upper()
    if _SAS_DATE_TIME.match(name):
        return dates_since(SAS_EPOCH, SECONDS_PER_DAY)
    if _SAS_DATE.match(name):
        return dates_since(SAS_EPOCH)
    return durations_in(1) if _SAS_TIME.match(name) else None


def check_shape(rows: int, columns: int) -> None:
    check_limit("rows", rows)
    check_limit("cells", rows * columns)


def _check_text(cells: Array) -> None:
    """One long text that every row refers to takes few bytes in a file."""
    check_unpacked(sum(len(cell) for cell in cells if type(cell) is str))


def chosen_table(names: Sequence[str], wanted: str | None, kind: str) -> str:
    """One of the sheets or data sets that a file holds."""
    if wanted:
        names_like = [name for name in names if label_of(name) == label_of(wanted)]
        if len(names_like) == 1:
            return names_like[0]
    elif len(names) == 1:
        return names[0]
    raise QuestionError(
        f"Which {kind} holds the data? The file has {listing(names)}.", "sheet", names
    )


def _cells(column: StoredColumn) -> Array:
    series = pd.Series(column.values, dtype=object)
    cells = series.where(series.notna(), "").to_numpy()
    _check_text(cells)
    try:
        pd.unique(cells)
    except TypeError:  # cells that hold lists
        cells = series.map(str).to_numpy(dtype=object)
    if convert := column.convert:
        return each(cells, lambda cell: "" if cell == "" else convert(cell))
    return cells


def stored_table(columns: Sequence[StoredColumn]) -> RawTable:
    """Labelled values are replaced by their labels, and the table keeps their codes."""
    rows = len(columns[0].values) if columns else 0
    if not rows:
        raise InputError("The data has no rows.")
    if any(len(column.values) != rows for column in columns):
        raise InputError("This file is damaged: its columns differ in length.")
    check_shape(rows, len(columns))
    names = [printable(column.name).strip() for column in columns]
    table = RawTable(names, [], np.arange(1, rows + 1), np.zeros(rows, dtype=bool))
    for name, column in zip(names, columns, strict=True):
        cells = _cells(column)
        if column.value_labels:
            labels = _distinct_labels(column.value_labels)
            table.codes[name] = {label_of(text): code for code, text in labels.items()}
            cells = _labelled(cells, labels)
            _check_text(cells)
        table.columns.append(cells)
        table.column_labels[name] = text_of(column.label)
    return table


def _labelled(cells: Array, labels: dict[str, str]) -> Array:
    return each(cells, lambda cell: labels.get(label_of(cell), cell))


def _distinct_labels(value_labels: Mapping[Any, str]) -> dict[str, str]:
    """Codes that share a label stay apart, and a label that is a number hides no code."""
    labels = {label_of(code): text_of(text) for code, text in value_labels.items()}
    are_distinct = len({label_of(text) for text in labels.values()}) == len(labels)
    return {
        code: text if are_distinct and not text.isdecimal() else f"{code}: {text}"
        for code, text in labels.items()
        if text and label_of(text) != code
    }


def from_frame(frame: pd.DataFrame) -> RawTable:
    check_limit("rows", len(frame))
    return stored_table(
        [StoredColumn(str(name), values.astype(object).array) for name, values in frame.items()]
    )
