"""Conditional power: continue the trial from its interim data, many times."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from trialcurve.data.cells import label_of
from trialcurve.data.patients import FromFile
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data, data_file
from trialcurve.errors import InputError
from trialcurve.methods.survival_test import Outcome
from trialcurve.methods.verdict import Verdict
from trialcurve.model.looks import EndpointName
from trialcurve.monitoring.continued import Continuation
from trialcurve.monitoring.decisions import ClaimStatus, MonitoredStrategy
from trialcurve.monitoring.judgement import judged_at_look, state_at_file
from trialcurve.monitoring.recording import are_the_same_rows, run_tests, statistics_of
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.look_rows import BoundaryRow
from trialcurve.planning.notes import alone_note, planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.planning.trial_state import TrialState
from trialcurve.released_tables import looks_tables
from trialcurve.simulation import summary
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.patients import patients_of
from trialcurve.simulation.trials import Simulator
from trialcurve.study.population import reading_of
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import Look
from trialcurve.trial.protocol import Protocol
from trialcurve.work.jobs import Job, Progress, Watcher, advance_in_turn, run_to_end
from trialcurve.work.pool import Lane

_CURVE_POINTS = 7
_CURVE_TRIALS = 2_000


class HypothesisChance(NamedTuple):
    """Conditional power at a hypothesis's current level `alpha`. Only an open one is simulated."""

    endpoint: EndpointName
    status: ClaimStatus
    alpha: float
    effect: str
    power: float
    mc_se: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConditionalPower(FromFile):
    """`protocol` has the leading hypothesis alone. All tables but `hypotheses` are about that."""

    power: pd.DataFrame
    summary: pd.DataFrame
    estimates: pd.DataFrame
    looks: pd.DataFrame | None
    power_by_effect: pd.DataFrame
    power_by_events: pd.DataFrame
    status: pd.DataFrame
    hypotheses: pd.DataFrame | None
    protocol: Protocol
    boundaries: Sequence[BoundaryRow]
    _verdicts: dict[str, Verdict]
    _continuation: Continuation

    def patients(self, trials: Iterable[int] = (1,)) -> pd.DataFrame:
        """The patients of chosen continuations under the planned effect, numbered from 1."""
        source = self._continuation.sources["planned"]
        strata = self._continuation.patients.stratum_names
        return patients_of(source, self.protocol, self.study.simulation.seed, trials, strata)


def _leading_hypothesis(study: Study, protocol: Protocol) -> Hypothesis:
    """Give the one whose rows `data.where` chooses, or else the one that is tested last."""
    chosen = {label_of(value) for _, value in study.data.where}
    codes = dict(protocol.endpoints)
    named = (h for h in protocol.hypotheses if label_of(codes[h.endpoint] or h.endpoint) in chosen)
    return next(named, protocol.last_hypothesis)


