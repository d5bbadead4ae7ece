"""What a worker does: draw blocks of trials, cut them at each look, and run every test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialcurve.arrays import Array
from trialcurve.kernels.block import CutTrials
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.survival_test import Columns, SurvivalTest
from trialcurve.planning.timetable import Rule
from trialcurve.simulation.cut import event_dates, observe
from trialcurve.simulation.draw import Block, TrialSource, block_generator, block_size
from trialcurve.simulation.records import column_of, rows_of
from trialcurve.simulation.timing import timing_of
from trialcurve.study.study import Study

_PARTS_FOR_TABLES = 3  # risk tables and weights take thrice the memory of their patients

# Once glibc has freed one large block it keeps that much memory for reuse. Without this, every
# block of trials pays for fresh pages, which doubles the time of a run.
np.empty(16 * 2**20, np.uint8)


class Bounds(NamedTuple):
    """A test's z at each look: infinite where there is no bound."""

    futility: Array
    hazard_ratio: Array  # a Cox estimate above this stops for futility
    efficacy: Array


@dataclass(frozen=True)
class Trials:
    """The study's tests must have fixed margins. Without interim looks `bounds` is empty."""

    study: Study
    source: TrialSource
    rules: Sequence[Rule]
    bounds: Mapping[str, Bounds]
    passed: int  # looks that have already happened

    @property
    def tests(self) -> tuple[SurvivalTest, ...]:
        return self.study.tests

    @property
    def blocks(self) -> int:
        return math.ceil(self.study.simulation.trials / block_size(self.source.patients))

    def __call__(self, blocks: range) -> Array:
        """A row for each of the study's trials in these blocks: see `Records`."""
        settings, size = self.study.simulation, block_size(self.source.patients)
        needs_tables = any(test.needs_risk_tables for test in self.study.tests)
        rows: list[Array] = []
        for index in blocks:
            block = self.source.draw(block_generator(settings.seed, index), size)
            rows += map(self._analyse, block.split(_PARTS_FOR_TABLES if needs_tables else 1))
        return np.concatenate(rows)[: settings.trials - blocks.start * size]

    def _analyse(self, block: Block) -> Array:
        study, longest = self.study, self.study.max_follow_up or math.inf
        dates = event_dates(block.entry, block.event, block.dropout, longest)
        timing = timing_of(block, dates, self.rules)
        times = timing.times[self.passed :]  # (look, trial)
        patients, events = np.empty((2, *times.shape), np.int32)
        stops = {test.id: np.zeros(len(block.entry), np.int8) for test in study.tests}
        columns: Columns = {}
        # Whatever comes after a test with risk tables reads them, and builds none of its own.
        tables_first = sorted(study.tests, key=lambda test: not test.needs_risk_tables)
        for look, cut in enumerate(times):
            observed = observe(block, dates, cut, longest, self.source.strata)
            trials = CutTrials(observed, study.margin)
            for test in tables_first:
                kept = test.on_block(trials)
                self._decide(stops[test.id], test, look, test.derived(kept, study.margin), trials)
                # Only the final look is kept, and only single numbers.
                columns |= {column_of(test, name): v for name, v in kept.items() if v.ndim == 1}
            patients[look], events[look] = observed.sizes.sum(axis=1), trials.events.sum(axis=0)
        columns |= {column_of(test, "stop"): stops[test.id] for test in study.tests}
        columns |= {"time": times.T, "patients": patients.T, "events": events.T}
        columns["events_control"] = trials.events[0].astype(np.int32)
        if self.bounds:
            columns["decided_by"] = timing.decided_by[self.passed :].T
        columns |= {"hr": trials.pike_hazard_ratio(), "target_missed": timing.missed}
        return rows_of(columns)

    def _decide(
        self, stop: Array, test: SurvivalTest, look: int, columns: Columns, trials: CutTrials
    ) -> None:
        if not self.bounds:
            stop[test.rejects(columns, self.study.alpha)] = 1
            return
        futility, ratio, efficacy = (each[self.passed + look] for each in self.bounds[test.id])
        is_futile = columns["z"] < futility
        if math.isfinite(ratio):
            is_futile = estimator_for(test).on_block(trials)["estimate"] > ratio
        stop[(stop == 0) & (columns["z"] >= efficacy)] = look + 1
        stop[(stop == 0) & is_futile] = -(look + 1)
