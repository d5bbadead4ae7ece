"""Expected events, hazard ratio and power as the trial goes on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats, ratio
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.methods.log_rank import Modest
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.planning import formulas
from trialcurve.planning.characteristics import OperatingCharacteristics, design_power
from trialcurve.planning.columns import repeated, stacked
from trialcurve.planning.expected_trial import ExpectedTrial, Exposure
from trialcurve.planning.notes import alone_note, failure_notes, planning_notes
from trialcurve.planning.plan import Plan
from trialcurve.planning.single_look import critical_values, expected_z, single_look_power
from trialcurve.planning.timescale import calendar_horizon, regular_times
from trialcurve.released_tables import claims_table, with_dates
from trialcurve.results import NamedTables
from trialcurve.study.study import Study
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol

_ESTIMATES = ("estimate", "se", "control", "experimental", "se_control", "se_experimental")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectory(NamedTables):
    trajectory: pd.DataFrame
    power: pd.DataFrame
    analysis: pd.DataFrame | None
    analysis_power: pd.DataFrame | None
    claims: pd.DataFrame | None = None
    endpoints: pd.DataFrame | None = None


def trajectory(study: Study) -> Trajectory:
    """Expected quantities and each test's power at the study's `times`.

    Each time is treated as the only analysis. The tables are `trajectory` and `power`, and with a
    cut-off `analysis` and `analysis_power`: the same columns at the expected time of the analysis.
    For two endpoints they are of the one that is tested last; `endpoints` then follows each with
    its own test, and `claims` has the design's power.
    """
    protocol = protocol_of(study)
    last = protocol.last_hypothesis
    plan = Plan(protocol).alone(last)
    times = pd.unique(floats(study.times or regular_times(calendar_horizon(plan.protocol))))
    notes = planning_notes(plan.protocol)
    overall, power = course_of(plan.protocol, _hypotheses_of(plan.protocol), times)
    analysis = analysis_power = endpoints = claims = None
    if protocol.has_cutoff:
        try:
            analysis, analysis_power = _at_the_analysis(plan)
            notes += failure_notes(
                zip(analysis_power["test"], analysis_power["failed"], strict=True)
            )
        except InputError as error:
            notes.append(error.problem)
    if protocol.labels_by_endpoint:
        endpoints = pd.concat([_of_endpoint(protocol, each, times) for each in protocol.hypotheses])
        endpoints = with_dates(protocol, endpoints.reset_index(drop=True))
        if protocol.has_cutoff:
            powers = pd.DataFrame(design_power(protocol).items(), columns=["test", "power"])
            claims = claims_table(protocol, powers)
    return Trajectory(
        study=study,
        notes=(*notes, *alone_note(protocol, last, "The other plots and tables follow")),
        trajectory=with_dates(protocol, overall),
        power=with_dates(protocol, power),
        analysis=analysis,
        analysis_power=analysis_power,
        claims=claims,
        endpoints=endpoints,
    )


def _hypotheses_of(protocol: Protocol) -> list[Hypothesis]:
    return [strategy.hypotheses[0] for strategy in protocol.plannable]


def _of_endpoint(protocol: Protocol, hypothesis: Hypothesis, times: Array) -> pd.DataFrame:
    overall, power = course_of(protocol, [hypothesis], times)
    shown = overall[["time", "events", "hr"]]
    return shown.assign(endpoint=hypothesis.endpoint, test=power["test"], power=power["power"])


def _at_the_analysis(plan: Plan) -> tuple[pd.DataFrame, pd.DataFrame]:
    protocol = plan.protocol
    final = plan.schedule.final_only()
    hypotheses = _hypotheses_of(final.trial.protocol)
    moments = {each.test: final.statistic(each).moments for each in hypotheses}
    power = stacked([_power_columns(t, protocol.alpha, final.times, m) for t, m in moments.items()])
    if len(protocol.looks) > 1:
        powers = OperatingCharacteristics.as_planned(plan).powers()
        power["power_with_looks"] = power["test"].map(powers)
    overall = _overall_columns(protocol, final.expected(), final.exposure(hypotheses[0]))
    return with_dates(protocol, stacked([overall])), power


def course_of(
    protocol: Protocol, hypotheses: Sequence[Hypothesis], times: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give one endpoint's expected quantities at these times, and each of its tests' power."""
    conditions = hypotheses[0].conditions
    trial = ExpectedTrial.of(conditions, protocol.assumed, conditions.endpoint)
    tests = [hypothesis.test for hypothesis in hypotheses]
    overall = []
    by_test = []
    for exposure in trial.exposures(times, [kink for test in tests for kink in test.kinks()]):
        overall.append(_overall_columns(protocol, trial, exposure))
        by_test += [
            _power_columns(test, protocol.alpha, exposure.times, test.moments(conditions, exposure))
            for test in tests
        ]
    return stacked(overall), stacked(by_test)


def _power_columns(
    test: SurvivalTest, alpha: float, times: Array, moments: Moments
) -> dict[str, Array]:
    critical = critical_values(moments.information, alpha)
    missing = np.full(len(times), np.nan)
    return {
        "time": times,
        "test": repeated(test.id, times),
        "expected_z": expected_z(moments),
        "power": single_look_power(moments, critical),
        "critical_z": critical,
        "failed": moments.failure,
        **{name: moments.estimates.get(name, missing) for name in _ESTIMATES},
    }


