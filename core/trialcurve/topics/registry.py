"""Every subject that can be computed and shown, for pages, commands and reports alike."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any

from trialcurve.data.source import NO_FILES, Files
from trialcurve.model.design_settings import Solve
from trialcurve.report.content import Section
from trialcurve.results import Job, Progress, Result, run_to_end
from trialcurve.study.study import Study


def _late(path: str) -> Callable[..., Any]:
    """Import on first use, so that a planning page never waits for the simulation compiler."""
    module, name = path.rsplit(".", 1)
    return lambda *args, **options: getattr(import_module(f"trialcurve.{module}"), name)(
        *args, **options
    )


@dataclass(frozen=True)
class Topic:
    """`uses` names the study keys that the result depends on, and `call` is its public call."""

    title: str
    uses: tuple[str, ...]
    compute: Callable[..., Result | Job[Any]]
    section: Callable[[Any], Section]
    call: str
    files: int = 0

    def inputs(self, study: Study) -> Study:
        """The study without what this topic ignores, so that other edits leave its result valid."""
        kept = {key: getattr(study, key) for key in ("time_unit", *self.uses)}
        if "solve" in self.uses:
            kept["solve"] = study.solve or Solve()
        elif "target_power" in self.uses:
            kept["target_power"] = study.required_power
        return Study.model_construct(**kept)


_ARMS = ("control", "experimental", "strata")
_TRIAL = (
    *_ARMS,
    "recruitment",
    "allocation_ratio",
    "randomisation",
    "max_follow_up",
    "cutoff",
    "alpha",
    "margin",
    "tests",
)
_DESIGN = (*_TRIAL, "looks")
_SOLVING = (*_DESIGN, "target_power", "solve", "scenarios")
_FITTING = ("data", "prediction", "max_follow_up")
_curves, _design = _late("planning.curves.curves"), _late("planning.design.design")
_simulation = _late("simulation.run.SimulationJob")


def _section(path: str) -> Callable[..., Section]:
    return _late(f"topics.sections.{path}")


TOPICS = {
    "population": Topic(
        "Assumed survival",
        (*_ARMS, "cutoff", "times"),
        _curves,
        _section("population.section"),
        "curves(study)",
    ),
    "states": Topic(
        "States and subgroups",
        (*_ARMS, "cutoff", "times"),
        _curves,
        _section("states.section"),
        "curves(study)",
    ),
    "trajectory": Topic(
        "Trajectories",
        (*_DESIGN, "target_power", "times"),
        _late("planning.trajectory.trajectory"),
        _section("trajectory.section"),
        "trajectory(study)",
    ),
    "t_star": Topic(
        "Choice of t*",
        _TRIAL,
        _late("planning.trajectory.power_by_t_star"),
        _section("t_star.section"),
        "power_by_t_star(study)",
    ),
    "design": Topic(
        "The design as it stands", _DESIGN, _design, _section("design.section"), "design(study)"
    ),
    "sample_size": Topic(
        "Sample size", _SOLVING, _design, _section("design.section"), "design(study)"
    ),
    "confirmation": Topic(
        "Confirmation by simulation",
        (*_SOLVING, "simulation"),
        lambda study: _simulation(_design(study).solved),
        lambda result: replace(
            _section("simulation.section")(result), title="Confirmation by simulation"
        ),
        "simulate(trialcurve.design(study).solved)",
    ),
    "trade_off": Topic(
        "Size against duration",
        (*_SOLVING, "costs"),
        _late("planning.trade_off.trade_off"),
        _section("trade_off.section"),
        "trade_off(study)",
    ),
    "scenarios": Topic(
        "Scenarios",
        (*_DESIGN, "scenarios"),
        _late("comparison.scenarios.compare_scenarios"),
        _section("scenarios.section"),
        "compare_scenarios(study)",
    ),
    "sweep": Topic(
        "Sweep",
        (*_DESIGN, "target_power", "sweep", "simulation"),
        _late("comparison.sweep.SweepJob"),
        _section("sweep.section"),
        "sweep(study)",
    ),
    "simulation": Topic(
        "Simulation",
        (*_DESIGN, "simulation"),
        _simulation,
        _section("simulation.section"),
        "simulate(study)",
    ),
    "type_one_error": Topic(
        "Simulated type I error",
        (*_DESIGN, "simulation"),
        partial(_simulation, no_effect=True),
        partial(_section("simulation.section"), no_effect=True),
        "simulate(study, no_effect=True)",
    ),
    "analysis": Topic(
        "Analysis",
        (*_ARMS, "alpha", "margin", "tests", "data", "analysis", "parameters", "simulation"),
        _late("analysis.analyse.analyse"),
        _section("analysis.section"),
        "analyse(study, {data})",
        files=1,
    ),
    "fits": Topic(
        "Fitted curves",
        _FITTING,
        lambda study, data, prior: _late("monitoring.models.fit_curves")(
            study, data, prior_data=prior
        ),
        _section("fits.section"),
        "fit_curves(study, {data}{prior})",
        files=2,
    ),
    "prediction": Topic(
        "Event prediction",
        (*_FITTING, "recruitment", "cutoff", "times", "simulation"),
        _late("monitoring.prediction.PredictionJob"),
        _section("prediction.section"),
        "predict(study, {data}{prior})",
        files=2,
    ),
    "conditional_power": Topic(
        "Conditional power",
        (*_DESIGN, "data", "prediction", "analysis", "simulation"),
        _late("monitoring.conditional.ConditionalJob"),
        _section("conditional.section"),
        "conditional_power(study, {data})",
        files=1,
    ),
}


@dataclass
class Task:
    """One topic for one set of inputs: its result, or the job that is working towards it.

    Threads that share a task hold its `lock` while they work on it.
    """

    topic: Topic
    study: Study
    files: Files
    job: Job[Any] | None = None
    result: Result | None = None
    progress: Progress | None = None
    stopped: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)

    def start(self, **options: Any) -> None:
        if self.job is None and self.result is None:
            started = self.topic.compute(self.study, *self.files[: self.topic.files], **options)
            if isinstance(started, Job):
                self.job = started
            else:
                self.result = started

    def finish(self, progress: Callable[[Progress], None] | None = None) -> Result:
        self.start()
        if self.result is None or self.stopped:
            assert self.job
            self.result, self.stopped = run_to_end(self.job, progress), False
        return self.result

    def section(self) -> Section:
        return self.topic.section(self.result or self.finish())


@dataclass
class Workspace:
    """The latest task of each topic. A result is only ever handed out for its own inputs."""

    latest: dict[str, Task] = field(default_factory=dict)

    def find(self, key: str, study: Study, files: Files = NO_FILES) -> Task:
        """The kept task if its inputs are these, otherwise a new one that is not yet kept."""
        topic, kept = TOPICS[key], self.latest.get(key)
        inputs, used = topic.inputs(study), Files(*files[: topic.files])
        if kept and kept.files == used and dict(kept.study) == dict(inputs):
            return kept
        return Task(topic, inputs, used)

    def task(self, key: str, study: Study, files: Files = NO_FILES) -> Task:
        self.latest[key] = self.find(key, study, files)
        return self.latest[key]
