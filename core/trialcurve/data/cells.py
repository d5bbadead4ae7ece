"""Cells as labels, numbers, yes or no, and dates. What cannot be read becomes NaN."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from trialcurve.arrays import Array, floats
from trialcurve.data.raw import QuestionError, RawTable
from trialcurve.data.typed import NUMBER_FORMS, number_with, tidy
from trialcurve.formats import printable

MISSING = frozenset({"", ".", "-", "na", "n/a", "#n/a", "nan", "null", "<na>"})
DATE_ORDERS = ("day_first", "month_first")
_YES = ("1", "true", "t", "yes", "y", "ja", "wahr", "oui", "vrai")
_NO = ("0", "false", "f", "no", "n", "nein", "falsch", "non", "faux")
TRUTH = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)

_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,15}([.,]\d*)?(e[-+]\d\d?)?")
_CLOCK = r"(?:[T :]\s*\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})([-/.]?)(\d{{1,2}})\2(\d{{1,2}}){_CLOCK}")
_YEAR_LAST = re.compile(rf"(\d{{1,2}})([-/.])\s?(\d{{1,2}})\2\s?(\d{{4}}|\d\d){_CLOCK}")
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_MONTH, _YEAR = r"(?P<month>[a-z]{3,9})", r"(?P<year>\d{4}|\d\d)"
_NAMED = [
    re.compile(rf"(?:[a-z]+day,? )?{first}[-/. ]*{second}[-/., ]*{_YEAR}{_CLOCK}", re.IGNORECASE)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]


def text_of(cell: Any) -> str:
    """A cell as its owner would write it, with stray spaces removed."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return " ".join(printable(unicodedata.normalize("NFKC", str(cell))).replace("−", "-").split())


def label_of(cell: Any) -> str:
    """A cell in the form in which labels are compared, so that "0" matches 0.0."""
    text = text_of(cell).casefold()
    if _PLAIN_NUMBER.fullmatch(text) and (value := float(text.replace(",", "."))).is_integer():
        return str(int(value))
    return text


def each(cells: Array, read: Callable[[Any], Any], dtype: Any = object) -> Array:
    """Read each distinct cell once."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.fromiter(map(read, distinct), dtype, len(distinct))[codes]


def labels(cells: Array) -> Array:
    return each(cells, label_of)


def looked_up(cells: Array, by_label: Mapping[str, float]) -> Array:
    """The number that stands for each cell's label, or NaN."""
    return each(cells, lambda cell: by_label.get(label_of(cell), np.nan), np.float64)


def are_missing(cells: Array) -> Array:
    return each(cells, lambda cell: label_of(cell) in MISSING, bool)


def spellings(cells: Array) -> dict[str, str]:
    """Each label with the way it is first written, in sorted order."""
    found: dict[str, str] = {}
    for cell in pd.unique(cells):
        found.setdefault(label_of(cell), text_of(cell))
    return dict(sorted(found.items()))


def values_in(table: RawTable, name: str, rows: Array | bool = True) -> dict[str, str]:
    """The spellings in whole rows, without those that mean a missing value."""
    found = spellings(table.column(name)[~table.broken & rows])
    return {label: text for label, text in found.items() if label not in MISSING}


def _marks_proved_by(cells: Iterable[Any]) -> tuple[set[str], str | None]:
    """The decimal marks that some cell can only be read with, and a cell that allows both."""
    proved, doubtful = set(), None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell) and any(map(str.isdigit, cell)):
            fitting = [mark for mark, form in NUMBER_FORMS.items() if form.fullmatch(tidy(cell))]
            if len(fitting) == 1:
                proved.add(fitting[0])
            elif fitting:
                doubtful = cell
    return proved, doubtful


def _decimal_mark(table: RawTable, name: str) -> str:
    distinct = pd.unique(table.column(name))
    marked = [cell for cell in distinct if isinstance(cell, str) and ("," in cell or "." in cell)]
    proved, doubtful = _marks_proved_by(marked[:5000])
    if not proved and doubtful:
        proved = _marks_proved_by(cell for column in table.columns for cell in column[:200])[0]
    if len(proved) == 1 or not (proved or doubtful):
        return proved.pop() if proved else "."
    every_cell_has_one = len(marked) == len(distinct) and table.delimiter != ";"
    if not proved and "." in str(doubtful) and (table.delimiter == "," or every_cell_has_one):
        return "."
    problem = (
        f"holds '{doubtful}', which reads two ways" if not proved else "mixes points and commas"
    )
    raise QuestionError(f"Column '{name}' {problem}. Which is the decimal mark?", "decimal", ".,")


