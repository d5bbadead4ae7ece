"""Topics being worked on, each kept only for its own inputs."""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from trialcurve.data.source import NO_FILES, Files
from trialcurve.model.design_settings import Solve
from trialcurve.report.content import Section
from trialcurve.results import Result
from trialcurve.study.study import Study
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.topic import Request, Topic
from trialcurve.trial.compile import compile_study
from trialcurve.work.jobs import Job, Progress, Watcher, run_to_end


@cache
def _unset() -> dict[str, Any]:
    """Give the default of every section that is no part of the compiled trial."""
    settings = {name for topic in TOPICS.values() for name in topic.settings}
    return {
        name: getattr(Study(), name) for name in (*settings, "title", "authors", "from_example")
    }


def inputs_of(topic: Topic, study: Study) -> Study:
    """Leave out the settings of other topics, so that no result or script carries them."""
    left_out = {name: value for name, value in _unset().items() if name not in topic.settings}
    if not topic.asks_for_a_goal:
        solve = study.solve if study.solve and study.solve.hold else None
        scenarios = study.scenarios if solve and solve.across != "study" else ()
        left_out |= {"solve": solve, "scenarios": scenarios}
    elif "solve" in topic.settings:
        return study.but(**left_out, solve=study.solve or Solve())
    return study.but(**left_out, target_power=study.required_power)


@dataclass
class Task:
    """One topic for one set of inputs: its result, or the job that is working towards it.

    Threads that share a task hold its `lock` while they work on it.
    """

    topic: Topic
    study: Study
    files: Files
    key: tuple[object, ...] = ()  # what the result follows from
    job: Job[Result] | None = None
    result: Result | None = None
    progress: Progress | None = None
    stopped: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)

    def start(self, executor: Executor | None = None, checks: bool = True) -> None:
        if self.job is None and self.result is None:
            started = self.topic.load().start(Request(self.study, self.files, executor, checks))
            if isinstance(started, Job):
                self.job = started
            else:
                self.result = started

    def finish(self, progress: Watcher | None = None) -> Result:
        self.start()
        if self.result is None or self.stopped:
            assert self.job
            self.result, self.stopped = run_to_end(self.job, progress), False
        return self.result

    def result_so_far(self) -> Result:
        """For a job that has an answer to show before its work is done."""
        self.start()
        if self.result is not None:
            return self.result
        assert self.job
        return self.job.result()

    def result_as[R: Result](self, kind: type[R]) -> R:
        """The result so far, for a caller that knows which kind its topic gives."""
        result = self.result or self.finish()
        assert isinstance(result, kind)
        return result

    def section(self) -> Section:
        return self.topic.section(self.result or self.finish())


@dataclass
class Workspace:
    """The latest task of each topic. A result is only ever handed out for its own inputs."""

    latest: dict[str, Task] = field(default_factory=dict)

    def find(self, key: str, study: Study, files: Files = NO_FILES) -> Task:
        """The kept task if its inputs are these, otherwise a new one that is not yet kept."""
        topic, kept = TOPICS[key], self.latest.get(key)
        inputs = inputs_of(topic, study)
        used = Files(*files[: topic.files])
        compiled = (compile_study(inputs), *(getattr(inputs, name) for name in topic.settings))
        if kept and kept.files == used and kept.key == compiled:
            return kept
        return Task(topic, inputs, used, compiled)

    def task(self, key: str, study: Study, files: Files = NO_FILES) -> Task:
        self.latest[key] = self.find(key, study, files)
        return self.latest[key]
