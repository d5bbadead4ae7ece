"""Event prediction by simulation: draw a model and its parameters, then continue every patient."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve.arrays import Array, floats
from trialcurve.data.patients import Patients
from trialcurve.limits import check_limit
from trialcurve.model.curve import Curve
from trialcurve.monitoring.enrolment import Enrolment
from trialcurve.monitoring.models import Weighted
from trialcurve.simulation.cut import event_dates
from trialcurve.simulation.draw import block_generator
from trialcurve.simulation.inversion import HazardTable, Sampler, tabulated
from trialcurve.study.study import Study
from trialcurve.work.batches import Batches
from trialcurve.work.pool import Lane

MOST_FUTURES = 50_000
_PARAMETER_DRAWS = 1_000
_GOLDEN = (math.sqrt(5) - 1) / 2


class Futures:
    """Each draw of the parameters serves a few futures, so that tabulating its curve pays off."""

    def __init__(
        self,
        study: Study,
        patients: Patients,
        enrolment: Enrolment,
        events: Weighted,
        dropout: Weighted | Curve,
    ) -> None:
        self._study, self._enrolment, self._events, self._dropout = (
            study,
            enrolment,
            events,
            dropout,
        )
        self.count = min(study.simulation.trials, MOST_FUTURES)
        self.draws = min(self.count, _PARAMETER_DRAWS)
        self._each = math.ceil(self.count / self.draws)
        self._seen = (enrolment.entry + patients.time)[patients.event]
        # Events that adjudication may yet reject come first among the patients to continue.
        self._doubted = len(self._seen) if study.prediction.discount < 1 else 0
        rows = np.append(
            np.flatnonzero(patients.event)[: self._doubted], np.flatnonzero(patients.ongoing)
        )
        self._entry, self._survived = enrolment.entry[rows], patients.time[rows]
        kinks = [kink for _, fit in events for kink in fit.curve.kinks()]
        self._grid = np.unique([0, *kinks, *(patients.time.max() * np.geomspace(1e-5, 1e3, 400))])
        self._fixed_dropout = Sampler([tabulated(dropout)]) if isinstance(dropout, Curve) else None

    def _sampler(
        self, fits: Weighted, draw: int, rng: np.random.Generator, ratio: float
    ) -> Sampler:
        # Golden-ratio steps give each model its share of any run of draws.
        place = np.searchsorted(
            np.cumsum([weight for weight, _ in fits])[:-1], draw * _GOLDEN % 1, "right"
        )
        level = ratio * fits[place][1].draw(rng).cumulative_hazard(self._grid)
        return Sampler([HazardTable(self._grid, np.maximum.accumulate(level))])

    def simulate(self, draw: int, futures: int | None = None) -> tuple[Array, Array]:
        """Sorted calendar times of all events, and of the entries to come, by future."""
        study, size = self._study, futures or self._each
        rng = block_generator(study.simulation.seed, draw)
        events = self._sampler(self._events, draw, rng, study.prediction.discount)
        dropout = self._fixed_dropout
        if dropout is None:
            assert isinstance(self._dropout, list)
            dropout = self._sampler(self._dropout, draw, rng, 1.0)
        future = self._enrolment.draw(rng, size)
        entry = np.hstack([np.tile(self._entry, (size, 1)), future])
        cell = np.zeros(entry.shape, np.uint8)
        event, leaves = (
            s.draw(rng, cell, s.tables[0].level_at(self._survived)) for s in (events, dropout)
        )
        dates = event_dates(entry, event, leaves, study.max_follow_up or math.inf)
        confirmed = rng.random((size, self._doubted)) < study.prediction.discount
        np.copyto(dates[:, : self._doubted], self._seen[: self._doubted], where=confirmed)
        dates = np.hstack([dates, np.tile(self._seen[self._doubted :], (size, 1))])
        return np.sort(dates, axis=1), np.sort(future, axis=1)

    def pilot(self, target: int) -> Array:
        """A rough sample of the target's time, to choose how far ahead to report."""
        return np.concatenate([reaching(self.simulate(draw, 1)[0], target) for draw in range(40)])


def reaching(dates: Array, target: int) -> Array:
    return dates[:, target - 1].copy() if target <= dates.shape[1] else np.full(len(dates), np.inf)


class Counts(NamedTuple):
    """Of one draw of the parameters."""

    events: Array  # (future, report time)
    entries: Array  # (future, report time): of the patients still to come
    target_times: Array  # (future)


@dataclass(frozen=True)
class Counter:
    """What a worker does: count each future's events and entries at the report times."""

    futures: Futures
    times: Array
    target: int

    def __call__(self, draws: range) -> list[Counts]:
        return [
            Counts(self._by_time(dates), self._by_time(entries), reaching(dates, self.target))
            for dates, entries in map(self.futures.simulate, draws)
        ]

    def _by_time(self, rows: Array) -> Array:
        return np.array([row.searchsorted(self.times, "right") for row in rows], np.int32)


class Tally:
    """Counts of events and patients at the report times, in every future so far."""

    def __init__(self, futures: Futures, enrolment: Enrolment, times: Array, target: int | None):
        check_limit("cells", futures.count * len(times), "futures × times", ("times",))
        self._times = times
        self._entered = np.searchsorted(np.sort(enrolment.entry), times, side="right")
        self._counts: list[Counts] = []
        counter = Counter(futures, times, target or 1)
        self._batches = Batches(counter, futures.draws, Lane(holds_interpreter=True))

    @property
    def draws(self) -> int:
        return len(self._counts)

    def advance(self) -> None:
        for counts in self._batches.collect():
            self._counts += counts

    def pause(self) -> None:
        self._batches.pause()

    def target_times(self) -> Array:
        return np.concatenate([counts.target_times for counts in self._counts])

    def table(self, level: float) -> pd.DataFrame:
        by_draw = floats([counts.events for counts in self._counts])  # (draw, future, time)
        events = np.concatenate([counts.events for counts in self._counts])
        tails = [(1 - level) / 2, (1 + level) / 2]
        patients = np.concatenate([counts.entries for counts in self._counts]) + self._entered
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
