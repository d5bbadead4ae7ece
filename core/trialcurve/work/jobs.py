"""Long work done in short steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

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
R_co = TypeVar("R_co", bound=Result, covariant=True)


class Job(ABC, Generic[R_co]):
    """Whoever stops calling `advance` has stopped it: only a few short batches are ever queued."""

    @abstractmethod
    def advance(self) -> Progress:
        """Take in what the workers finish during the next moment."""

    @abstractmethod
    def result(self) -> R_co:
        """Of the work so far."""

    @abstractmethod
    def pause(self) -> None:
        """Withdraw the work that is queued. `advance` takes it up again."""


def run_to_end(job: Job[R_co], progress: Watcher | None = None) -> R_co:
    try:
        while True:
            state = job.advance()
            if progress:
                progress(state)
            if state.finished:
                return job.result()
    finally:
        job.pause()
