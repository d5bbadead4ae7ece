"""Conditional power: continue the trial from its interim data, many times."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from trialcurve.data.cells import label_of
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data, data_file
from trialcurve.data.trial_clock import on_trial_clock
from trialcurve.errors import InputError
from trialcurve.methods.verdict import Verdict
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import UnrecordedLooks
from trialcurve.monitoring.continued import Continuation
from trialcurve.monitoring.decisions import ClaimStatus
from trialcurve.monitoring.interim_trial import InterimTrial
from trialcurve.monitoring.recording import are_the_same_rows
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.look_rows import BoundaryRow, with_boundary
from trialcurve.planning.notes import alone_note, planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.released_tables import looks_tables
from trialcurve.simulation import summary
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.patients import patients_of
from trialcurve.simulation.trials import Simulator
from trialcurve.stats.sequential import Boundaries
from trialcurve.study.new_look import with_new_look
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
    formula_power: float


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
        patients = self._read(plan.protocol, leading.endpoint)
        self._plan = plan.alone(leading)
        self._continuation = Continuation(study, self._plan, patients, compare)
        self._notes = [*self._continuation.notes, *planning_notes(self._plan.protocol)]
        if study.prediction.report_delay or patients.reported is not None:
            self._notes.append("Events that are not yet reported are not allowed for here.")
        self._unread: dict[EndpointName, InputError] = {}
        by_endpoint = self._patients_by_endpoint(plan.protocol)
        now = self._continuation.enrolment.now
        self._trial = InterimTrial(study, plan, self._file, by_endpoint, now)
        self._notes += self._trial.notes()
        self._monitored = self._trial.strategies[0]
        self._effects = self._engines_of(self._plan, self._continuation)
        self._by_events = self._engines_by_events() if compare else {}
        self._by_hypothesis: dict[int, dict[str, Engine]] = {}
        if len(plan.protocol.hypotheses) > 1:
            self._notes += alone_note(plan.protocol, leading, "The other tables are of")
            self._by_hypothesis = {
                i: self._at_its_level(i) for i in self._monitored.open_hypotheses
            }
        groups = [self._effects, *self._by_hypothesis.values()]
        self.runs: list[Engine] = [engine for group in groups for engine in group.values()]
        self.runs += self._by_events.values()

    def _read(self, protocol: Protocol, endpoint: EndpointName) -> Patients:
        patients = read_patients(self._file, reading_of(self._study, endpoint), "interim")
        return on_trial_clock(patients, self._study) if protocol.follows_the_calendar else patients

    def _patients_by_endpoint(self, protocol: Protocol) -> dict[EndpointName, Patients]:
        """Read every endpoint that the file has rows for, and keep why it lacks any other."""
        leading = self._continuation.patients
        found = {self._leading.endpoint: leading}
        for name in {each.endpoint for each in protocol.hypotheses} - found.keys():
            try:
                patients = self._read(protocol, name)
                if are_the_same_rows(patients, leading):
                    raise InputError("The file has no rows of its own for it, as ADTTE would.")
                found[name] = patients
            except InputError as error:
                self._unread[name] = error
        return found

    def _boundaries(self, plan: Plan) -> dict[str, Boundaries]:
        """Give the boundaries that monitoring expects, for a plan of one endpoint alone."""
        found = {
            each.id: self._trial.boundaries(each, strategy.graph.levels()[0])
            for strategy in plan.protocol.plannable
            for each in strategy.hypotheses
        }
        return {label: moved for label, moved in found.items() if moved}

    def _engines_of(self, plan: Plan, continuation: Continuation) -> dict[str, Engine]:
        done = self._trial.looks_done(plan.protocol.hypotheses[0].endpoint)
        level = plan.protocol.strategies[0].graph.levels()[0]
        boundaries = self._boundaries(plan)
        engines = {}
        for effect, source in continuation.sources.items():
            simulator = Simulator.of(plan, source, self._study.simulation, (), done)
            engines[effect] = Engine(simulator.with_boundaries(level, boundaries), self._lane)
        return engines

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
        weight = self._monitored.level(index) / self._trial.plan.protocol.alpha
        if not weight:
            return {}
        # The leading endpoint times the end, so the other's dates move with the trial's real pace.
        by_events = hypothesis is not self._leading
        alone = self._trial.plan.alone(hypothesis, weight, by_events).protocol
        plan = Plan(replace(alone, strategies=alone.strategies[:1], tests=(hypothesis.test,)))
        if hypothesis is self._leading:
            return self._engines_of(plan, self._continuation)
        try:
            if hypothesis.endpoint in self._unread:
                raise self._unread[hypothesis.endpoint]
            patients = self._trial.patients[hypothesis.endpoint]
            continuation = Continuation(self._study, plan, patients, self._compare)
        except InputError as error:
            reason = error.problem
            if error.path[:1] == ("cutoff",):
                reason = "It already has the events that are planned for its last look."
            self._notes.append(f"{hypothesis.id} is not continued. {reason}")
            return {}
        return self._engines_of(plan, continuation)

    def advance(self) -> Progress:
        advance_in_turn(self.runs)
        done = sum(engine.records.done for engine in self.runs)
        total = sum(engine.records.trials for engine in self.runs)
        return Progress(done, total, self._effects["planned"].records.powers())

    def _hypothesis_chances(self) -> Iterator[HypothesisChance]:
        for index, hypothesis in enumerate(self._monitored.strategy.hypotheses):
            status = self._monitored.status(index)
            level = self._monitored.level(index)
            engines = self._by_hypothesis.get(index, {})
            by_formula = self._trial.formula_powers(hypothesis, level) if engines else {}
            for effect in self._effects:
                power = error = math.nan
                if effect in engines and engines[effect].records.done:
                    power, error = summary.power_table(engines[effect].records).loc[
                        0, ["power", "mc_se"]
                    ]
                formula = by_formula.get(effect, math.nan)
                yield HypothesisChance(
                    hypothesis.endpoint, status, level, effect, power, error, formula
                )

    def result(self) -> ConditionalPower:
        planned = self._effects["planned"]
        continuation = self._continuation
        protocol = self._plan.protocol
        by_formula = [
            self._trial.formula_powers(strategy.hypotheses[0], protocol.alpha)
            for strategy in protocol.plannable
        ]
        effects = [
            summary.power_table(engine.records).assign(
                effect=name, formula_power=[each.get(name, math.nan) for each in by_formula]
            )
            for name, engine in self._effects.items()
            if engine.records.done
        ]
        columns = ["effect", "test", "power", "mc_se", "lower", "upper", "failed", "formula_power"]
        by_events = [
            (count, test, power, engine.records.overall("target_missed").mean())
            for count, engine in self._by_events.items()
            for test, power in engine.records.powers().items()
        ]
        boundaries: list[BoundaryRow] = []
        if protocol.has_boundaries:
            formula = OperatingCharacteristics.as_planned(self._plan)
            moved = self._boundaries(self._plan)
            for strategy in protocol.plannable:
                (each,) = strategy.hypotheses
                boundaries += (
                    with_boundary(row, each, moved[each.id]) if each.id in moved else row
                    for row in summary.simulated_looks(formula, planned, strategy)[0]
                )
        has_others = len(self._trial.plan.protocol.hypotheses) > 1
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
            _verdicts=self._trial.verdicts(),
            _continuation=continuation,
        )


def conditional_power(
    study: Study,
    data: Data,
    *,
    look: int | Literal["between"] | None = None,
    unrecorded_looks: UnrecordedLooks | None = None,
    compare: bool = True,
    progress: Watcher | None = None,
) -> ConditionalPower:
    """Each test's chance of success given unblinded interim data, under the planned curves.

    The tables are `power`, `summary` and `status`. With `compare`, `power_by_effect` adds the trend
    so far and no effect, and `power_by_events` other final event counts. With two
    endpoints, `hypotheses` has each one's chance at its current level of alpha. Beside each
    simulated chance, `formula_power` is the one that `monitor` gives.

    Data within a tenth of a planned interim look is that look, and other data is ``"between"``
    looks, unless `look` says otherwise. `unrecorded_looks` is as in `monitor`.
    """
    study = with_new_look(study, look=look, unrecorded_looks=unrecorded_looks)
    return run_to_end(ConditionalJob(study, data, compare), progress)
