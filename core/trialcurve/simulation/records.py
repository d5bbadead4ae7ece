"""The results of each simulated trial, kept in as little memory as they allow.

Trials are rows of one structured array, so that a batch is taken in by a single copy. Each further
NumPy call would wait for the interpreter while a page is busy.
"""

from collections.abc import Iterable

import numpy as np

from trialcurve.arrays import Array
from trialcurve.methods.survival_test import Columns, SurvivalTest
from trialcurve.study.study import Study

_ROWS_AT_ONCE = 2**15


def column_of(test: SurvivalTest, name: str) -> str:
    return f"{test.id}:{name}"


def rows_of(columns: Columns) -> Array:
    widest_first = sorted(columns.items(), key=lambda item: -item[1].itemsize)
    layout = np.dtype([(name, v.dtype, v.shape[1:]) for name, v in widest_first], align=True)
    rows = np.empty(len(columns["time"]), layout)
    for name, values in columns.items():
        rows[name] = values
    return rows


def wins_in(rows: Array, names: Iterable[str]) -> dict[str, int]:
    return {name: int(np.count_nonzero(rows[f"{name}:stop"] > 0)) for name in names}


class Records:
    """Has room for the study's trials, of which the first `done` are filled.

    A test's `stop` is the look at which it rejected, minus the look at which it stopped for
    futility, or 0. Columns that follow from others are worked out when they are asked for.
    """

    def __init__(self, study: Study, tests: tuple[SurvivalTest, ...]) -> None:
        self.trials, self.tests, self.done = study.simulation.trials, tests, 0
        self.names, self._margin = study.power_names, study.margin
        self.is_joint = study.is_joint
        self._rows: Array = np.empty(0)
        self._wins, self._counted = dict.fromkeys(self.names, 0), 0

    @property
    def finished(self) -> bool:
        return self.done >= self.trials

    def add(self, rows: Array) -> None:
        if not self.done:
            self._rows = np.empty(self.trials, rows.dtype)
        self._rows[self.done : self.done + len(rows)] = rows
        self.done += len(rows)

    def overall(self, name: str) -> Array:
        return self._rows[name][: self.done]

    def of_test(self, test: SurvivalTest, name: str) -> Array:
        """Empty if the test has no such column."""
        kept = {
            own: self.overall(column)
            for column in self._rows.dtype.names or ()
            if column == column_of(test, own := column.rpartition(":")[2])
        }
        if name in kept:
            return kept[name]
        values = np.empty(self.done)
        for start in range(0, self.done, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            columns = test.derived({key: kept[key][rows] for key in kept}, self._margin)
            if name not in columns:
                return np.empty(0)
            values[rows] = columns[name]
        return values

    def failed_share(self, test: SurvivalTest) -> float:
        """The share of trials that ran to the end, where the test could not be computed."""
        return float((np.isnan(self.of_test(test, "z")) & (self.of_test(test, "stop") == 0)).mean())

    def powers(self) -> dict[str, float]:
        """The running estimate of each test's power; nothing before the first trial."""
        if not self.done:
            return {}
        new = wins_in(self._rows[self._counted : self.done], self.names)
        self._wins = {test: wins + new[test] for test, wins in self._wins.items()}
        self._counted = self.done
        return {test: wins / self.done for test, wins in self._wins.items()}
