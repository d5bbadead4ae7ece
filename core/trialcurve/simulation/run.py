"""Simulate a study's trials, under its assumptions or under each test's null hypothesis."""

import copy
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import pandas as pd

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.look_rows import BoundaryRow, TrialLookRow
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.released_tables import claims_table, looks_tables
from trialcurve.results import NamedTables
from trialcurve.simulation import summary
from trialcurve.simulation.draw import NewTrials
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.records import Records
from trialcurve.simulation.trials import Simulator
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.other_truths import null_trials
from trialcurve.trial.protocol import Protocol, Trial
from trialcurve.work.cluster import run_on_cluster
from trialcurve.work.jobs import Job, Progress, Watcher, run_to_end
from trialcurve.work.pool import Lane


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(NamedTables):
    """With `no_effect`, `power` is the type I error."""

    power: pd.DataFrame
    summary: pd.DataFrame
    estimates: pd.DataFrame
    looks: pd.DataFrame | None
    distributions: pd.DataFrame
    claims: pd.DataFrame | None
    endpoint_looks: pd.DataFrame | None
    protocol: Protocol
    boundaries: Sequence[BoundaryRow]
    no_effect: bool
    _records: tuple[Records, ...]

    def per_trial(self) -> pd.DataFrame:
        """One row per simulated trial."""
        return summary.per_trial_table(self.protocol, self._records)


def simulated_trials(protocol: Protocol, no_effect: bool) -> list[Trial]:
    if no_effect:
        return null_trials(protocol, protocol.plannable)
    return [Trial(protocol, protocol.assumed)]


class SimulationJob(Job[Simulation]):
    """The looks and boundaries are those of the design as planned, whatever the truth."""

    def __init__(
        self, study: Study, no_effect: bool = False, executor: Executor | None = None
    ) -> None:
        self._study = study
        self._no_effect = no_effect
        self._plan = plan = Plan(protocol_of(study))
        self._trials = simulated_trials(plan.protocol, no_effect)
        executor = executor or Lane()
        simulators = [
            Simulator.of(plan, NewTrials(trial), study.simulation, trial.protocol.plannable)
            for trial in self._trials
        ]
        self.runs: list[Engine] = [Engine(simulator, executor) for simulator in simulators]

    def advance(self) -> Progress:
        behind = min(self.runs, key=lambda engine: engine.records.done)
        for engine in self.runs:
            if engine is behind or not engine.records.done:
                engine.advance()
        powers = {k: v for engine in self.runs for k, v in engine.records.powers().items()}
        done = sum(engine.records.done for engine in self.runs) // len(self.runs)
        return Progress(done, self._study.simulation.trials, powers)

    def _analytic_power(self) -> dict[str, float]:
        try:
            if not self._no_effect:
                return OperatingCharacteristics.as_planned(self._plan).powers()
            each = (
                OperatingCharacteristics.under(self._plan, t, p.plannable) for p, t in self._trials
            )
            return {label: power for found in each for label, power in found.powers().items()}
        except InputError:
            return {}

    def _in_study_order(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        place = {claim.label: index for index, claim in enumerate(self._plan.protocol.claims)}
        return pd.concat(tables).sort_values(
            "test", key=lambda ids: ids.map(place), kind="stable", ignore_index=True
        )

    def _looks(self) -> tuple[list[BoundaryRow], list[TrialLookRow]]:
        """Give every strategy's boundaries, and the first one's looks."""
        protocol = self._plan.protocol
        if not (protocol.has_boundaries or protocol.labels_by_endpoint):
            return [], []
        planned = OperatingCharacteristics.under(self._plan, protocol.assumed)
        engines = {s.success.label: e for e in self.runs for s in e.simulator.strategies}
        each = [
            summary.simulated_looks(planned, engines[strategy.success.label], strategy)
            for strategy in protocol.plannable
        ]
        return [row for boundaries, _ in each for row in boundaries], each[0][1]

    def result(self) -> Simulation:
        protocol = self._plan.protocol
        # The copies share their rows, and stay at these trials if the run goes on.
        records = tuple(copy.copy(engine.records) for engine in self.runs)
        power = self._in_study_order([summary.power_table(each) for each in records])
        power["analytic_power"] = power["test"].map(self._analytic_power()).astype(float)
        boundaries, trial_looks = self._looks()
        looks = endpoint_looks = None
        if boundaries:
            looks, endpoint_looks = looks_tables(
                protocol, boundaries, trial_looks, is_simulated=True
            )
        notes = [*planning_notes(protocol), *summary.run_notes(self.runs)]
        if len(records) > 1:
            hypotheses = (each for run in records for each in run.hypotheses)
            ratios = [f"{formats.number(each.null_ratio)} for '{each.id}'" for each in hypotheses]
            notes.append(
                "Each test is simulated on the edge of its own null hypothesis, at a hazard ratio "
                f"of {formats.series(ratios)}. Durations and events are those of the first."
            )
        return Simulation(
            study=self._study,
            notes=tuple(notes),
            power=power,
            summary=summary.summary_table(records[0]),
            estimates=self._in_study_order([summary.estimates_table(each) for each in records]),
            looks=looks,
            claims=claims_table(protocol, power),
            endpoint_looks=endpoint_looks,
            distributions=summary.distributions_table(records),
            protocol=protocol,
            boundaries=boundaries,
            no_effect=self._no_effect,
            _records=records,
        )


def simulate(
    study: Study,
    *,
    no_effect: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Watcher | None = None,
) -> Simulation:
    """Simulate the study's trials and run every test on each.

    The tables are `power`, `summary`, `estimates`, `distributions` and, with looks, `looks`.
    `no_effect` puts each test on the edge of its own null hypothesis, so that `power` is its type I
    error. `threads` caps the workers. The same seed gives the same trials for any cut-off, tests
    and number of workers. `scheduler` is the address of a Dask cluster to run on; if that fails, a
    warning says so and the rest runs here.
    """
    if scheduler:
        return run_on_cluster(partial(SimulationJob, study, no_effect), scheduler, progress)
    return run_to_end(SimulationJob(study, no_effect, Lane(threads)), progress)
