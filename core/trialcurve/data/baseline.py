"""Columns that describe patients at randomisation: covariates, subgroups and strata."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.arrays import Array
from trialcurve.data import cells
from trialcurve.data.raw import RawTable
from trialcurve.data.typed import NUMBER_FORMS
from trialcurve.data.words import is_unknown
from trialcurve.errors import InputError, KeyPath, listing
from trialcurve.limits import check_limit
from trialcurve.model.data_settings import DataSettings
from trialcurve.stats.sample import Covariate

_MOST_CODES = 10  # a column with more distinct numbers is a measurement
_ROWS_NAMED = 8
_BOUND = re.compile(r"(?P<sign>[<>≤≥]?)=?\s*(?P<number>-?\d+(\.\d+)?)")


class Gap(NamedTuple):
    """The patients without a value in one column. `rows` are numbered as the user sees them."""

    column: str
    patients: Array
    rows: Array
    written: tuple[str, ...]

    @property
    def row_words(self) -> str:
        more = len(self.rows) - _ROWS_NAMED
        return ", ".join(map(str, self.rows[:_ROWS_NAMED])) + f" and {more:,} more" * (more > 0)

    @property
    def sentence(self) -> str:
        count, one = len(self.rows), len(self.rows) == 1
        written = f"; written {listing(self.written, 4)}" if self.written else ""
        return (
            f"{formats.counted(count, 'patient has', 'patients have')} no value of "
            f"'{self.column}' ({'row' if one else 'rows'} {self.row_words}{written})."
        )


def column_named(table: RawTable, name: str, path: KeyPath) -> str:
    """The file's spelling. No one answer could replace a list, so this never asks a question."""
    try:
        return table.find(name, "")
    except InputError as error:
        raise InputError(error.problem, path) from None


def holds_numbers(column: Array) -> bool:
    """Whether there is anything to cut, going by the first rows."""
    labels = {cells.label_of(cell) for cell in column[:500]}
    return sum(bool(NUMBER_FORMS["."].fullmatch(label.replace(",", "."))) for label in labels) > 2


def _reading_order(label: str) -> tuple[Any, ...]:
    """As a table would list them: "<65", "65-74", ">=75", then "site 2" before "site 10"."""
    if bound := _BOUND.match(label):
        side = {"<": -1, "≤": -1, "": 0}.get(bound["sign"], 1)
        return 0, float(bound["number"]), side, label
    return 1, re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)


def _banded(name: str, numbers: Array, cuts: tuple[float, ...]) -> Covariate:
    """A value at a cut is in the band above it."""
    ends = [f"{cut:,.12g}".replace("-", "−") for cut in cuts]
    levels = (f"< {ends[0]}", *(f"{a} to < {b}" for a, b in pairwise(ends)), f"≥ {ends[-1]}")
    bands = np.searchsorted(cuts, numbers, side="right")
    return Covariate(name, np.where(np.isnan(numbers), np.nan, bands), levels)


