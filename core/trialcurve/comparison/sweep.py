"""Power over a grid of one or two inputs."""

import itertools
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.comparison.sweep_points import Piece, SweepPoints
from trialcurve.comparison.varied import design_alone
from trialcurve.errors import InputError
from trialcurve.limits import check_limit
from trialcurve.planning.notes import planning_notes
from trialcurve.results import NamedTables
from trialcurve.study.inputs import Input, input_at, variable_inputs
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of
from trialcurve.work.batches import Batches
from trialcurve.work.jobs import Job, Progress, Watcher, run_to_end
from trialcurve.work.pool import Lane


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweptPower(NamedTables):
    sweep: pd.DataFrame


def swept_inputs(study: Study) -> list[Input]:
    inputs = variable_inputs(study)
    return [
        input_at(inputs, axis.path, ("sweep", "inputs", index, "path"))
        for index, axis in enumerate(required(study.sweep, "sweep").inputs)
    ]


def _values_of(study: Study) -> list[tuple[float, ...]]:
    axes = []
    for axis, swept in zip(required(study.sweep, "sweep").inputs, swept_inputs(study), strict=True):
        values = np.linspace(axis.start, axis.stop, axis.steps)
        values = values.round() if isinstance(swept.value, int) else values
        axes.append(list(dict.fromkeys(float(f"{value:.14g}") for value in values)))
    return list(itertools.product(*axes))


class SweepJob(Job[SweptPower]):
    """Every point uses the study's seed, so results do not depend on where or when it runs."""

    def __init__(self, study: Study, executor: Executor | None = None) -> None:
        self._study, settings = study, required(study.sweep, "sweep")
        is_simulated, values = settings.method == "simulation", _values_of(study)
        patients = required(study.recruitment, "recruitment").total
        if is_simulated:
            work = len(values) * study.simulation.trials * patients
            what = "simulated patients (points × trials × patients)"
            check_limit("simulated_patients", work, what, ("simulation", "trials"))
        paths = [axis.path for axis in settings.inputs]
        self._points = SweepPoints(design_alone(study), paths, values, is_simulated)
        if executor is None or not is_simulated:
            executor = Lane(holds_interpreter=not is_simulated)
        self._batches = Batches(self._points, len(values) * self._points.pieces_each, executor)
        self._pieces: list[list[Piece]] = [[] for _ in values]

    @property
    def _done(self) -> int:
        return self._batches.done // self._points.pieces_each

    def advance(self) -> Progress:
        for pieces in self._batches.collect():
            for piece in pieces:
                self._pieces[piece.point].append(piece)
        return Progress(self._done, len(self._pieces), {})

    def pause(self) -> None:
        self._batches.pause()

    def _power(self, point: int, test: str) -> float:
        pieces = self._pieces[point]
        if point >= self._done or pieces[0].refusal:
            return np.nan
        total = sum(piece.powers.get(test, 0) for piece in pieces)
        return total / self._study.simulation.trials if self._points.is_simulated else total

    def _notes(self) -> list[str]:
        notes, points, done = (
            planning_notes(protocol_of(self._study)),
            len(self._pieces),
            self._pieces[: self._done],
        )
        refusals = [pieces[0].refusal for pieces in done if pieces[0].refusal]
        if len(refusals) == points:
            raise InputError(f"No point of the sweep is a valid study. {refusals[0]}", ("sweep",))
        if refusals:
            blank = formats.counted(len(refusals), "point is", "points are")
            notes.append(f"{blank} left blank. The first: {refusals[0]}")
        if missed := sum(any(piece.misses_target for piece in pieces) for pieces in done):
            notes.append(
                f"At {formats.counted(missed, 'point', 'points')} the event target is not "
                "expected, and the trial is analysed with the events that it has."
            )
        if self._done < points:
            notes.append(f"Stopped after {self._done} of {points} points.")
        return notes

    def result(self) -> SweptPower:
        values = self._points.values
        claims = protocol_of(self._study).claims
        rows = [
            (*point, claim.label, self._power(index, claim.label))
            for index, point in enumerate(values)
            for claim in claims
        ]
        table = pd.DataFrame(rows, columns=[*("x", "y")[: len(values[0])], "test", "power"])
        return SweptPower(study=self._study, notes=tuple(self._notes()), sweep=table)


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
        from trialcurve.work.cluster import run_on_cluster

        return run_on_cluster(partial(SweepJob, study), scheduler, progress)
    return run_to_end(SweepJob(study, executor), progress)