def _constant_ratio(exposure: Exposure) -> Array:
    """The true hazard ratio where it is the same wherever there is a hazard, otherwise NaN."""
    hazard = ratio(exposure.events, exposure.at_risk)[:, 0]
    compared = (exposure.at_risk[:, 0] > 0).all(axis=0) & (hazard.sum(axis=0) > 1e-200)
    compared &= exposure.grid.weight > 0
    ratios = ratio(hazard[1], hazard[0], np.inf)
    low = np.where(compared, ratios, np.inf).min(axis=1)
    high = np.where(compared, ratios, -np.inf).max(axis=1)
    return np.where((high <= low * (1 + 1e-7)) & np.isfinite(low), low, np.nan)


def _overall_columns(
    protocol: Protocol, trial: ExpectedTrial, exposure: Exposure
) -> dict[str, Array]:
    alpha = protocol.alpha
    margin = protocol.conditions.margin
    share = trial.experimental_share
    exposure = exposure.pooled
    observed = exposure.total(exposure.events)
    events = observed.sum(axis=0)
    control = exposure.control_chance(1.0)[0]
    expected = exposure.total(np.array([control, 1 - control]) * exposure.all_events)
    variance = exposure.total(control * (1 - control) * exposure.all_events)
    pike = ratio(observed[1] * expected[0], observed[0] * expected[1], np.nan)
    constant = _constant_ratio(exposure)
    hazard_ratio = np.where(np.isnan(constant), pike, constant)
    log_ratio = np.log(np.where(hazard_ratio > 0, hazard_ratio, np.nan))
    statistic = observed[1] - expected[1]
    # The se that gives the hazard ratio the log-rank test's z; with no effect, its limit.
    implied = ratio(np.abs(log_ratio) * variance, np.abs(statistic), 1.0)
    se = ratio(np.where(np.abs(log_ratio) > 1e-7, implied, 1.0), np.sqrt(variance), np.nan)
    reach = np.minimum(-ndtri(alpha) * se, 300)
    at_margin = exposure.control_chance(margin)[0]
    z = ratio(
        observed[0] - exposure.total(at_margin * exposure.all_events),
        np.sqrt(exposure.total(at_margin * (1 - at_margin) * exposure.all_events)),
        np.nan,
    )

    effect, event_share = log_ratio - np.log(margin), ratio(observed[1], events, np.nan)
    needed = formulas.schoenfeld_events(effect, share, alpha, protocol.target_power)
    return {
        "time": exposure.times,
        "patients": trial.recruitment.recruited(exposure.times),
        "events": events,
        "events_control": observed[0],
        "events_experimental": observed[1],
        "hr": hazard_ratio,
        "hr_lower": np.exp(log_ratio - reach),
        "hr_upper": np.exp(np.minimum(log_ratio + reach, 700)),
        "log_hr": log_ratio,
        "log_hr_se": se,
        "schoenfeld_power": formulas.schoenfeld_power(events, effect, share, alpha),
        "event_proportion_power": formulas.schoenfeld_power(events, effect, event_share, alpha),
        "frontier_power": formulas.frontier_power(events, effect, share, event_share, alpha),
        "freedman_power": formulas.freedman_power(
            events, hazard_ratio, margin, share / (1 - share), alpha
        ),
        "z_power": ndtr(z + ndtri(alpha)),
        "estimated_patients": np.ceil(
            trial.recruitment.total * ratio(needed, events, np.nan) - 1e-7
        ),
        "null_events_control": expected[0],
        "null_events_experimental": expected[1],
        "event_ratio": ratio(observed[1], observed[0], np.nan),
        "log_rank_statistic": statistic,
        "variance": variance,
        "variance_pike_peto": ratio(expected[0] * expected[1], events),
        "peto_log_hr": ratio(statistic, variance, np.nan),
        "expected_z": z,
        "expected_p": ndtr(-z),
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerByTStar(NamedTables):
    t_star: pd.DataFrame


def power_by_t_star(study: Study) -> PowerByTStar:
    """The modestly weighted test's power at the cut-off across t*, as the table `t_star`.

    t* = 0 is the log-rank test. `relative_efficiency` is the squared ratio of expected z to it.
    """
    protocol = protocol_of(study)
    last = protocol.last_hypothesis
    notes = alone_note(protocol, last, "This is of")
    schedule = Plan(protocol).schedule
    trial = schedule.expected(last.endpoint)
    end = float(schedule.times[-1])
    longest = min(end, trial.max_follow_up)
    t_stars = [0.0, *np.minimum(regular_times(longest, 40), longest).tolist()]
    exposure = trial.exposure([end], t_stars[1:])
    each = [Modest(id="modest", t_star=t).moments(last.conditions, exposure) for t in t_stars]
    z = np.concatenate([expected_z(moments) for moments in each])
    critical = critical_values(each[0].information, protocol.alpha)
    power = np.concatenate([single_look_power(moments, critical) for moments in each])
    table = pd.DataFrame({"t_star": t_stars, "expected_z": z, "power": power})
    table["relative_efficiency"] = ratio(np.where(z > 0, z, np.nan), z[0] - 1e-9, np.nan) ** 2
    table["best"] = np.arange(len(table)) == np.argmax(power.round(12))
    return PowerByTStar(study=study, notes=tuple(notes), t_star=table)
