"""Power over a grid of one or two inputs."""

import itertools
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait

import numpy as np
import pandas as pd

from trialcurve.errors import InputError, listing, path_text
from trialcurve.limits import check_limit
from trialcurve.planning.notes import planning_notes
from trialcurve.planning.power import design_power
from trialcurve.results import Job, Progress, Result, run_to_end
from trialcurve.simulation.engine import Engine
from trialcurve.study.file import as_data, parse_path, parse_study, read_study, study_text
from trialcurve.study.inputs import Input, variable_inputs, vary
from trialcurve.study.study import Study, required

_SLICE_SECONDS = 0.15
_MOST_SUBMITTED = 128

# A point's power by test, or why it has none.
Outcome = dict[str, float] | str


def swept_inputs(study: Study) -> list[Input]:
    inputs, found = variable_inputs(study), []
    for index, axis in enumerate(required(study.sweep, "sweep").inputs):
        path = path_text(parse_path(axis.path))
        if path not in inputs:
            raise InputError(
                f"The study has no number at '{axis.path}'; it has {listing(list(inputs), 30)}.",
                ("sweep", "inputs", index, "path"),
            )
        found.append(inputs[path])
    return found


def _simulate_point(text: str) -> Outcome:
    """Runs on a worker. The study travels as its file's text, which any worker can read."""
    try:
        engine = Engine.of(read_study(text.encode()))
    except InputError as error:
        return str(error)
    while not engine.records.finished:
        engine.advance()
    return engine.records.powers()


class SweepJob(Job[Result]):
    """Every point uses the study's seed, so results do not depend on where or when it runs."""

    def __init__(self, study: Study, executor: Executor | None = None) -> None:
        self._study, self._settings = study, required(study.sweep, "sweep")
        self._is_simulated = self._settings.method == "simulation"
        self._executor = executor if self._is_simulated else None
        axes = []
        for axis, swept in zip(self._settings.inputs, swept_inputs(study), strict=True):
            values = np.linspace(axis.start, axis.stop, axis.steps)
            values = values.round() if isinstance(swept.value, int) else values
            axes.append(list(dict.fromkeys(float(f"{value:.14g}") for value in values)))
        self._points = list(itertools.product(*axes))
        patients = required(study.recruitment, "recruitment").total
        if self._is_simulated:
            work = len(self._points) * study.simulation.trials * patients
            what = "simulated patients (points × trials × patients)"
            check_limit("simulated_patients", work, what, ("simulation", "trials"))
        self._base = study.but(scenarios=(), sweep=None, parameters=None, solve=None)
        self._outcomes: dict[int, Outcome] = {}
        self._submitted: dict[Future[Outcome], int] = {}
        self._running: Engine | None = None

    def _study_at(self, index: int) -> Study:
        data = as_data(self._base)
        for axis, value in zip(self._settings.inputs, self._points[index], strict=True):
            vary(data, axis.path, value)
        return parse_study(data)

    def advance(self) -> Progress:
        deadline = time.monotonic() + _SLICE_SECONDS
        while len(self._outcomes) < len(self._points) and time.monotonic() < deadline:
            if self._executor:
                self._collect(self._executor)
            else:
                self._work_here(len(self._outcomes))
        return Progress(len(self._outcomes), len(self._points), {})

    def _work_here(self, index: int) -> None:
        try:
            if not self._is_simulated:
                self._outcomes[index] = design_power(self._study_at(index))
                return
            self._running = self._running or Engine.of(self._study_at(index))
        except InputError as error:
            self._outcomes[index] = str(error)
            return
        self._running.advance()
        if self._running.records.finished:
            self._outcomes[index], self._running = self._running.records.powers(), None

    def _collect(self, executor: Executor) -> None:
        taken = {*self._outcomes, *self._submitted.values()}
        waiting = (index for index in range(len(self._points)) if index not in taken)
        for index in itertools.islice(waiting, _MOST_SUBMITTED - len(self._submitted)):
            try:
                text = study_text(self._study_at(index))
                self._submitted[executor.submit(_simulate_point, text)] = index
            except InputError as error:
                self._outcomes[index] = str(error)
        for future in wait(self._submitted, _SLICE_SECONDS, FIRST_COMPLETED).done:
            self._outcomes[self._submitted.pop(future)] = future.result()

    def pause(self) -> None:
        while self._submitted:
            self._submitted.popitem()[0].cancel()

    def result(self) -> Result:
        ids, rows = [test.id for test in self._study.plannable_tests()], []
        for index, point in enumerate(self._points):
            outcome = self._outcomes.get(index)
            powers = outcome if isinstance(outcome, dict) else {}
            rows += [(*point, test, powers.get(test, np.nan)) for test in ids]
        table = pd.DataFrame(rows, columns=[*("x", "y")[: len(self._points[0])], "test", "power"])
        notes = planning_notes(self._study)
        refusals = [
            outcome for _, outcome in sorted(self._outcomes.items()) if isinstance(outcome, str)
        ]
        if len(refusals) == len(self._points):
            raise InputError(f"No point of the sweep is a valid study. {refusals[0]}", ("sweep",))
        if refusals:
            notes.append(f"{len(refusals)} points are left blank. The first: {refusals[0]}")
        if len(self._outcomes) < len(self._points):
            notes.append(f"Stopped after {len(self._outcomes)} of {len(self._points)} points.")
        return Result(self._study, {"sweep": table}, tuple(notes))


def sweep(
    study: Study,
    *,
    executor: Executor | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Each test's power at every point of the study's `sweep`, as the table `sweep`.

    `x` and `y` hold the first and second input. Simulated points go to `executor` if one is given.
    """
    return run_to_end(SweepJob(study, executor), progress)
