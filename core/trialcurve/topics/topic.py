"""What a topic is: the inputs that it uses, its calculation and its section."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from trialcurve.data.account import in_words
from trialcurve.data.source import DataFile, Files, data_file
from trialcurve.methods.references import Passage
from trialcurve.model.design_settings import Solve
from trialcurve.report.content import Section
from trialcurve.results import Result
from trialcurve.study.study import Study
from trialcurve.work.jobs import Job

R = TypeVar("R", bound=Result)
# They tell a file's unit, and which endpoint's rows to read. Custom spending needs its alpha.
_HELP_TO_READ = ("control", "recruitment", "cutoff", "endpoints", "looks", "alpha", "tests")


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


def answer(start: Callable[[Request], R | Job[R]], section: Callable[[R], Section]) -> Answer:
    """Lets mypy check that the section takes what the calculation gives."""
    return Answer(start, section)


@dataclass(frozen=True)
class Topic:
    """`uses` names the study keys that the result depends on, and `call` is its public call.

    `passages` go into a report's methods. `files` counts the patient file and the prior's.
    """

    title: str
    uses: tuple[str, ...]
    load: Callable[[], Answer]
    call: str
    passages: Sequence[Passage]
    files: int = 0

    def section(self, result: Result) -> Section:
        section = self.load().section(result)
        if not self.files:
            return section
        from trialcurve.data.patients import FromFile

        assert isinstance(result, FromFile)
        return replace(section, account=in_words(result.account))

    def leans_on(self, study: Study) -> set[str]:
        """Of `uses`, the keys that bear on this study's result: a file's needs less of the plan."""
        if (
            self.files != 1
            or study.has_interim_looks
            or study.is_joint
            or "prediction" in self.uses
        ):
            return set(self.uses)
        derives_margins = study.margin != 1
        return {"margin", "tests", "parameters", *(("control",) if derives_margins else ())}

    def inputs(self, study: Study) -> Study:
        """The study without what this topic ignores, so that other edits leave its result valid."""
        reading = _HELP_TO_READ if self.files else ()
        kept = {key: getattr(study, key) for key in ("time_unit", *self.uses, *reading)}
        if "solve" in self.uses:
            kept["solve"] = study.solve or Solve()
        elif "target_power" in self.uses:
            kept["target_power"] = study.required_power
        return Study(**kept)
