"""What a topic is: the settings that it takes beside the trial, its calculation and its section."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from trialcurve.data.account import in_words
from trialcurve.data.source import DataFile, Files, data_file
from trialcurve.methods.references import Passage
from trialcurve.presentation.methods_text import ANALYTIC
from trialcurve.report.content import Section
from trialcurve.results import Result
from trialcurve.study.study import ARMS, Study
from trialcurve.trial.compile import protocol_of
from trialcurve.work.jobs import Job

DESIGN = (*ARMS, "recruitment", "cutoff", "margin", "tests", "looks", "endpoints")


class Request(NamedTuple):
    study: Study
    files: Files
    executor: Executor | None = None
    checks: bool = True  # whether a design is simulated too

    @property
    def data(self) -> DataFile:
        return data_file(self.files.data)


class Answer(NamedTuple):
    start: Callable[[Request], Result | Job[Result]]
    section: Callable[[Any], Section]


def answer[R: Result](
    start: Callable[[Request], R | Job[R]], section: Callable[[R], Section]
) -> Answer:
    """Lets mypy check that the section takes what the calculation gives."""
    return Answer(start, section)


@dataclass(frozen=True)
class Topic:
    """A result follows from the compiled trial and the sections of the study named in `settings`.

    `call` is its public call, and `shows` names the kind of result that a notebook shows by it.
    `files` counts the patient file and the prior's. `passages` go into a report's methods, and
    `rests_on` names the parts of the design that its notes and methods speak of. A topic that
    does not ask for a goal takes `solve` only from a study that says what it holds.
    """

    load: Callable[[], Answer]
    title: str
    call: str
    shows: str = ""
    settings: tuple[str, ...] = ()
    passages: Sequence[Passage] = (ANALYTIC,)
    files: int = 0
    rests_on: tuple[str, ...] = DESIGN
    asks_for_a_goal: bool = True

    def section(self, result: Result) -> Section:
        section = self.load().section(result)
        return replace(section, account=in_words(getattr(result, "account", ())))

    @property
    def uses(self) -> set[str]:
        return {*self.rests_on, *self.settings}

    def leans_on(self, study: Study) -> set[str]:
        """Of `uses`, those that bear on this study's result: a file's needs less of the plan."""
        if self.files != 1 or "prediction" in self.settings or protocol_of(study).has_boundaries:
            return self.uses
        derives_margins = study.margin != 1
        return {"margin", "tests", "parameters", *(("control",) if derives_margins else ())}
