"""Run a study's trials in batches, so that a run can be watched, stopped and resumed."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from trialcurve.limits import check_limit
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.planning.power import Schedule, planned_looks
from trialcurve.planning.timetable import Rule, final_rule
from trialcurve.simulation.draw import NewTrials, TrialSource
from trialcurve.simulation.joint_trials import EndpointBounds, JointTrials
from trialcurve.simulation.records import Records
from trialcurve.simulation.trials import Bounds, Trials
from trialcurve.study.population import with_fixed_margins
from trialcurve.study.study import Study
from trialcurve.work.batches import Batches
from trialcurve.work.jobs import Progress


@dataclass(frozen=True)
class Analyses:
    """When trials are analysed and, with interim looks, the `planned` schedule with its bounds.

    The first `passed` looks have already happened.
    """

    rules: Sequence[Rule]
    planned: Schedule | None = None
    passed: int = 0
    heeds_futility: bool = True

    @classmethod
    def of(cls, study: Study) -> "Analyses":
        planned = planned_looks(study)
        return cls(planned.timetable.rules if planned else [final_rule(study)], planned)

    def _bounds(self, test: SurvivalTest, planned: Schedule) -> Bounds:
        outlook = planned.outlook(test)
        ratios = outlook.futility_ratios
        if not self.heeds_futility:
            never = np.full(len(ratios), np.inf)
            return Bounds(-never, never, outlook.bounds)
        futility = np.where(np.isfinite(ratios), -np.inf, outlook.futility_bounds())
        return Bounds(futility, ratios, outlook.bounds)

    def of_trials(self, study: Study, source: TrialSource) -> Trials | JointTrials:
        trials, what = study.simulation.trials, "simulated patients (trials × patients)"
        check_limit("simulated_patients", trials * source.patients, what, ("simulation", "trials"))
        if study.is_joint:
            assert self.planned and isinstance(source, NewTrials)
            plans = self.planned.claims.endpoints.items()
            endpoints = {name: EndpointBounds.of(own, self.heeds_futility) for name, own in plans}
            return JointTrials(study, source, self.rules, endpoints)
        fixed = with_fixed_margins(study.but(tests=study.plannable_tests()))
        planned = self.planned
        bounds = {test.id: self._bounds(test, planned) for test in fixed.tests} if planned else {}
        return Trials(fixed, source, self.rules, bounds, self.passed)


class Engine:
    """Fills `records` with the source's trials, analysed by the study's tests."""

    def __init__(
        self, study: Study, source: TrialSource, analyses: Analyses, executor: Executor
    ) -> None:
        trials = analyses.of_trials(study, source)
        self.study, self.analyses = trials.study, analyses
        self.records = Records(self.study, trials.tests)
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
