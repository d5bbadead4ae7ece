"""Every test, estimate and diagnostic that a study asks of a patient file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from trialcurve.analysis.adjusted import coefficients_table, missing_table, strata_table
from trialcurve.analysis.efficacy import follow_up_table, milestones_table
from trialcurve.analysis.estimates import hazard_ratio, interval
from trialcurve.analysis.simultaneous import parameter_tables
from trialcurve.analysis.subgroups import subgroups_table
from trialcurve.analysis.unused_strata import unused_strata_note
from trialcurve.arrays import before
from trialcurve.data.patients import FromFile, Patients
from trialcurve.methods.survival_test import Outcome
from trialcurve.methods.verdict import Verdict
from trialcurve.stats.kaplan_meier import KaplanMeier
from trialcurve.stats.proportionality import equal_event_periods, schoenfeld_test
from trialcurve.stats.sample import NotEstimableError, Sample
from trialcurve.stats.scores import score_form
from trialcurve.study.study import ARMS, Study

_TEST_COLUMNS = [
    *("test", "estimate", "se", "lower", "upper", "z", "p", "p_two_sided", "rejected"),
    *("p_bonferroni", "p_bonferroni_two_sided"),
    *(f"{count}_{arm}" for count in ("observed", "expected") for arm in ARMS),
    *(*ARMS, "se_control", "se_experimental", "reason", "z_bound"),
]


class Judged(NamedTuple):
    """`final_bound` is given if the data may be the final analysis, short of its events."""

    verdict: Verdict
    final_bound: float | None = None
    is_tested: bool = True  # at the look that the data is


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(FromFile):
    """One endpoint's analysis. The patients are for figures, and no part of the public result."""

    data: pd.DataFrame
    tests: pd.DataFrame
    components: pd.DataFrame
    correlations: pd.DataFrame
    arms: pd.DataFrame
    life_table: pd.DataFrame
    risk_table: pd.DataFrame
    scores: pd.DataFrame
    score_tests: pd.DataFrame
    hazard_ratio: pd.DataFrame
    periods: pd.DataFrame
    proportionality: pd.DataFrame
    parameters: pd.DataFrame | None
    parameter_covariance: pd.DataFrame | None
    milestones: pd.DataFrame
    follow_up: pd.DataFrame
    strata: pd.DataFrame | None
    coefficients: pd.DataFrame | None
    subgroups: pd.DataFrame | None
    missing: pd.DataFrame | None
    _patients: Patients
    _judged: dict[str, Judged]


def analyse_patients(
    study: Study,
    patients: Patients,
    outcomes: Mapping[str, Outcome | NotEstimableError],
    verdicts: dict[str, Judged],
) -> Analysis:
    """Tabulate one endpoint, given each test's outcome and the verdict on any that it has."""
    sample = patients.sample
    level = study.analysis.level
    computed = {test: each for test, each in outcomes.items() if isinstance(each, Outcome)}
    notes = [f"'{test}' {clause}." for test, each in computed.items() for clause in each.remarks]
    notes += [*patients.notes, *_test_notes(study, patients)]
    models = {test: each.adjustment for test, each in computed.items() if each.adjustment}
    tests, components, correlations = _test_tables(study, outcomes, verdicts)
    arms, life_table = _curve_tables(study, patients)
    risk_table, scores, score_tests = _weight_tables(study, sample)
    parameters = covariance = None
    if study.parameters:
        parameters, covariance = parameter_tables(study.parameters, sample, study.simulation.seed)
    return Analysis(
        study=study,
        account=patients.account,
        notes=tuple(notes),
        data=patients.overview(),
        tests=tests,
        components=components,
        correlations=correlations,
        arms=arms,
        life_table=life_table,
        risk_table=risk_table,
        scores=scores,
        score_tests=score_tests,
        hazard_ratio=_hazard_ratio_table(patients, level),
        periods=_periods_table(study, sample),
        proportionality=_proportionality_table(sample),
        parameters=parameters,
        parameter_covariance=covariance,
        milestones=milestones_table(study, sample),
        follow_up=follow_up_table(sample, level),
        strata=strata_table(patients),
        coefficients=coefficients_table(models, patients, level),
        subgroups=subgroups_table(patients, level) if patients.subgroups else None,
        missing=missing_table(patients),
        _patients=patients,
        _judged=verdicts,
    )


def _test_notes(study: Study, patients: Patients) -> list[str]:
    notes = [
        f"'{test.id}' {caveat}."
        for test in study.tests
        if len(patients.stratum_names) > 1 and (caveat := test.caveat())
    ]
    return [*notes, unused] if (unused := unused_strata_note(study)) else notes


