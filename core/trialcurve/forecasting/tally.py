"""Counts and dates in simulated futures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve.arrays import Array
from trialcurve.forecasting.enrolment import Enrolment
from trialcurve.forecasting.futures import Futures, reaching
from trialcurve.limits import check_limit
from trialcurve.work.batches import GatheredBatches
from trialcurve.work.pool import Lane


class Counts(NamedTuple):
    """Of some futures."""

    events: Array  # (future, report time)
    entries: Array  # (future, report time): of the patients still to come
    reached: dict[int, Array]  # by target: (future)
    reported: dict[int, Array]  # the same for when that many events are in the data
    last_entry: Array  # (future)


@dataclass(frozen=True)
class Counter:
    """What a worker does: count each future's events and entries at the report times."""

    futures: Futures
    times: Array
    targets: Sequence[int]

    def __call__(self, blocks: range) -> list[Counts]:
        return [
            Counts(
                self._by_time(events),
                self._by_time(entries),
                self._reaching(events),
                self._reaching(events if reports is None else reports),
                entries.max(axis=1, where=np.isfinite(entries), initial=0),
            )
            for events, reports, entries in map(self.futures.simulate, blocks)
        ]

    def _by_time(self, rows: Array) -> Array:
        return np.array([row.searchsorted(self.times, "right") for row in rows], np.int32)

    def _reaching(self, dates: Array) -> dict[int, Array]:
        return {target: reaching(dates, target) for target in self.targets}


class Tally(GatheredBatches[Counts]):
    """Counts of events and patients at the report times, in every future so far."""

    def __init__(
        self, futures: Futures, enrolment: Enrolment, times: Array, targets: Sequence[int]
    ) -> None:
        check_limit("cells", futures.count * len(times), "futures × times", ("times",))
        self.futures = futures
        self._times = times
        self._entry = np.sort(enrolment.entry)
        super().__init__(Counter(futures, times, targets), futures.blocks, Lane())

    def reached(self, target: int) -> Array:
        return np.concatenate([counts.reached[target] for counts in self.outcomes])

    def reported(self, target: int) -> Array:
        return np.concatenate([counts.reported[target] for counts in self.outcomes])

    def last_entry(self) -> Array:
        return np.maximum(np.concatenate([c.last_entry for c in self.outcomes]), self._entry[-1])

    def table(self, level: float) -> pd.DataFrame:
        events = np.concatenate([counts.events for counts in self.outcomes])
        by_draw = events.reshape(-1, self.futures.each, len(self._times))  # (draw, future, time)
        tails = [(1 - level) / 2, (1 + level) / 2]
        entered = np.searchsorted(self._entry, self._times, side="right")
        patients = np.concatenate([counts.entries for counts in self.outcomes]) + entered
        means, each = by_draw.mean(axis=1), by_draw.shape[1]
        # A draw's mean carries the chance variation of its few futures; take that out.
        noise = by_draw.var(axis=1, ddof=1).mean(axis=0) / each if each > 1 else np.nan
        se_fit = np.sqrt(np.maximum(means.var(axis=0) - noise, 0))
        spread = np.divide(se_fit, means.std(axis=0), out=se_fit * 0, where=se_fit > 0)
        mean = events.mean(axis=0)
        lower, upper = np.quantile(events, tails, axis=0, method="inverted_cdf")
        fit_lower, fit_upper = mean + (np.quantile(means, tails, axis=0) - mean) * spread
        columns = {"events": mean, "se_fit": se_fit, "se_prediction": events.std(axis=0)}
        columns |= {"lower": lower, "upper": upper, "fit_lower": fit_lower, "fit_upper": fit_upper}
        fewest, most = np.quantile(patients, tails, axis=0, method="inverted_cdf")
        return pd.DataFrame(
            {"time": self._times, "patients": patients.mean(axis=0)}
            | columns
            | {f"conditional_{name}": values for name, values in columns.items()}
            | {"patients_lower": fewest, "patients_upper": most}
        )
