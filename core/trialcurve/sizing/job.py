"""Size a design by simulation if it asks, and check it under its assumptions and its null."""

import math
from collections.abc import Generator, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.planning.goal import Goal
from trialcurve.planning.plan import Plan
from trialcurve.planning.solver import solved
from trialcurve.simulation.draw import NewTrials
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.summary import familywise_error
from trialcurve.simulation.trials import Simulator
from trialcurve.sizing.check import Check, check_trials, monte_carlo_se
from trialcurve.sizing.design import Design, analytic_design, checked, evaluated
from trialcurve.study.study import Study
from trialcurve.trial.other_truths import null_trials, null_truth
from trialcurve.trial.protocol import Protocol, Trial
from trialcurve.work.jobs import StagedJob
from trialcurve.work.pool import Lane

# Yields the runs that it needs finished before it can go on.
type Steps[T] = Generator[Sequence[Engine], None, T]

_MOST_ROUNDS = 6
_ROUNDS_EXPECTED = 3
_LONGER_IN_DOUBT = 4
_WINDOW_ERRORS = 2.5  # a design is taken if its power is above the target by no more


def _probit(power: float) -> float:
    return float(ndtri(np.clip(power, 1e-4, 1 - 1e-4)))


def _nulls(protocol: Protocol) -> tuple[list[Trial], list[str]]:
    """Give the trials to simulate for the type I error, and say why any strategy has none."""
    strategies = []
    notes = []
    for strategy in protocol.plannable:
        try:
            null_truth(protocol, strategy)
            strategies.append(strategy)
        except InputError as error:
            notes.append(f"The type I error is not simulated. {error.problem}")
    return null_trials(protocol, strategies), notes


class DesignJob(StagedJob[Design]):
    """Until it is finished, its result is the analytic design."""

    def __init__(self, study: Study, is_sized: bool = False) -> None:
        self._study, self._goal, self._lane = study, Goal(study), Lane()
        self._result = analytic_design(study, is_sized)
        self._trials = check_trials(self._result.solved)
        settings = self._goal.settings
        cases = 1 if settings.across == "study" else len(study.scenarios) or 1
        self._sizes_by_simulation = settings.method == "simulation" and not is_sized
        sizing = _ROUNDS_EXPECTED * cases if self._sizes_by_simulation else 0
        checking = 2 if settings.across == "study" else 2 + cases
        super().__init__(self._work(), self._trials, sizing + checking)

    def _engine(self, plan: Plan, trial: Trial, times: int = 1, is_null: bool = False) -> Engine:
        """Futility is not binding, so under the null the level must hold without it."""
        settings = self._study.simulation.model_copy(update={"trials": times * self._trials})
        strategies = trial.protocol.plannable
        simulator = Simulator.of(
            plan, NewTrials(trial), settings, strategies, heeds_futility=not is_null
        )
        return Engine(simulator, self._lane)

    def _goal_power(self, design: Study) -> Steps[float]:
        cases = self._goal.cases(design)
        engines = [self._engine(case.plan, Trial(case.plan.protocol, case.truth)) for case in cases]
        yield engines
        powers = [engine.records.powers()[self._goal.claim.label] for engine in engines]
        return self._goal.combined(cases, powers)

    def _sized(self, design: Study) -> Steps[Study]:
        """Simulation measures how far the formula is off, and the solver aims off by as much."""
        study, target = self._study, self._study.required_power
        window = _WINDOW_ERRORS * monte_carlo_se(target, self._trials)
        tried: list[tuple[float, Study]] = []
        offsets: list[float] = []
        if self._is_near_its_target(study):
            design = study  # so that a design that was sized like this stays as it is
        while len(tried) < _MOST_ROUNDS and all(design != other for _, other in tried):
            power = yield from self._goal_power(design)
            tried.append((power, design))
            if target <= power <= target + window:
                break
            offsets.append(_probit(power) - _probit(self._goal.power(design)))
            # While no design has reached the target, each round aims a little higher.
            eagerness = 1 if max(p for p, _ in tried) >= target else len(tried)
            aim = _probit(target + window / 2 * eagerness) - float(np.mean(offsets[-2:]))
            try:
                design = solved(study, float(ndtr(aim)))
            except InputError:
                break
        if enough := [pair for pair in tried if pair[0] >= target]:
            return min(enough, key=lambda pair: pair[0])[1]
        raise InputError(
            f"{formats.plain_percent(target)} power was not reached {self._goal.claim.words} in "
            f"simulation: the best design tried has {formats.percent(max(p for p, _ in tried))}. "
            "Solve for another part of the design, or lower the target.",
            ("solve", "method"),
        )

    def _is_near_its_target(self, study: Study) -> bool:
        try:
            return abs(self._goal.power(study) - study.required_power) < 0.06
        except InputError:
            return False

    def _work(self) -> Steps[None]:
        result, settings = self._result, self._goal.settings
        if self._sizes_by_simulation:
            result = evaluated(self._study, (yield from self._sized(result.solved)))
        design = result.solved
        plan = Plan(result.goal.protocol)
        nulls, notes = _nulls(plan.protocol)
        engines = [self._engine(plan, null, is_null=True) for null in nulls]
        engines.append(self._engine(plan, Trial(plan.protocol, plan.protocol.assumed)))
        yield engines
        powers = engines[-1].records.powers()
        errors = {k: v for engine in engines[:-1] for k, v in engine.records.powers().items()}
        checks = {
            test: Check(self._trials, power, powers[test], design.alpha, errors.get(test, math.nan))
            for test, power in zip(result.power["test"], result.power["power"], strict=True)
        }
        own = checks[result.row.test]
        if len(plan.protocol.hypotheses) > 1 and nulls:
            own = own._replace(type_one_error=familywise_error(engines[0].records))
            if own.level_is_exceeded:  # the largest of three estimates raises false alarms
                longer = self._engine(plan, nulls[0], _LONGER_IN_DOUBT, is_null=True)
                yield [longer]
                error = familywise_error(longer.records)
                own = own._replace(type_one_error=error, more_null_trials=longer.records.done)
        if settings.across != "study":
            power = yield from self._goal_power(design)
            own = own._replace(analytic_power=result.row.power, power=power)
        self._result = checked(result, own, checks, notes)

    def result(self) -> Design:
        return self._result