class ConditionalJob(Job[ConditionalPower]):
    def __init__(self, study: Study, data: Data | None, compare: bool = True) -> None:
        self._study = study
        self._file = data_file(data)
        self._compare = compare
        self._lane = Lane()
        plan = Plan(protocol_of(study))
        self._leading = leading = _leading_hypothesis(study, plan.protocol)
        patients = read_patients(self._file, reading_of(study, leading.endpoint), "interim")
        self._plan = plan.alone(leading)
        self._continuation = Continuation(study, self._plan, patients, compare)
        state = TrialState.of(plan, study.monitoring)
        self._state = state.up_to({leading.endpoint: self._continuation.events})
        self._notes = [*self._continuation.notes, *planning_notes(self._plan.protocol)]
        if study.prediction.report_delay or patients.reported is not None:
            self._notes.append("Events that are not yet reported are not allowed for here.")
        self._effects = self._engines_of(leading, self._plan, self._continuation)
        self._by_events = self._engines_by_events() if compare else {}
        self._monitored = MonitoredStrategy(self._state, plan.protocol.strategies[0])
        self._by_hypothesis: dict[int, dict[str, Engine]] = {}
        if len(plan.protocol.hypotheses) > 1:
            self._notes += alone_note(plan.protocol, leading, "The other tables are of")
            self._by_hypothesis = {
                i: self._at_its_level(i) for i in self._monitored.open_hypotheses
            }
        groups = [self._effects, *self._by_hypothesis.values()]
        self.runs: list[Engine] = [engine for group in groups for engine in group.values()]
        self.runs += self._by_events.values()

    def _engines_of(
        self, hypothesis: Hypothesis, plan: Plan, continuation: Continuation
    ) -> dict[str, Engine]:
        """A look is behind the trial if it is recorded, or if the data has met its rule."""
        recorded = sum(place < self._state.next_look for place in hypothesis.places[:-1])
        done = max(recorded, continuation.state.next_look)
        return {
            effect: Engine(Simulator.of(plan, source, self._study.simulation, (), done), self._lane)
            for effect, source in continuation.sources.items()
        }

    def _engines_by_events(self) -> dict[int, Engine]:
        continuation = self._continuation
        protocol = self._plan.protocol
        events = continuation.events
        trials = min(self._study.simulation.trials, _CURVE_TRIALS)
        brief = self._study.simulation.model_copy(update={"trials": trials})
        most = events + 0.9 * (
            continuation.patients.ongoing.sum() + continuation.enrolment.remaining
        )
        most = min(most, events + 2 * ((protocol.looks[-1].events or most) - events))
        counts = np.unique(np.linspace(events, most, _CURVE_POINTS + 1)[1:].round().astype(int))
        engines = {}
        for count in counts[counts > events].tolist():
            plan = Plan(protocol.single_analysis(Look(self._leading.endpoint, count)))
            engines[count] = Engine(
                Simulator.of(plan, continuation.sources["planned"], brief), self._lane
            )
        return engines

    def _at_its_level(self, index: int) -> dict[str, Engine]:
        """Continue one hypothesis of several, with the alpha that the recorded looks leave it."""
        hypothesis = self._monitored.strategy.hypotheses[index]
        weight = self._monitored.level(index) / self._state.protocol.alpha
        if not weight:
            return {}
        # The leading endpoint times the end, so the other's dates move with the trial's real pace.
        by_events = hypothesis is not self._leading
        alone = self._state.plan.alone(hypothesis, weight, by_events).protocol
        plan = Plan(replace(alone, strategies=alone.strategies[:1], tests=(hypothesis.test,)))
        if hypothesis is self._leading:
            return self._engines_of(hypothesis, plan, self._continuation)
        try:
            patients = read_patients(
                self._file, reading_of(self._study, hypothesis.endpoint), "interim"
            )
            if are_the_same_rows(patients, self._continuation.patients):
                raise InputError("The file has no rows of its own for it, as ADTTE would.")
            continuation = Continuation(self._study, plan, patients, self._compare)
        except InputError as error:
            reason = error.problem
            if error.path[:1] == ("cutoff",):
                reason = "It already has the events that are planned for its last look."
            self._notes.append(f"{hypothesis.id} is not continued. {reason}")
            return {}
        return self._engines_of(hypothesis, plan, continuation)

    def advance(self) -> Progress:
        advance_in_turn(self.runs)
        done = sum(engine.records.done for engine in self.runs)
        total = sum(engine.records.trials for engine in self.runs)
        return Progress(done, total, self._effects["planned"].records.powers())

    def _verdicts_so_far(self) -> dict[str, Verdict]:
        """Judge the data as if it were a look, in a trial of one hypothesis that has any."""
        protocol = self._state.protocol
        patients = self._continuation.patients
        if len(protocol.hypotheses) > 1 or len(protocol.looks) == 1:
            return {}
        endpoint = self._leading.endpoint
        outcomes = run_tests(protocol, endpoint, patients)
        state = TrialState.of(self._state.plan, self._study.monitoring)
        state = state_at_file(state, {endpoint: statistics_of(patients, outcomes)})
        verdicts = {}
        for strategy in protocol.plannable:
            test = strategy.hypotheses[0].test.id
            if isinstance(outcome := outcomes[test], Outcome):
                monitored = MonitoredStrategy(state, strategy)
                verdicts[test] = judged_at_look(
                    monitored, 0, outcome, self._continuation.events, False
                ).verdict
        return verdicts

    def _hypothesis_chances(self) -> Iterator[HypothesisChance]:
        for index, hypothesis in enumerate(self._monitored.strategy.hypotheses):
            status = self._monitored.status(index)
            level = self._monitored.level(index)
            engines = self._by_hypothesis.get(index, {})
            for effect in self._effects:
                power = error = math.nan
                if effect in engines and engines[effect].records.done:
                    power, error = summary.power_table(engines[effect].records).loc[
                        0, ["power", "mc_se"]
                    ]
                yield HypothesisChance(hypothesis.endpoint, status, level, effect, power, error)

    def result(self) -> ConditionalPower:
        planned = self._effects["planned"]
        continuation = self._continuation
        protocol = self._plan.protocol
        effects = [
            summary.power_table(engine.records).assign(effect=name)
            for name, engine in self._effects.items()
            if engine.records.done
        ]
        columns = ["effect", "test", "power", "mc_se", "lower", "upper", "failed"]
        by_events = [
            (count, test, power, engine.records.overall("target_missed").mean())
            for count, engine in self._by_events.items()
            for test, power in engine.records.powers().items()
        ]
        boundaries: list[BoundaryRow] = []
        if protocol.has_boundaries:
            formula = OperatingCharacteristics.as_planned(self._plan)
            for strategy in protocol.plannable:
                boundaries += summary.simulated_looks(formula, planned, strategy)[0]
        has_others = len(self._state.protocol.hypotheses) > 1
        return ConditionalPower(
            study=self._study,
            notes=(*self._notes, *summary.run_notes([planned])),
            account=continuation.patients.account,
            power=summary.power_table(planned.records),
            summary=summary.summary_table(planned.records),
            estimates=summary.estimates_table(planned.records),
            looks=looks_tables(protocol, boundaries, (), is_simulated=True)[0]
            if boundaries
            else None,
            power_by_effect=pd.concat(effects, ignore_index=True)[columns],
            power_by_events=pd.DataFrame(
                by_events, columns=["events", "test", "power", "target_missed"]
            ),
            status=continuation.patients.overview().assign(
                now=continuation.enrolment.now,
                ongoing=continuation.patients.ongoing.sum(),
                to_recruit=continuation.enrolment.remaining,
                hr=continuation.trend,
            ),
            hypotheses=pd.DataFrame(self._hypothesis_chances()) if has_others else None,
            protocol=protocol,
            boundaries=boundaries,
            _verdicts=self._verdicts_so_far(),
            _continuation=continuation,
        )


def conditional_power(
    study: Study,
    data: Data,
    *,
    compare: bool = True,
    progress: Watcher | None = None,
) -> ConditionalPower:
    """Each test's chance of success given unblinded interim data, under the planned curves.

    The tables are `power`, `summary` and `status`. With `compare`, `power_by_effect` adds the trend
    so far and no effect, and `power_by_events` other final event counts. With two
    endpoints, `hypotheses` has each one's chance at its current level of alpha.
    """
    return run_to_end(ConditionalJob(study, data, compare), progress)
