"""Expected events, hazard ratio and power as the trial goes on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from trialcurve.arrays import Array, floats, ratio
from trialcurve.errors import InputError
from trialcurve.methods.large_sample import Moments
from trialcurve.methods.modest import Modest
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.planning import formulas
from trialcurve.planning.columns import stacked
from trialcurve.planning.expected_trial import ExpectedTrial, Exposure
from trialcurve.planning.joint_tables import claims_table
from trialcurve.planning.looks import with_dates
from trialcurve.planning.notes import failure_notes, planning_notes
from trialcurve.planning.one_endpoint import alone_note, endpoint_alone, last_endpoint
from trialcurve.planning.power import Schedule, design_power
from trialcurve.planning.single_look import critical_values, expected_z, single_look_power
from trialcurve.planning.timescale import calendar_horizon, regular_times
from trialcurve.planning.timetable import analysis_time, planned_timetable
from trialcurve.results import NamedTables
from trialcurve.study.endpoints import measuring
from trialcurve.study.study import Study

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
    return _of_joint_design(study) if study.is_joint else _of_one_endpoint(study)


def _of_joint_design(study: Study) -> Trajectory:
    last = last_endpoint(study)
    result = _of_one_endpoint(endpoint_alone(study, last))
    times, frames = result.trajectory["time"].to_numpy(), []
    for name in study.tested:
        own = measuring(study, name).but(tests=(study.test_of(name),))
        overall, power = _tables(own, ExpectedTrial.of(own), times)
        shown = overall[["time", "events", "hr"]]
        frames.append(shown.assign(endpoint=name, test=power["test"], power=power["power"]))
    powers = design_power(study).items() if study.cutoff else ()
    return replace(
        result,
        notes=(*result.notes, *alone_note(study, last, "The other plots and tables follow")),
        claims=claims_table(study, pd.DataFrame(powers, columns=["test", "power"]))
        if study.cutoff
        else None,
        endpoints=with_dates(study, pd.concat(frames, ignore_index=True)),
    )


def _of_one_endpoint(study: Study) -> Trajectory:
    trial = ExpectedTrial.of(study)
    times = floats(study.times or regular_times(calendar_horizon(study, trial)))
    times = pd.unique(times)
    notes = planning_notes(study)
    overall, power = _tables(study, trial, times)
    analysis = analysis_power = None
    if study.cutoff:
        try:
            analysis, analysis_power = _at_the_analysis(study, trial)
            notes += failure_notes(
                zip(analysis_power["test"], analysis_power["failed"], strict=True)
            )
        except InputError as error:
            notes.append(error.problem)
    return Trajectory(
        study=study,
        notes=tuple(notes),
        trajectory=with_dates(study, overall),
        power=with_dates(study, power),
        analysis=analysis,
        analysis_power=analysis_power,
    )


def _at_the_analysis(study: Study, trial: ExpectedTrial) -> tuple[pd.DataFrame, pd.DataFrame]:
    timetable = planned_timetable(study, trial)
    final = Schedule(study, trial, timetable.final_only())
    by_test = [
        _power_columns(study, test, final.times, final.moments(test))
        for test in study.plannable_tests()
    ]
    power = stacked(by_test)
    if study.has_interim_looks:
        power["power_with_looks"] = power["test"].map(design_power(study))
    return with_dates(study, stacked([_overall_columns(study, trial, final.exposure)])), power


def _tables(study: Study, trial: ExpectedTrial, times: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    tests = study.plannable_tests()
    kinks = [kink for test in tests for kink in test.kinks()]
    overall, by_test = [], []
    for exposure in trial.exposures(times, kinks):
        overall.append(_overall_columns(study, trial, exposure))
        by_test += [_powers_at(study, test, exposure) for test in tests]
    return stacked(overall), stacked(by_test)


def _powers_at(study: Study, test: SurvivalTest, exposure: Exposure) -> dict[str, Array]:
    return _power_columns(study, test, exposure.times, test.moments(study, exposure))


def _power_columns(
    study: Study, test: SurvivalTest, times: Array, moments: Moments
) -> dict[str, Array]:
    critical = critical_values(moments, study.alpha)
    missing = np.full(len(times), np.nan)
    return {
        "time": times,
        "test": np.full(len(times), test.id, dtype=object),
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


def _overall_columns(study: Study, trial: ExpectedTrial, exposure: Exposure) -> dict[str, Array]:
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
    reach = np.minimum(-ndtri(study.alpha) * se, 300)
    at_margin = exposure.control_chance(study.margin)[0]
    z = ratio(
        observed[0] - exposure.total(at_margin * exposure.all_events),
        np.sqrt(exposure.total(at_margin * (1 - at_margin) * exposure.all_events)),
        np.nan,
    )

    alpha, share = study.alpha, study.experimental_share
    effect, event_share = log_ratio - np.log(study.margin), ratio(observed[1], events, np.nan)
    needed = formulas.schoenfeld_events(effect, share, alpha, study.required_power)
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
            events, hazard_ratio, study.margin, study.allocation_ratio, alpha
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
    last = last_endpoint(study)
    notes, study = alone_note(study, last, "This is of"), endpoint_alone(study, last)
    trial = ExpectedTrial.of(study)
    end = analysis_time(study, trial)
    longest = min(end, trial.max_follow_up)
    t_stars = [0.0, *np.minimum(regular_times(longest, 40), longest).tolist()]
    exposure = trial.exposure([end], t_stars[1:])
    columns = [_powers_at(study, Modest(id="modest", t_star=t), exposure) for t in t_stars]
    table = stacked(columns)[["expected_z", "power"]].copy()
    table.insert(0, "t_star", t_stars)
    z = table["expected_z"].to_numpy()
    table["relative_efficiency"] = ratio(np.where(z > 0, z, np.nan), z[0] - 1e-9, np.nan) ** 2
    table["best"] = np.arange(len(table)) == np.argmax(table["power"].to_numpy().round(12))
    return PowerByTStar(study=study, notes=tuple(notes), t_star=table)
