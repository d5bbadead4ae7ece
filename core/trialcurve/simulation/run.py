"""Simulate a study's trials."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from trialcurve.errors import InputError
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.power import design_power
from trialcurve.results import Job, Progress, Result, run_to_end
from trialcurve.simulation.engine import Engine
from trialcurve.simulation.records import Records
from trialcurve.simulation.summary import (
    distributions_table,
    per_trial_table,
    run_notes,
    summary_tables,
)
from trialcurve.study.population import under_null
from trialcurve.study.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    _records: Records

    def per_trial(self) -> pd.DataFrame:
        """One row per simulated trial."""
        return per_trial_table(self._records)


class SimulationJob(Job[Simulation]):
    def __init__(self, study: Study, no_effect: bool = False, threads: int | None = None) -> None:
        self._study, self._threads = study, threads
        self._engine = Engine.of(under_null(study) if no_effect else study)

    def advance(self) -> Progress:
        self._engine.advance(self._threads)
        records = self._engine.records
        return Progress(records.done, records.trials, records.powers())

    def result(self) -> Simulation:
        """Of the trials so far."""
        engine = self._engine
        tables = summary_tables(engine)
        try:
            analytic = design_power(engine.study)
        except InputError:
            analytic = {}
        tables["power"]["analytic_power"] = tables["power"]["test"].map(analytic).astype(float)
        tables["distributions"] = distributions_table(engine.records)
        notes = [*planning_notes(self._study), *run_notes(engine)]
        # The copy shares the columns, and stays at these trials if the run goes on.
        return Simulation(self._study, tables, tuple(notes), copy.copy(engine.records))


def simulate(
    study: Study,
    *,
    no_effect: bool = False,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Simulation:
    """Simulate the study's trials and run every test on each.

    The tables are `power`, `summary`, `estimates`, `distributions` and, with looks, `looks`.
    `no_effect` simulates the null hypothesis, so that `power` is the type I error. The same seed
    gives the same trials for any cut-off, tests and number of threads.
    """
    return run_to_end(SimulationJob(study, no_effect, threads), progress)
