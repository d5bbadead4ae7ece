"""Long work done in short steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from trialcurve.errors import InputError
from trialcurve.results import Result


class Progress(NamedTuple):
    """How far a long calculation is, with any running estimates of power by test."""

    done: int
    total: int
    powers: dict[str, float]

    @property
    def finished(self) -> bool:
        return self.done >= self.total


Watcher = Callable[[Progress], None]


class Run(Protocol):
    """Batches that keep their own outcomes."""

    @property
    def share_done(self) -> float: ...
    def advance(self) -> None: ...
    def pause(self) -> None: ...


def advance_in_turn(runs: Sequence[Run]) -> None:
    """Advance the first run that is not finished."""
    if unfinished := [run for run in runs if run.share_done < 1]:
        unfinished[0].advance()


class Job[R: Result](ABC):
    """Whoever stops calling `advance` has stopped it: only a few short batches are ever queued."""

    runs: Sequence[Run] = ()  # those that are under way

    @abstractmethod
    def advance(self) -> Progress:
        """Take in what the workers finish during the next moment."""

    @abstractmethod
    def result(self) -> R:
        """Of the work so far."""

    def pause(self) -> None:
        """Withdraw the work that is queued. `advance` takes it up again."""
        for run in self.runs:
            run.pause()


class StagedJob[R: Result](Job[R]):
    """Work whose next runs follow from the results of those before.

    `stages` yields the runs that it needs finished before it can go on. Progress counts `run_size`
    for each run, and takes it that there will be at least `usual_runs`.
    """

    def __init__(self, stages: Iterator[Sequence[Run]], run_size: int, usual_runs: int) -> None:
        self._stages = stages
        self._run_size = run_size
        self._usual_runs = usual_runs
        self._runs_done = 0
        self._refusal: InputError | None = None

    def advance(self) -> Progress:
        if self._refusal:  # stages that have raised it would now seem to have ended
            raise self._refusal
        advance_in_turn(self.runs)
        if all(run.share_done == 1 for run in self.runs):
            self._runs_done += len(self.runs)
            try:
                self.runs = next(self._stages, ())
            except InputError as error:
                self._refusal = error
                raise
        done = int((self._runs_done + sum(run.share_done for run in self.runs)) * self._run_size)
        total = max(self._runs_done + len(self.runs), self._usual_runs) * self._run_size
        return Progress(done, total if self.runs else done, {})


def run_to_end[R: Result](job: Job[R], progress: Watcher | None = None) -> R:
    try:
        while True:
            state = job.advance()
            if progress:
                progress(state)
            if state.finished:
                return job.result()
    finally:
        job.pause()
