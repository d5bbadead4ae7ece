"""What every calculation returns."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

if TYPE_CHECKING:
    from pandas import DataFrame

    from trialcurve.study.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Tables in full precision, with the study they came from.

    Attributes
    ----------
    tables
        Data frames by name. NaN marks a value that is not estimable.
    notes
        Sentences about anything that limits the result.
    """

    study: "Study"
    tables: dict[str, "DataFrame"]
    notes: tuple[str, ...]

    def to_json(self) -> str:
        """One object of tables, each a list of rows; null where a value is not estimable."""
        rows = {
            name: [{k: _plain(v) for k, v in row.items()} for row in table.to_dict("records")]
            for name, table in self.tables.items()
        }
        if self.notes:
            rows["notes"] = [{"note": note} for note in self.notes]
        return json.dumps(rows, allow_nan=False, default=str)

    def __repr__(self) -> str:
        return f"<Result with tables {', '.join(self.tables)}>"


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Progress(NamedTuple):
    """How far a long calculation is, with any running estimates of power by test."""

    done: int
    total: int
    powers: dict[str, float]

    @property
    def finished(self) -> bool:
        return self.done >= self.total


R_co = TypeVar("R_co", bound=Result, covariant=True)


class Job(Generic[R_co]):
    """Long work done in short steps. Whoever stops calling `advance` has stopped it."""

    def advance(self) -> Progress:
        raise NotImplementedError

    def result(self) -> R_co:
        raise NotImplementedError

    def pause(self) -> None:
        """Withdraw any work that was handed to others. `advance` takes it up again."""


def run_to_end(job: Job[R_co], progress: Callable[[Progress], None] | None = None) -> R_co:
    try:
        while True:
            state = job.advance()
            if progress:
                progress(state)
            if state.finished:
                return job.result()
    finally:
        job.pause()