def _test_tables(
    study: Study, outcomes: Mapping[str, Outcome | NotEstimableError], verdicts: dict[str, Judged]
) -> tuple[pd.DataFrame, ...]:
    rows, components, correlations = [], [], []
    for test in study.tests:
        row: dict[str, Any] = {"test": test.id, "rejected": False, "reason": None}
        rows.append(row)
        if isinstance(outcome := outcomes[test.id], NotEstimableError):
            row["reason"] = str(outcome)
            continue
        verdict, _, is_tested = verdicts[test.id]
        row |= outcome.values | {"rejected": verdict.rejected if is_tested else None}
        if verdict.bound and math.isfinite(verdict.bound.z):
            row["z_bound"] = verdict.bound.z
        if estimand := test.estimand(study.time_unit):
            row |= interval(row["estimate"], row["se"], study.analysis.level, estimand.is_ratio)
        if outcome.component_z is not None and outcome.correlation is not None:
            components += [
                (test.id, part.id, z, ndtr(-z), 2 * ndtr(-abs(z)))
                for part, z in zip(test.parts, outcome.component_z, strict=True)
            ]
            correlations += [
                (test.id, test.parts[a].id, test.parts[b].id, value)
                for (a, b), value in np.ndenumerate(outcome.correlation)
            ]
    return (
        pd.DataFrame(rows, columns=_TEST_COLUMNS),
        pd.DataFrame(components, columns=["test", "component", "z", "p", "p_two_sided"]),
        pd.DataFrame(correlations, columns=["test", "first", "second", "correlation"]),
    )


def _curve_tables(study: Study, patients: Patients) -> tuple[pd.DataFrame, ...]:
    level, arms, life = study.analysis.level, [], []
    for arm, label, sample in zip(ARMS, patients.arm_names, patients.sample.arms, strict=True):
        curve = KaplanMeier.of(sample)
        medians = dict(zip(("median", "lower", "upper"), curve.median(level), strict=True))
        counts = {"patients": len(sample.time), "events": int(sample.event.sum())}
        arms.append({"arm": arm, "label": label, **counts, **medians, "longest": curve.longest})
        arms[-1]["censored"] = counts["patients"] - counts["events"]
        lower, upper = curve.band(level)
        columns = {"arm": arm, "time": curve.time, "at_risk": curve.at_risk, "events": curve.events}
        columns["censored"] = curve.at_risk - curve.events - np.append(curve.at_risk, 0)[1:]
        columns |= {"survival": curve.survival, "se": curve.se, "lower": lower, "upper": upper}
        life.append(pd.DataFrame(columns))
    return pd.DataFrame(arms), pd.concat(life, ignore_index=True)


def _weight_tables(study: Study, sample: Sample) -> tuple[pd.DataFrame, ...]:
    """The unstratified risk table, with each weighted test's weights and scores."""
    table = sample.risk_table
    risk = {"time": table.time, "survival_before": table.pooled.before}
    for index, arm in enumerate(ARMS):
        risk |= {f"at_risk_{arm}": table.at_risk[index], f"events_{arm}": table.events[index]}
    risk |= {"expected_control": table.expected_control(), "variance": table.scores()[1]}
    scores, statistics = [], []
    for test in study.tests:
        try:
            weights = test.event_weights(table)
        except NotEstimableError:
            continue
        if weights is not None:
            event, censored, z = score_form(weights, sample)
            columns = {"weight": weights, "event_score": event, "censored_score": censored}
            scores.append(pd.DataFrame({"test": test.id, "time": table.time} | columns))
            # Scores rise with time where weights grow faster than 1 / survival.
            rises = all((np.diff(weights * survival) > 1e-9).any() for survival in table.pooled[1:])
            statistics.append((test.id, z, rises))
    names = ["test", "time", "weight", "event_score", "censored_score"]
    return (
        pd.DataFrame(risk),
        pd.concat(scores, ignore_index=True) if scores else pd.DataFrame(columns=names),
        pd.DataFrame(statistics, columns=["test", "z", "rewards_earlier_events"]),
    )


def _hazard_ratio_table(patients: Patients, level: float) -> pd.DataFrame:
    sample = patients.sample
    row = hazard_ratio([sample.risk_table], level)
    if patients.strata:
        within = hazard_ratio([stratum.risk_table for stratum in sample.strata], level)
        row |= {f"stratified_{key}": value for key, value in within.items()}
    return pd.DataFrame([row])


def _periods_table(study: Study, sample: Sample) -> pd.DataFrame:
    table, periods = sample.risk_table, []
    starts = list(study.analysis.period_starts or equal_event_periods(sample.time[sample.event]))
    for start, end in zip(starts, [*starts[1:], math.inf], strict=True):
        inside = table.only(~before(table.time, start) & before(table.time, end))
        row = {"start": start, "end": end}
        row |= {f"events_{arm}": n for arm, n in zip(ARMS, inside.events.sum(axis=1), strict=True)}
        periods.append(row | hazard_ratio([inside], study.analysis.level))
    return pd.DataFrame(periods)


def _proportionality_table(sample: Sample) -> pd.DataFrame:
    try:
        trend, reason = schoenfeld_test(sample.risk_table), None
    except NotEstimableError as error:
        trend, reason = (math.nan, math.nan), str(error)
    return pd.DataFrame([(*trend, reason)], columns=["z", "p_two_sided", "reason"])
