"""Run a study's trials in batches, so that a run can be watched, stopped and resumed."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trialcurve.arrays import round_up
from trialcurve.limits import check_limit
from trialcurve.planning.looks import bounds_table
from trialcurve.planning.power import planned_looks
from trialcurve.simulation.cut import Cut
from trialcurve.simulation.draw import TrialSource
from trialcurve.simulation.records import Records
from trialcurve.simulation.trials import Bounds, Trials
from trialcurve.study.population import with_fixed_margins
from trialcurve.study.study import Study, required
from trialcurve.work.batches import Batches
from trialcurve.work.jobs import Progress


@dataclass(frozen=True)
class Analyses:
    """When trials are analysed. With interim looks, `bounds` has a row per look and test."""

    cuts: Sequence[Cut]
    bounds: pd.DataFrame | None = field(default=None)

    @classmethod
    def planned(cls, study: Study) -> "Analyses":
        cutoff, schedule = required(study.cutoff, "cutoff"), planned_looks(study)
        final = Cut(cutoff.events, cutoff.time or math.inf)
        if schedule is None:
            return cls([final])
        interim = [Cut(round_up(events), final.time) for events in schedule.events[:-1]]
        tables = [bounds_table(schedule.outlook(test)) for test in study.plannable_tests()]
        return cls([*interim, final], pd.concat(tables, ignore_index=True))

    def after(self, events: int) -> "Analyses":
        """The looks that are still to come."""
        passed = sum(1 for cut in self.cuts[:-1] if cut.events and cut.events <= events)
        remaining = None if self.bounds is None else self.bounds[self.bounds["look"] > passed]
        return Analyses(self.cuts[passed:], remaining)

    def of_trials(self, study: Study, source: TrialSource) -> Trials:
        trials, what = study.simulation.trials, "simulated patients (trials × patients)"
        check_limit("simulated_patients", trials * source.patients, what, ("simulation", "trials"))
        bounds = {
            str(test): Bounds(
                rows["futility_z"].fillna(-np.inf).to_numpy(),
                rows["z_bound"].fillna(np.inf).to_numpy(),
            )
            for test, rows in (() if self.bounds is None else self.bounds.groupby("test"))
        }
        fixed = with_fixed_margins(study.but(tests=study.plannable_tests()))
        return Trials(fixed, source, self.cuts, bounds)


class Engine:
    """Fills `records` with the source's trials, analysed by the study's tests."""

    def __init__(
        self, study: Study, source: TrialSource, analyses: Analyses, executor: Executor
    ) -> None:
        trials = analyses.of_trials(study, source)
        self.study, self.analyses = trials.study, analyses
        self.records = Records(study.simulation.trials, self.study.tests, study.margin)
        self._batches = Batches(trials, trials.blocks, executor)

    def advance(self) -> None:
        for rows in self._batches.collect():
            self.records.add(rows)

    def pause(self) -> None:
        self._batches.pause()


def advance_in_turn(engines: Sequence[Engine]) -> None:
    """Advance the first engine that is not finished."""
    for engine in engines:
        if not engine.records.finished:
            engine.advance()
            return


def progress_of(engines: Sequence[Engine], powers: dict[str, float]) -> Progress:
    done = sum(engine.records.done for engine in engines)
    return Progress(done, sum(engine.records.trials for engine in engines), powers)
