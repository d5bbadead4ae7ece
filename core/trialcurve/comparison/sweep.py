"""Power over a grid of one or two inputs."""

import itertools
import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.comparison.sweep_points import DESIGN_KEYS, SimulatedPoints
from trialcurve.comparison.varied import Outcome, Values, Variations, design_alone
from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.planning.notes import planning_notes
from trialcurve.results import NamedTables
from trialcurve.study.inputs import Input, input_at, variable_inputs
from trialcurve.study.reach import reach_notes
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of
from trialcurve.work.batches import GatheredBatches
from trialcurve.work.cluster import run_on_cluster
from trialcurve.work.jobs import Job, Progress, Watcher, run_to_end
from trialcurve.work.pool import Lane

_PATIENTS_PER_PIECE = 2e6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweptPower(NamedTables):
    """`planned` has each test's power by formula at the study's own values, if that has one."""

    sweep: pd.DataFrame
    planned: dict[str, float]


def swept_inputs(study: Study) -> list[Input]:
    inputs = variable_inputs(study)
    return [
        input_at(inputs, axis.path, ("sweep", "inputs", index, "path"))
        for index, axis in enumerate(required(study.sweep, "sweep").inputs)
    ]


def _points_of(study: Study) -> list[Values]:
    axes = {}
    for axis, swept in zip(required(study.sweep, "sweep").inputs, swept_inputs(study), strict=True):
        values = np.linspace(axis.start, axis.stop, axis.steps)
        values = values.round() if isinstance(swept.value, int) else values
        axes[axis.path] = list(dict.fromkeys(float(f"{value:.14g}") for value in values))
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


class SweepJob(Job[SweptPower]):
    """Every point uses the study's seed, so results do not depend on where or when it runs."""

    def __init__(self, study: Study, executor: Executor | None = None) -> None:
        self._study = study
        self._is_simulated = required(study.sweep, "sweep").method == "simulation"
        self._points = points = _points_of(study)
        patients = study.simulation.trials * required(study.recruitment, "recruitment").total
        self._pieces_each = 1
        if self._is_simulated:
            what = "simulated patients (points × trials × patients)"
            check_limit(
                "simulated_patients", len(points) * patients, what, ("simulation", "trials")
            )
            self._pieces_each = math.ceil(patients / _PATIENTS_PER_PIECE)
            work: Variations = SimulatedPoints(
                design_alone(study), points, pieces_each=self._pieces_each
            )
            executor = executor or Lane()
        else:
            work = Variations(design_alone(study), points, design_keys=DESIGN_KEYS)
            executor = Lane(holds_interpreter=True)
        self._pieces = GatheredBatches(work, len(points) * self._pieces_each, executor)
        self.runs = [self._pieces]

    def advance(self) -> Progress:
        self._pieces.advance()
        return Progress(self._pieces.done // self._pieces_each, len(self._points), {})

    def _outcome(self, point: int) -> Outcome:
        """Add up the pieces of a point that is finished."""
        pieces = self._pieces.outcomes[point * self._pieces_each : (point + 1) * self._pieces_each]
        if refused := [piece for piece in pieces if piece.refusal]:
            return refused[0]
        trials = self._study.simulation.trials if self._is_simulated else 1
        tests = {test for piece in pieces for test in piece.powers}
        powers = {test: sum(p.powers.get(test, 0) for p in pieces) / trials for test in tests}
        return Outcome(powers, misses_target=any(piece.misses_target for piece in pieces))

    def _notes(self, outcomes: list[Outcome]) -> list[str]:
        notes = planning_notes(protocol_of(self._study))
        notes += reach_notes(self._study, self._points[0])
        refusals = [outcome.refusal.problem for outcome in outcomes if outcome.refusal]
        if len(refusals) == len(self._points):
            raise InputError(f"No point of the sweep is a valid study. {refusals[0]}", ("sweep",))
        if refusals:
            blank = formats.counted(len(refusals), "point is", "points are")
            notes.append(f"{blank} left blank. The first: {refusals[0]}")
        if missed := sum(outcome.misses_target for outcome in outcomes):
            notes.append(
                f"At {formats.counted(missed, 'point', 'points')} the event target is not "
                "expected, and the trial is analysed with the events that it has."
            )
        if len(outcomes) < len(self._points):
            notes.append(f"Stopped after {len(outcomes)} of {len(self._points)} points.")
        return notes

    def result(self) -> SweptPower:
        outcomes = [self._outcome(point) for point in range(self._pieces.done // self._pieces_each)]
        still_to_come = [Outcome({})] * (len(self._points) - len(outcomes))
        claims = protocol_of(self._study).claims
        rows = [
            (*point.values(), claim.label, outcome.powers.get(claim.label, np.nan))
            for point, outcome in zip(self._points, outcomes + still_to_come, strict=True)
            for claim in claims
        ]
        table = pd.DataFrame(rows, columns=[*("x", "y")[: len(self._points[0])], "test", "power"])
        (planned,) = Variations(design_alone(self._study), [{}])(range(1))
        notes = tuple(self._notes(outcomes))
        return SweptPower(study=self._study, notes=notes, sweep=table, planned=planned.powers)


def sweep(
    study: Study,
    *,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: Watcher | None = None,
) -> SweptPower:
    """Each test's power at every point of the study's `sweep`, as the table `sweep`.

    `x` and `y` hold the first and second input. Simulated points go to `executor`, or to the Dask
    cluster at the address `scheduler`. If that cluster fails, a warning says so and the rest runs
    here.
    """
    if scheduler and executor:
        raise InputError("Give an executor or a scheduler, not both.")
    if scheduler:
        return run_on_cluster(partial(SweepJob, study), scheduler, progress)
    return run_to_end(SweepJob(study, executor), progress)