def holds_durations(cells: Array) -> bool:
    """A stray duration among plain numbers is not one of them, as their unit may be another."""
    top = [cell for cell in cells[:200] if not isinstance(cell, str)]
    return sum(isinstance(cell, dt.timedelta | dt.time) for cell in top) > len(top) / 2


def numbers(table: RawTable, name: str, decimal: str | None = None) -> Array:
    """Durations are in days."""
    mark = decimal or _decimal_mark(table, name)

    def read(cell: Any) -> float:
        if isinstance(cell, str):
            is_tidy = cell.isascii() and cell == cell.strip()
            return number_with(cell if is_tidy else tidy(cell), mark)
        if has_durations and isinstance(cell, dt.timedelta):
            return cell / dt.timedelta(days=1)
        if has_durations and isinstance(cell, dt.time):  # a spreadsheet's duration under a day
            return (cell.hour + cell.minute / 60 + cell.second / 3600) / 24
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.timedelta64):
            return np.nan if isinstance(cell, int) and abs(cell) > 2**63 else float(cell)
        return np.nan

    has_durations = holds_durations(table.column(name))
    values = each(table.column(name), read, np.float64)
    return np.where(np.isfinite(values), values + 0.0, np.nan)


def given_label(table: RawTable, name: str, given: str) -> str:
    """The label that a study's value names, which in a labelled column may be its code."""
    label, codes = label_of(given), table.codes.get(name, {})
    return label if label in codes else next((k for k, c in codes.items() if c == label), label)


def truths(table: RawTable, name: str) -> Array:
    coded = table.codes.get(name, {})
    by_code = {label: TRUTH[code] for label, code in coded.items() if code in TRUTH}
    return looked_up(table.column(name), by_code | TRUTH)


def _date_order(table: RawTable, names: list[str]) -> str:
    cells = [text_of(cell) for name in names for cell in pd.unique(table.column(name))]
    matches = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell))]
    day_first = any(int(match[1]) > 12 for match in matches)
    month_first = any(int(match[3]) > 12 for match in matches)
    if day_first != month_first:
        return "day_first" if day_first else "month_first"
    doubtful = [m[0] for m in matches if int(m[1]) != int(m[3]) and (m[2] != "." or day_first)]
    if doubtful:
        raise QuestionError(
            f"Does the day or the month come first in dates such as '{doubtful[0]}'?",
            "date_order",
            DATE_ORDERS,
        )
    return "day_first"


def _day_number(cell: Any, order: str) -> float:
    if isinstance(cell, dt.date):
        return cell.toordinal() if 1900 <= cell.year < 2200 else np.nan
    text = text_of(cell)
    if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
        year, month, day = int(match[1]), int(match[3]), int(match[4])
    elif match := _YEAR_LAST.fullmatch(text):
        year, month, day = int(match[4]), int(match[3]), int(match[1])
        month, day = (month, day) if order == "day_first" else (day, month)
    elif match := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        named = (i for i, name in enumerate(_MONTHS, 1) if name.startswith(match["month"].lower()))
        year, month, day = int(match["year"]), next(named, 0), int(match["day"])
    else:
        return np.nan
    year += 0 if year >= 100 else 2000 if year < 69 else 1900
    try:
        return dt.date(year, month, day).toordinal() if 1900 <= year < 2200 else np.nan
    except ValueError:
        return np.nan


def holds_dates(cells: Array) -> bool:
    top = [cell for cell in cells[:200] if label_of(cell) not in MISSING]
    read = floats([[_day_number(c, order) for c in top] for order in DATE_ORDERS])
    return bool(np.isfinite(read).any(axis=0).sum() > len(top) / 2)


def days(cells: Array, order: str) -> Array:
    return each(cells, lambda cell: _day_number(cell, order), np.float64)


def day_numbers(table: RawTable, names: list[str], order: str | None) -> list[Array]:
    """Date columns as ordinals. They share one order of day and month."""
    chosen = order or _date_order(table, names)
    return [days(table.column(name), chosen) for name in names]
