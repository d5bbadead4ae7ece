"""Run blocks of trials on the shared pool, so that a run can be watched, stopped and resumed.

A run queues only a few blocks at a time. Runs therefore take turns, and a short one never waits
for a long one to end.
"""

import math
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trialcurve.arrays import Array, round_up
from trialcurve.kernels.block import CutTrials
from trialcurve.limits import check_limit
from trialcurve.methods.protocol import Columns, SurvivalTest
from trialcurve.planning.design import bounds_table
from trialcurve.planning.power import Schedule
from trialcurve.simulation.cut import Cut, cut_times, event_dates, observe
from trialcurve.simulation.draw import Block, NewTrials, TrialSource, block_generator, block_size
from trialcurve.simulation.records import BlockResults, Records
from trialcurve.simulation.threads import POOL, thread_count
from trialcurve.study.population import with_fixed_margins
from trialcurve.study.study import Study, required

_SLICE_SECONDS = 0.1
_BATCH_SECONDS = 0.06
_PARTS_FOR_TABLES = 3  # risk tables and weights take thrice the memory of their patients


@dataclass(frozen=True)
class Protocol:
    """When trials are analysed. With interim looks, `bounds` has a row per look and test."""

    cuts: Sequence[Cut]
    bounds: pd.DataFrame | None = None

    @classmethod
    def of(cls, study: Study) -> "Protocol":
        cutoff = required(study.cutoff, "cutoff")
        final = Cut(cutoff.events, cutoff.time or math.inf)
        if study.looks is None or len(study.looks.event_fractions) == 1:
            return cls([final])
        schedule = Schedule.of(study)
        interim = [Cut(round_up(events), final.time) for events in schedule.events[:-1]]
        tables = [bounds_table(schedule.outlook(test)) for test in study.plannable_tests()]
        return cls([*interim, final], pd.concat(tables, ignore_index=True))

    def after(self, events: int) -> "Protocol":
        """The looks that are still to come."""
        passed = sum(1 for cut in self.cuts[:-1] if cut.events and cut.events <= events)
        remaining = None if self.bounds is None else self.bounds[self.bounds["look"] > passed]
        return Protocol(self.cuts[passed:], remaining)


class Engine:
    """Fills `records` with the study's trials."""

    def __init__(self, study: Study, source: TrialSource, protocol: Protocol) -> None:
        self.study, self.protocol = study, protocol
        trials = study.simulation.trials
        what = "simulated patients (trials × patients)"
        check_limit("simulated_patients", trials * source.patients, what, ("simulation", "trials"))
        self.records = Records(trials, with_fixed_margins(study).plannable_tests(), study.margin)
        self._source, self._block_size = source, block_size(source.patients)
        self._queue: deque[Future[list[BlockResults]]] = deque()
        self._submitted, self._batch = 0, 1
        self._limits: dict[str, tuple[Array, Array]] = {}
        if protocol.bounds is not None:
            for test, rows in protocol.bounds.groupby("test"):
                self._limits[test] = (rows["futility_z"].to_numpy(), rows["z_bound"].to_numpy())

    @classmethod
    def of(cls, study: Study) -> "Engine":
        """The study's own trials, from their first patient on."""
        return cls(study, NewTrials(study), Protocol.of(study))

    def advance(self, threads: int | None = None) -> None:
        """Simulate for a moment. If no further call comes, only the few queued blocks finish."""
        # With the whole pool to use, a second round of queued blocks keeps it from idling.
        queued = threads if threads and threads < thread_count() else 2 * thread_count()
        records, blocks = self.records, math.ceil(self.records.trials / self._block_size)
        deadline = time.monotonic() + _SLICE_SECONDS
        while not records.finished and (time.monotonic() < deadline or not records.done):
            while len(self._queue) < queued and self._submitted < blocks:
                batch = range(self._submitted, min(blocks, self._submitted + self._batch))
                self._queue.append(POOL.submit(self._simulate, batch))
                self._submitted = batch.stop
            for part in self._queue[0].result():
                records.add(part)
            self._queue.popleft()

    def _simulate(self, batch: range) -> list[BlockResults]:
        start = time.perf_counter()
        results: list[BlockResults] = []
        parts = _PARTS_FOR_TABLES if any(t.needs_risk_tables for t in self.records.tests) else 1
        for index in batch:
            rng = block_generator(self.study.simulation.seed, index)
            results += map(self._analyse, self._source.draw(rng, self._block_size).split(parts))
        # Quick blocks travel together, as handing each one over would hold up the other threads.
        self._batch = max(1, int(len(batch) * _BATCH_SECONDS / (time.perf_counter() - start)))
        return results

    def _analyse(self, block: Block) -> BlockResults:
        study, size, tests = self.study, len(block.entry), self.records.tests
        longest = study.max_follow_up or math.inf
        dates = event_dates(block.entry, block.event, block.dropout, longest)
        times, missed = cut_times(block, dates, self.protocol.cuts)
        patients, events = np.empty((2, *times.shape), np.int32)
        by_test = {test.id: {"stop": np.zeros(size, np.int8)} for test in tests}
        for look, cut in enumerate(times):
            observed = observe(block, dates, cut, longest, self._source.strata)
            analysis = CutTrials(observed, study.margin)
            patients[look], events[look] = observed.sizes.sum(axis=1), analysis.events.sum(axis=0)
            for test in tests:
                own = by_test[test.id]
                own |= test.on_block(analysis)
                self._decide(own["stop"], test, look, test.derived(own, study.margin))
                own.pop("correlation", None)
        overall = {"time": times.T, "patients": patients.T, "events": events.T}
        overall["events_control"] = analysis.events[0].astype(np.int32)
        overall |= {"hr": analysis.pike_hazard_ratio(), "target_missed": missed}
        return BlockResults(overall, by_test)

    def _decide(self, stop: Array, test: SurvivalTest, look: int, columns: Columns) -> None:
        if not self._limits:
            stop[test.rejects(columns, self.study.alpha)] = 1
            return
        futility, efficacy = self._limits[test.id]
        stop[(stop == 0) & (columns["z"] >= efficacy[look])] = look + 1
        stop[(stop == 0) & (columns["z"] < futility[look])] = -(look + 1)
