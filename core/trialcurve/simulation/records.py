"""The results of each simulated trial, kept in as little memory as they allow.

Trials are rows of one structured array, so that a batch is taken in by a single copy. Each further
NumPy call would wait for the interpreter while a page is busy.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from trialcurve.arrays import Array
from trialcurve.methods.survival_test import Columns
from trialcurve.model.looks import EndpointName
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Strategy

_ROWS_AT_ONCE = 2**15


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
    """Has room for all the trials, of which the first `done` are filled.

    A claim's `stop` is the look at which it was made, minus the look at which the trial stopped for
    futility without it, or 0. Columns that follow from others are worked out when asked for.
    """

    def __init__(
        self, trials: int, strategies: Sequence[Strategy], hypotheses: Sequence[Hypothesis]
    ) -> None:
        self.trials = trials
        self.strategies = strategies
        self.hypotheses = hypotheses
        self.done = 0
        self._rows: Array = np.empty(0)
        self._wins = {claim.label: 0 for strategy in strategies for claim in strategy.claims}
        self._counted = 0

    def add(self, rows: Array) -> None:
        if not self.done:
            self._rows = np.empty(self.trials, rows.dtype)
        self._rows[self.done : self.done + len(rows)] = rows
        self.done += len(rows)

    def overall(self, name: str) -> Array:
        return self._rows[name][: self.done]

    def of_hypothesis(self, hypothesis: Hypothesis, name: str) -> Array:
        """Empty if its test has no such column."""
        kept = {
            key: self.overall(column)
            for column in self._rows.dtype.names or ()
            if column == f"{hypothesis.id}:{(key := column.rpartition(':')[2])}"
        }
        if name in kept:
            return kept[name]
        values = np.empty(self.done)
        for start in range(0, self.done, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            some = {key: kept[key][rows] for key in kept}
            columns = hypothesis.test.derived(some, hypothesis.conditions.margin)
            if name not in columns:
                return np.empty(0)
            values[rows] = columns[name]
        return values

    def mean_events(self, endpoint: EndpointName, place: int) -> float | None:
        """Give an endpoint's mean events at a look, if the trials have two endpoints to count."""
        column = f"{endpoint} events {place}"
        return self.overall(column).mean() if column in (self._rows.dtype.names or ()) else None

    def failed_share(self, hypothesis: Hypothesis) -> float:
        """The share of trials that ran to its last look, where its test could not be computed."""
        stop = self.of_hypothesis(hypothesis, "stop")
        reached = (stop == 0) | (-stop > hypothesis.places[-1])
        return float((np.isnan(self.of_hypothesis(hypothesis, "z")) & reached).mean())

    def powers(self) -> dict[str, float]:
        """The running estimate of each claim's power; nothing before the first trial."""
        if not self.done:
            return {}
        new = wins_in(self._rows[self._counted : self.done], self._wins)
        self._wins = {test: wins + new[test] for test, wins in self._wins.items()}
        self._counted = self.done
        return {test: wins / self.done for test, wins in self._wins.items()}
