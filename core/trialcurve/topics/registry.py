"""Every subject that can be computed and shown, for pages, commands and reports alike.

A topic imports its code when it is first asked, so that no page waits for another's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from trialcurve.presentation import methods_text as words
from trialcurve.study.study import ARMS
from trialcurve.topics.topic import Answer, Topic, answer

TOPICS: dict[str, Topic] = {}
_OF_CURVES: dict[str, Any] = {"settings": ("times",), "passages": (), "rests_on": (*ARMS, "cutoff")}
_SOLVING = ("solve", "scenarios")
_CHECKED = (words.ANALYTIC, words.SIMULATION, words.CHECK)


def _topic(key: str, *names: str, **details: Any) -> Callable[[Callable[[], Answer]], None]:
    def register(load: Callable[[], Answer]) -> None:
        TOPICS[key] = Topic(load, *names, **details)  # type: ignore[arg-type]

    return register


@_topic("population", "Assumed survival", "curves(study)", "Curves", **_OF_CURVES)
def _population() -> Answer:
    from trialcurve.planning.curves import curves
    from trialcurve.presentation.sections.population import section

    return answer(lambda asked: curves(asked.study), section)


@_topic("states", "States and subgroups", "curves(study)", "Curves", **_OF_CURVES)
def _states() -> Answer:
    from trialcurve.planning.curves import curves
    from trialcurve.presentation.sections.states import section

    return answer(lambda asked: curves(asked.study), section)


@_topic("trajectory", "Trajectories", "trajectory(study)", "Trajectory", settings=("times",))
def _trajectory() -> Answer:
    from trialcurve.planning.trajectory import trajectory
    from trialcurve.presentation.sections.trajectory import section

    return answer(lambda asked: trajectory(asked.study), section)


@_topic("t_star", "Choice of t*", "power_by_t_star(study)", "PowerByTStar")
def _t_star() -> Answer:
    from trialcurve.planning.trajectory import power_by_t_star
    from trialcurve.presentation.sections.t_star import section

    return answer(lambda asked: power_by_t_star(asked.study), section)


def _design(is_sized: bool) -> Answer:
    from trialcurve.presentation.sections.design import section
    from trialcurve.sizing.sized import start_design

    return answer(lambda asked: start_design(asked.study, asked.checks, is_sized), section)


_OF_A_DESIGN = (*_SOLVING, "simulation")
_CALL = "design(study, check=True)"
TOPICS["design"] = Topic(
    partial(_design, is_sized=True),
    "The design",
    _CALL,
    "Design",
    _OF_A_DESIGN,
    _CHECKED,
    asks_for_a_goal=False,
)
TOPICS["sample_size"] = Topic(
    partial(_design, is_sized=False), "Sample size", _CALL, "", _OF_A_DESIGN, _CHECKED
)


@_topic(
    "confirmation",
    "Confirmation by simulation",
    "simulate(trialcurve.design(study).solved)",
    settings=(*_SOLVING, "simulation"),
    passages=[words.SIMULATION],
)
def _confirmation() -> Answer:
    from trialcurve.presentation.sections.simulation import confirmation
    from trialcurve.simulation.run import SimulationJob
    from trialcurve.sizing.sized import design

    return answer(lambda asked: SimulationJob(design(asked.study).solved), confirmation)


@_topic(
    "trade_off",
    "Size against duration",
    "trade_off(study)",
    "TradeOff",
    settings=(*_SOLVING, "costs"),
)
def _trade_off() -> Answer:
    from trialcurve.planning.trade_off import trade_off
    from trialcurve.presentation.sections.trade_off import section

    return answer(lambda asked: trade_off(asked.study), section)


@_topic("switching", "Switching", "switching_effect(study)", "SwitchingEffect")
def _switching() -> Answer:
    from trialcurve.comparison.switching import switching_effect
    from trialcurve.presentation.sections.switching import section

    return answer(lambda asked: switching_effect(asked.study), section)


@_topic(
    "harm",
    "Ruling out harm",
    "rule_out_harm(study)",
    "RuledOutHarm",
    settings=("harm", "monitoring"),
    passages=[words.HARM],
    rests_on=(*ARMS, "recruitment", "tests"),
)
def _harm() -> Answer:
    from trialcurve.planning.harm import planned_harm
    from trialcurve.presentation.sections.harm import section

    return answer(lambda asked: planned_harm(asked.study), section)


@_topic(
    "observed_harm",
    "Harm in the data (unblinded)",
    "rule_out_harm(study, {data})",
    "ObservedHarm",
    settings=("harm", "data", "monitoring"),
    passages=[words.HARM],
    files=1,
    rests_on=(*ARMS, "recruitment", "tests"),
)
def _observed_harm() -> Answer:
    from trialcurve.monitoring.observed_harm import observed_harm
    from trialcurve.presentation.sections.harm import observed_section

    return answer(lambda asked: observed_harm(asked.study, asked.data), observed_section)


@_topic(
    "scenarios",
    "Scenarios",
    "compare_scenarios(study)",
    "Scenarios",
    settings=("scenarios",),
    passages=[words.ANALYTIC, words.NEVER_BETTER],
)
def _scenarios() -> Answer:
    from trialcurve.comparison.scenarios import compare_scenarios
    from trialcurve.presentation.sections.scenarios import section

    return answer(lambda asked: compare_scenarios(asked.study), section)


@_topic(
    "comparison",
    "Comparison of designs",
    "compare_designs(study)",
    "Comparison",
    settings=("solve", "costs", "pins"),
)
def _comparison() -> Answer:
    from trialcurve.presentation.sections.comparison import section
    from trialcurve.sizing.comparison import compare_designs

    return answer(lambda asked: compare_designs(asked.study), section)


@_topic("sweep", "Sweep", "sweep(study)", "SweptPower", settings=("sweep", "simulation"))
def _sweep() -> Answer:
    from trialcurve.comparison.sweep import SweepJob
    from trialcurve.presentation.sections.sweep import section

    return answer(lambda asked: SweepJob(asked.study, asked.executor), section)


@_topic(
    "assurance",
    "Uncertainty",
    "assurance(study)",
    "Assurance",
    settings=("solve", "uncertainty", "assurance"),
    passages=[words.ANALYTIC, words.ASSURANCE],
)
def _assurance() -> Answer:
    from trialcurve.comparison.assurance import AssuranceJob
    from trialcurve.presentation.sections.assurance import section

    return answer(lambda asked: AssuranceJob(asked.study), section)


@_topic(
    "simulation",
    "Simulation",
    "simulate(study)",
    "Simulation",
    settings=("simulation",),
    passages=[words.SIMULATION],
)
def _simulation() -> Answer:
    from trialcurve.presentation.sections.simulation import section
    from trialcurve.simulation.run import SimulationJob

    return answer(lambda asked: SimulationJob(asked.study, False, asked.executor), section)


@_topic(
    "type_one_error",
    "Simulated type I error",
    "simulate(study, no_effect=True)",
    settings=("simulation",),
    passages=[words.SIMULATION],
)
def _type_one_error() -> Answer:
    from trialcurve.presentation.sections.simulation import section
    from trialcurve.simulation.run import SimulationJob

    return answer(lambda asked: SimulationJob(asked.study, True, asked.executor), section)


@_topic(
    "analysis",
    "Analysis",
    "analyse(study, {data})",
    "TrialAnalysis",
    settings=("data", "analysis", "parameters", "simulation", "monitoring"),
    passages=[words.ANALYSIS],
    files=1,
)
def _analysis() -> Answer:
    from trialcurve.monitoring.analyse import analyse
    from trialcurve.presentation.sections.by_endpoint import analysis_section

    return answer(lambda asked: analyse(asked.study, asked.data), analysis_section)


@_topic(
    "fits",
    "Fitted curves",
    "fit_curves(study, {data}{prior})",
    "Fits",
    settings=("data", "prediction"),
    passages=[words.FITS],
    files=2,
    rests_on=(),
)
def _fits() -> Answer:
    from trialcurve.forecasting.models import fit_curves
    from trialcurve.presentation.sections.fits import section

    return answer(
        lambda asked: fit_curves(asked.study, asked.data, prior_data=asked.files.prior), section
    )


@_topic(
    "prediction",
    "Event prediction",
    "predict(study, {data}{prior})",
    "TrialForecast",
    settings=("data", "prediction", "times", "simulation"),
    passages=[words.FITS, words.PREDICTION],
    files=2,
    rests_on=("recruitment", "cutoff", "looks"),
)
def _prediction() -> Answer:
    from trialcurve.monitoring.predict import ForecastJob
    from trialcurve.presentation.sections.by_endpoint import forecast_section

    return answer(lambda asked: ForecastJob(asked.study, asked.files), forecast_section)


@_topic(
    "conditional_power",
    "Conditional power (unblinded)",
    "conditional_power(study, {data})",
    "ConditionalPower",
    settings=("data", "prediction", "analysis", "simulation", "monitoring"),
    passages=[words.CONDITIONAL_POWER],
    files=1,
)
def _conditional_power() -> Answer:
    from trialcurve.monitoring.conditional import ConditionalJob
    from trialcurve.presentation.sections.conditional import section

    return answer(lambda asked: ConditionalJob(asked.study, asked.data), section)


@_topic(
    "monitor",
    "Monitoring (unblinded)",
    "monitor(study, {data})",
    "Monitored",
    settings=("data", "monitoring"),
    passages=[words.MONITORING],
    files=1,
)
def _monitor() -> Answer:
    from trialcurve.monitoring.monitor import monitor
    from trialcurve.presentation.sections.monitor import section

    return answer(lambda asked: monitor(asked.study, asked.files.data), section)
