"""Find the curves in a table, and choose among them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.raw import QuestionError, RawTable, name_key
from trialcurve.errors import InputError, listing
from trialcurve.model.fields import DAYS_PER_UNIT, LARGEST

TIME = ("trisk", "time", "t", "x", "month", "day", "week", "year", *DAYS_PER_UNIT)
SURVIVAL = ("survival", "surv", "s", "y", "probability", "percent", "estimate")
AT_RISK = ("nrisk", "atrisk", "natrisk", "numberatrisk", "noatrisk", "n", "weights")
_GROUP = ("curve", "arm", "group", "strata", "treatment", "trt", "dataset", "series", "label")
KNOWN = frozenset((*TIME, *SURVIVAL, *AT_RISK))
_NO_CURVE = re.compile(r"low|upp|conf|ci$|^ci|^se$|std|err|event|cens|^(k|id|index|interval)$")
_MOST_CURVES = 24
_MOST_COLUMNS = 200


class Series(NamedTuple):
    """Values by time, with the positions of their rows in the table."""

    time: Array
    values: Array
    rows: Array


class WhichCurveError(QuestionError):
    """`column` tells the curves apart, or is "curve" where they stand side by side."""


class SeriesTable:
    """A table of one or more series over time: side by side, or one under another.

    Columns go by position, since digitising programs repeat their names.
    """

    def __init__(self, name: str, table: RawTable, decimal: str | None = None) -> None:
        if len(table.names) > _MOST_COLUMNS:
            raise InputError(f"{name} has {len(table.names):,} columns: too many for curves.")
        self._name, self.table, self._decimal = name, table, decimal
        self._numbered = replace(
            table,
            names=[str(i) for i in range(len(table.names))],
            columns=[cells.each(c, _without_percent) for c in table.columns],
        )
        self._keys = [name_key(re.sub(r"[(\[].*", "", name)) for name in table.names]
        self._blank = [cells.are_missing(column) for column in table.columns]
        self._numeric = [
            i
            for i, blank in enumerate(self._blank)
            if np.isfinite(self._numbers(i, ".")).sum() + np.isfinite(self._numbers(i, ",")).sum()
            > (~blank).sum() / 2
        ]
        self.group_column = "curve"

    def _numbers(self, index: int, mark: str | None) -> Array:
        try:
            return cells.numbers(self._numbered, str(index), mark)
        except QuestionError:
            if self.table.delimiter not in (";", ""):
                return self._numbers(index, ".")  # plot coordinates are never in thousands
            raise InputError(
                f"{self._name}: the decimal mark of '{self.table.names[index]}' is unclear. Save "
                "it with decimal points."
            ) from None

    def named(self, keys: tuple[str, ...]) -> int | None:
        return next((self._keys.index(key) for key in keys if key in self._keys), None)

    def series(self, time: int, value: int) -> Series:
        """A curve that is shorter than its neighbours ends in blank cells."""
        is_alone = len(self._numeric) <= 2
        rows = np.flatnonzero(~self._blank[value] | (~self._blank[time] & is_alone))
        found = []
        for index in (time, value):
            found.append(self._numbers(index, self._decimal)[rows])
            if (bad := rows[~(np.abs(found[-1]) <= LARGEST) | self.table.broken[rows]]).size:
                cell = cells.text_of(self.table.columns[index][bad[0]])
                raise InputError(
                    f"{self._name}, row {self.table.rows[bad[0]]}: {self.table.names[index]} is "
                    f"'{cell[:40]}', not a usable number."
                )
        return Series(found[0], found[1], rows)

    def _trend(self, index: int) -> float:
        """Positive for a column that rises down the rows."""
        values = self._numbers(index, self._decimal)
        values = values[np.isfinite(values)]
        half = len(values) // 2
        return float(np.sign(np.median(values[-half:]) - np.median(values[:half]))) if half else 0

    def _is_counter(self, index: int) -> bool:
        values, count = self._numbers(index, "."), len(self.table.rows)
        return any((values == np.arange(count) + first).all() for first in (0, 1))

    def _named_like(self, index: int | None) -> list[int]:
        return [
            i for i, key in enumerate(self._keys) if index is not None and key == self._keys[index]
        ]

    def _side_by_side(self, times: list[int], value: int | None) -> list[tuple[int, int]]:
        values = self._named_like(value) or [i + 1 for i in times if i + 1 < len(self._keys)]
        if len(values) != len(times):
            raise InputError(
                f"{self._name} has {len(times)} columns of times, but {len(values)} of values."
            )
        return list(zip(times, values, strict=True))

    def _pairs(self, value_names: tuple[str, ...]) -> list[tuple[int, int]]:
        """The columns of time and of values, for each series."""
        time, value, usable = self.named(TIME), self.named(value_names), self._numeric
        if len(self.table.names) == 2 and (time is None or value is None):
            return [(1, 0) if time == 1 or value == 0 else (0, 1)]
        times = self._named_like(time)
        if len(times) > 1:
            return self._side_by_side(times, value)
        if time is not None and value is not None and len(self._named_like(value)) == 1:
            return [(time, value)]
        others = {*AT_RISK, *SURVIVAL, *_GROUP} - set(value_names)
        usable = [
            i for i in usable if self._keys[i] not in others and not _NO_CURVE.search(self._keys[i])
        ]
        may_count_rows = len(usable) > 2 and usable[0] != time
        if may_count_rows and self._is_counter(usable[0]) and self._trend(usable[1]) > 0:
            usable = usable[1:]
        may_be_pairs = len(usable) > 2 and len(usable) % 2 == 0
        if may_be_pairs and all(self._trend(i) > 0 for i in usable[::2]):
            return list(zip(usable[::2], usable[1::2], strict=True))
        time = usable[0] if time is None and usable else time
        return [(time, i) for i in usable if time is not None and i != time]

    def _title(self, time: int, value: int, number: int) -> str:
        above = (*self.table.above, *[""] * len(self._keys))
        own = self.table.names[value]
        if self._keys[value] in KNOWN or re.fullmatch(r"Column \d+", own):
            return cells.text_of(above[value] or above[time] or f"Curve {number}")
        return cells.text_of(own)

    def _by_group(self, series: Series) -> dict[str, Series]:
        texts = [i for i in range(len(self._keys)) if i not in self._numeric]
        named = self.named(_GROUP)
        for index in texts if named is None else [named, *texts]:
            column = self.table.columns[index][series.rows]
            labels, groups = cells.labels(column), cells.spellings(column)
            if 1 < len(groups) <= min(_MOST_CURVES, len(column) / 2) and "" not in groups:
                self.group_column = self.table.names[index]
                return {
                    text: Series(*(part[labels == label] for part in series))
                    for label, text in groups.items()
                }
        return {}

    def all_series(self, value_names: tuple[str, ...], what: str) -> dict[str, Series]:
        pairs = self._pairs(value_names)
        found: dict[str, Series] = {}
        for number, (time, value) in enumerate(pairs, start=1):
            title, series = self._title(time, value, number), self.series(time, value)
            if not len(series.rows):
                raise InputError(f"{self._name}: '{title[:40]}' has no values.")
            found[f"{title} ({number})" if title in found else title] = series
        if not found:
            raise InputError(
                f"{self._name} needs two columns, time and {what}; it has "
                f"{listing(self.table.names)}."
            )
        if len(found) == 1:
            (only,) = found.values()
            return self._by_group(only) or _restarting(only) or found
        return found


def _without_percent(cell: object) -> object:
    return cell.rstrip("% ") if isinstance(cell, str) else cell


def _restarting(series: Series) -> dict[str, Series]:
    """Series one under another without names: time goes back to the start, and rises again."""
    time = series.time
    starts = np.flatnonzero(np.diff(time) < -0.5 * np.ptp(time)) + 1
    parts = np.split(np.arange(len(time)), starts[:_MOST_CURVES])
    if len(parts) == 1 or any(
        len(p) < 4 or np.diff(time[p]).min() < -0.05 * np.ptp(time) for p in parts
    ):
        return {}
    return {
        f"Curve {n}": Series(*(each[part] for each in series)) for n, part in enumerate(parts, 1)
    }


def one_of[T](
    found: Mapping[str, T], wanted: str | None, question: str, column: str = "curve"
) -> T:
    """The only one, or the one whose name is wanted. In "arm=Placebo", "Placebo" is enough."""
    if len(found) == 1:
        return next(iter(found.values()))
    for name, item in found.items():
        spellings = map(cells.label_of, (name, name.partition("=")[2]))
        if wanted is not None and cells.label_of(wanted) in spellings:
            return item
    opening = "" if wanted is None else f"None is named '{wanted[:40]}'. "
    problem = f"{opening}{question} It has {listing(list(found))}."
    raise WhichCurveError(problem, "where", list(found), column)
