"""Every subject that can be computed and shown, for pages, commands and reports alike.

A topic imports its code when it is first asked, so that no page waits for another's.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from trialcurve.methods.references import Passage
from trialcurve.presentation import methods_text as words
from trialcurve.report.content import Section
from trialcurve.topics.topic import Answer, Request, Topic, answer

if TYPE_CHECKING:
    from trialcurve.sizing.design import Design
    from trialcurve.work.jobs import Job

TOPICS: dict[str, Topic] = {}

_ARMS = ("control", "experimental", "strata", "switching")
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
_DESIGN = (*_TRIAL, "looks", "endpoints", "target_power", "start_date")
_SOLVING = (*_DESIGN, "solve", "scenarios")
_HARM = (*(key for key in _TRIAL if key not in ("cutoff", "alpha", "margin")), "harm", "start_date")
_ANALYSIS = (*_DESIGN, "data", "analysis")
_FITTING = ("data", "prediction", "max_follow_up")


def _topic(
    key: str,
    title: str,
    uses: tuple[str, ...],
    call: str,
    passages: Sequence[Passage],
    files: int = 0,
) -> Callable[[Callable[[], Answer]], None]:
    def register(load: Callable[[], Answer]) -> None:
        TOPICS[key] = Topic(title, uses, load, call, passages, files)

    return register


@_topic("population", "Assumed survival", (*_ARMS, "cutoff", "times"), "curves(study)", [])
def _population() -> Answer:
    from trialcurve.planning.curves import curves
    from trialcurve.presentation.sections.population import section

    return answer(lambda asked: curves(asked.study), section)


@_topic("states", "States and subgroups", (*_ARMS, "cutoff", "times"), "curves(study)", [])
def _states() -> Answer:
    from trialcurve.planning.curves import curves
    from trialcurve.presentation.sections.states import section

    return answer(lambda asked: curves(asked.study), section)


@_topic(
    "trajectory",
    "Trajectories",
    (*_DESIGN, "times"),
    "trajectory(study)",
    [words.ANALYTIC],
)
def _trajectory() -> Answer:
    from trialcurve.planning.trajectory import trajectory
    from trialcurve.presentation.sections.trajectory import section

    return answer(lambda asked: trajectory(asked.study), section)


@_topic("t_star", "Choice of t*", _DESIGN, "power_by_t_star(study)", [words.ANALYTIC])
def _t_star() -> Answer:
    from trialcurve.planning.trajectory import power_by_t_star
    from trialcurve.presentation.sections.t_star import section

    return answer(lambda asked: power_by_t_star(asked.study), section)


def _checked_design() -> Answer:
    from trialcurve.presentation.sections.design import section
    from trialcurve.sizing.design import design

    def start(asked: Request) -> "Design | Job[Design]":
        if not asked.checks:
            return design(asked.study)
        from trialcurve.sizing.job import DesignJob

        return DesignJob(asked.study)

    return answer(start, section)


_CHECKED = ("design(study, check=True)", [words.ANALYTIC, words.SIMULATION, words.CHECK])
_topic("design", "The design as it stands", (*_DESIGN, "simulation"), *_CHECKED)(_checked_design)
_topic("sample_size", "Sample size", (*_SOLVING, "simulation"), *_CHECKED)(_checked_design)


@_topic(
    "confirmation",
    "Confirmation by simulation",
    (*_SOLVING, "simulation"),
    "simulate(trialcurve.design(study).solved)",
    [words.SIMULATION],
)
def _confirmation() -> Answer:
    from trialcurve.presentation.sections.simulation import confirmation
    from trialcurve.simulation.run import SimulationJob
    from trialcurve.sizing.design import design

    return answer(lambda asked: SimulationJob(design(asked.study).solved), confirmation)


@_topic(
    "trade_off", "Size against duration", (*_SOLVING, "costs"), "trade_off(study)", [words.ANALYTIC]
)
def _trade_off() -> Answer:
    from trialcurve.planning.trade_off import trade_off
    from trialcurve.presentation.sections.trade_off import section

    return answer(lambda asked: trade_off(asked.study), section)


@_topic("switching", "Switching", _DESIGN, "switching_effect(study)", [words.ANALYTIC])
def _switching() -> Answer:
    from trialcurve.comparison.switching import switching_effect
    from trialcurve.presentation.sections.switching import section

    return answer(lambda asked: switching_effect(asked.study), section)


@_topic("harm", "Ruling out harm", _HARM, "rule_out_harm(study)", [words.HARM])
def _harm() -> Answer:
    from trialcurve.planning.harm import rule_out_harm
    from trialcurve.presentation.sections.harm import section

    return answer(lambda asked: rule_out_harm(asked.study), section)


@_topic(
    "scenarios",
    "Scenarios",
    (*_DESIGN, "scenarios"),
    "compare_scenarios(study)",
    [words.ANALYTIC, words.NEVER_BETTER],
)
def _scenarios() -> Answer:
    from trialcurve.comparison.scenarios import compare_scenarios
    from trialcurve.presentation.sections.scenarios import section

    return answer(lambda asked: compare_scenarios(asked.study), section)


@_topic(
    "comparison",
    "Comparison of designs",
    (*_DESIGN, "solve", "costs", "pins"),
    "compare_designs(study)",
    [words.ANALYTIC],
)
def _comparison() -> Answer:
    from trialcurve.presentation.sections.comparison import section
    from trialcurve.sizing.comparison import compare_designs

    return answer(lambda asked: compare_designs(asked.study), section)


@_topic(
    "sweep",
    "Sweep",
    (*_DESIGN, "sweep", "simulation"),
    "sweep(study)",
    [words.ANALYTIC],
)
def _sweep() -> Answer:
    from trialcurve.comparison.sweep import SweepJob
    from trialcurve.presentation.sections.sweep import section

    return answer(lambda asked: SweepJob(asked.study, asked.executor), section)


@_topic(
    "assurance",
    "Uncertainty",
    (*_DESIGN, "solve", "uncertainty", "assurance"),
    "assurance(study)",
    [words.ANALYTIC, words.ASSURANCE],
)
def _assurance() -> Answer:
    from trialcurve.comparison.assurance import AssuranceJob
    from trialcurve.presentation.sections.assurance import section

    return answer(lambda asked: AssuranceJob(asked.study), section)


@_topic("simulation", "Simulation", (*_DESIGN, "simulation"), "simulate(study)", [words.SIMULATION])
def _simulation() -> Answer:
    from trialcurve.presentation.sections.simulation import section
    from trialcurve.simulation.run import SimulationJob

    return answer(lambda asked: SimulationJob(asked.study, False, asked.executor), section)


@_topic(
    "type_one_error",
    "Simulated type I error",
    (*_DESIGN, "simulation"),
    "simulate(study, no_effect=True)",
    [words.SIMULATION],
)
def _type_one_error() -> Answer:
    from trialcurve.presentation.sections.simulation import section
    from trialcurve.simulation.run import SimulationJob

    return answer(lambda asked: SimulationJob(asked.study, True, asked.executor), section)


@_topic(
    "analysis",
    "Analysis",
    (*_ANALYSIS, "parameters", "simulation", "monitoring"),
    "analyse(study, {data})",
    [words.ANALYSIS],
    files=1,
)
def _analysis() -> Answer:
    from trialcurve.analysis.analyse import Analysis
    from trialcurve.monitoring.endpoint_analysis import EndpointAnalyses, analyse
    from trialcurve.presentation.sections.analysis import section as of_one
    from trialcurve.presentation.sections.by_endpoint import analysis_section as of_both

    def section(result: Analysis | EndpointAnalyses) -> Section:
        return of_one(result) if isinstance(result, Analysis) else of_both(result)

    return answer(lambda asked: analyse(asked.study, asked.data), section)


@_topic(
    "fits", "Fitted curves", _FITTING, "fit_curves(study, {data}{prior})", [words.FITS], files=2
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
    (*_FITTING, "recruitment", "cutoff", "looks", "times", "simulation", "start_date"),
    "predict(study, {data}{prior})",
    [words.FITS, words.PREDICTION],
    files=2,
)
def _prediction() -> Answer:
    from trialcurve.forecasting.prediction import Forecast
    from trialcurve.monitoring.endpoint_forecast import EndpointForecasts, prediction_job
    from trialcurve.presentation.sections.by_endpoint import forecast_section as of_both
    from trialcurve.presentation.sections.prediction import section as of_one

    def section(result: Forecast | EndpointForecasts) -> Section:
        return of_one(result) if isinstance(result, Forecast) else of_both(result)

    return answer(lambda asked: prediction_job(asked.study, asked.data, asked.files.prior), section)


@_topic(
    "conditional_power",
    "Conditional power",
    (*_DESIGN, "data", "prediction", "analysis", "simulation", "monitoring"),
    "conditional_power(study, {data})",
    [words.CONDITIONAL_POWER],
    files=1,
)
def _conditional_power() -> Answer:
    from trialcurve.monitoring.conditional import ConditionalJob
    from trialcurve.presentation.sections.conditional import section

    return answer(lambda asked: ConditionalJob(asked.study, asked.data), section)


@_topic(
    "monitor",
    "Monitoring (unblinded)",
    (*_DESIGN, "data", "monitoring"),
    "monitor(study, {data})",
    [words.MONITORING],
    files=1,
)
def _monitor() -> Answer:
    from trialcurve.monitoring.monitor import Monitored, monitor
    from trialcurve.monitoring.passing import MonitoredEndpoints
    from trialcurve.presentation.sections import monitor as of_one
    from trialcurve.presentation.sections import passing as of_both

    def section(result: Monitored | MonitoredEndpoints) -> Section:
        return of_one.section(result) if isinstance(result, Monitored) else of_both.section(result)

    return answer(lambda asked: monitor(asked.study, asked.files.data), section)
