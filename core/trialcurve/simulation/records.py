"""The results of each simulated trial, kept in as little memory as they allow."""

from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.methods.protocol import Columns, SurvivalTest

_ROWS_AT_ONCE = 2**15


class BlockResults(NamedTuple):
    """Columns with a row per trial: those of the whole trial, and each test's by its id."""

    overall: Columns
    by_test: dict[str, Columns]


class Records:
    """Has room for `trials` trials, of which the first `done` are filled.

    A test's `stop` is the look at which it rejected, minus the look at which it stopped for
    futility, or 0. Columns that follow from others are worked out when they are asked for.
    """

    def __init__(self, trials: int, tests: tuple[SurvivalTest, ...], margin: float) -> None:
        self.trials, self.tests, self.done = trials, tests, 0
        self._margin = margin
        self._kept = BlockResults({}, {test.id: {} for test in tests})

    @property
    def finished(self) -> bool:
        return self.done >= self.trials

    def add(self, block: BlockResults) -> None:
        end = min(self.trials, self.done + len(block.overall["time"]))
        pairs = [(self._kept.by_test[test], own) for test, own in block.by_test.items()]
        for kept, columns in [(self._kept.overall, block.overall), *pairs]:
            for name, values in columns.items():
                if name not in kept:
                    kept[name] = np.empty((self.trials, *values.shape[1:]), values.dtype)
                kept[name][self.done : end] = values[: end - self.done]
        self.done = end

    def overall(self, name: str) -> Array:
        return self._kept.overall[name][: self.done]

    def of_test(self, test: SurvivalTest, name: str) -> Array:
        """Empty if the test has no such column."""
        kept, done = self._kept.by_test[test.id], self.done
        if name in kept:
            return kept[name][:done]
        values = np.empty(done)
        for start in range(0, done, _ROWS_AT_ONCE):
            rows = slice(start, min(done, start + _ROWS_AT_ONCE))
            columns = test.derived({key: kept[key][rows] for key in kept}, self._margin)
            if name not in columns:
                return np.empty(0)
            values[rows] = columns[name]
        return values

    def failed_share(self, test: SurvivalTest) -> float:
        """The share of trials that ran to the end, where the test could not be computed."""
        return float((np.isnan(self.of_test(test, "z")) & (self.of_test(test, "stop") == 0)).mean())

    def powers(self) -> dict[str, float]:
        """The running estimate of each test's power."""
        wins = {test.id: self.of_test(test, "stop") > 0 for test in self.tests}
        return {test: int(np.count_nonzero(won)) / len(won) for test, won in wins.items()}