class Baseline:
    """Reads such columns of the patients that are kept. `notes` say what it made of them."""

    def __init__(self, table: RawTable, settings: DataSettings, taken: dict[str, str]) -> None:
        """`taken` gives the role of each column that is the arm or the outcome."""
        self._table, self._settings, self._taken = table, settings, taken
        given = settings.missing
        self._missing = cells.MISSING if given is None else {"", *map(cells.label_of, given)}
        self._cuts = {
            column_named(table, name, ("data", "cuts", name)): cuts
            for name, cuts in settings.cuts or ()
        }
        self._categorical = {
            column_named(table, name, ("data", "categorical"))
            for name in settings.categorical or ()
        }
        self.notes: list[str] = []
        self.gaps: dict[str, Gap] = {}

    def covariate(self, given: str, path: KeyPath) -> Covariate:
        """Cuts leave a covariate a number, unless it is listed as categorical."""
        name = self._find(given, path)
        if name in self._categorical:
            return self._counted(self._groups(name, path))
        numbers = self._numbers(name, path)
        if numbers is None:
            return self._counted(self._levels(name, path))
        distinct = np.unique(numbers[~np.isnan(numbers)])
        if 2 < len(distinct) <= _MOST_CODES and not (distinct % 1).any():
            self.notes.append(
                f"The covariate '{name}' is taken as a number, though it has only {len(distinct)} "
                "values. If they are codes, list it as categorical."
            )
        return self._counted(Covariate(name, numbers))

    def subgroups(self, given: str, path: KeyPath) -> Covariate:
        name = self._find(given, path)
        is_settled = name in self._categorical or name in self._cuts
        numbers = None if is_settled else self._numbers(name, path)
        if numbers is None or len(np.unique(known := numbers[~np.isnan(numbers)])) <= _MOST_CODES:
            return self._counted(self._groups(name, path))
        median = float(np.quantile(known, 0.5, method="higher"))
        cut = median if median > known.min() else float(known[known > median].min())
        where = "at its median" if cut == median else "just above its median"
        self.notes.append(
            f"The subgroups of '{name}' are split {where}, at {cut:,.12g}. Give the analysis "
            "plan's cuts, or list it as categorical."
        )
        return self._counted(_banded(name, numbers, (cut,)))

    def strata(self, given: str, path: KeyPath) -> Covariate:
        """Every patient has a stratum by now, so no value means a missing one."""
        name = column_named(self._table, given, path)
        if name in self._cuts:
            numbers = cells.numbers(self._table, name, self._settings.decimal)
            self._require_numbers(name, np.isnan(numbers), ("data", "cuts", name))
            return _banded(name, numbers, self._cuts[name])
        return self._coded(name, cells.spellings(self._table.column(name)))

    def _find(self, given: str, path: KeyPath) -> str:
        name = column_named(self._table, given, path)
        if role := self._taken.get(name):
            raise InputError(
                f"'{name}' is the {role} column. Choose what was known before randomisation.", path
            )
        return name

    def _groups(self, name: str, path: KeyPath) -> Covariate:
        if name not in self._cuts:
            return self._levels(name, path)
        numbers, is_text = self._parsed(name)
        self._require_numbers(name, is_text, ("data", "cuts", name))
        return _banded(name, numbers, self._cuts[name])

    def _parsed(self, name: str) -> tuple[Array, Array]:
        """The numbers, and which cells are neither a number nor a way to say that there is none."""
        column = self._table.column(name)
        numbers = cells.numbers(self._table, name, self._settings.decimal)
        is_text = np.isnan(numbers)
        labels = cells.labels(column[is_text])
        says_none = cells.each(
            labels, lambda text: text in self._missing | cells.MISSING or is_unknown(text), bool
        )
        is_text[is_text] = ~says_none
        codes = pd.to_numeric(np.array([*self._missing], dtype=object), errors="coerce")
        return np.where(np.isin(numbers, codes), np.nan, numbers), is_text

    def _numbers(self, name: str, path: KeyPath) -> Array | None:
        """None for a column of levels. A measurement with stray text is refused."""
        numbers, is_text = self._parsed(name)
        known = numbers[~np.isnan(numbers)]
        if is_text.any() and len(np.unique(known)) > _MOST_CODES:
            self._require_numbers(name, is_text, path)
        return None if is_text.any() or not len(known) else numbers

    def _require_numbers(self, name: str, is_text: Array, path: KeyPath) -> None:
        if is_text.any():
            found = list(cells.spellings(self._table.column(name)[is_text]).values())
            raise InputError(
                f"Column '{name}' is used as a number, but holds {listing(found, 4)}, first in row "
                f"{self._table.rows[is_text][0]}. Correct it, list it among the values that mean "
                "missing, or make the column categorical, without cuts.",
                path,
            )

    def _levels(self, name: str, path: KeyPath) -> Covariate:
        spelt, codes = cells.spellings(self._table.column(name)), self._table.codes.get(name, {})
        labels = [label for label in spelt if not {label, codes.get(label)} & self._missing]
        check_limit("levels", len(labels), f"levels of '{name}'", path)
        self.notes += [
            f"'{name}' has both '{spelt[plain]}' and '{spelt[label]}', which are kept apart."
            for label in labels
            if (plain := label.rstrip(".,;")) != label and plain in labels
        ]
        labels.sort(key=lambda label: _reading_order(codes.get(label) or label))
        return self._coded(name, {label: spelt[label] for label in labels})

    def _coded(self, name: str, levels: dict[str, str]) -> Covariate:
        place = {label: float(index) for index, label in enumerate(levels)}
        values = cells.looked_up(self._table.column(name), place)
        return Covariate(name, values, tuple(levels.values()))

    def _counted(self, covariate: Covariate) -> Covariate:
        name, lacking = covariate.name, covariate.is_missing
        if lacking.any() and name not in self.gaps:
            spelt = cells.spellings(self._table.column(name)[lacking])
            written = tuple(text for text in spelt.values() if text)
            self.gaps[name] = Gap(name, lacking, self._table.rows[lacking], written)
            self.notes.append(self.gaps[name].sentence)
        return covariate
