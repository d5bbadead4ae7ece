"""Thresholds that rule out harm to survival, and the chance of passing them (Fleming et al. 2024).

With D deaths and an experimental share P, the log hazard ratio has se = 1/√(D P (1 − P)).

    interim threshold = plausible × exp(Φ⁻¹(interim power) se)
    last threshold    = margin × exp(−Φ⁻¹(1 − false positive) se)
"""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from trialcurve import formats
from trialcurve.arrays import Array, floats
from trialcurve.errors import InputError
from trialcurve.methods.cox import estimator_for
from trialcurve.model.adjusted import Adjusted
from trialcurve.model.endpoints import EarlyHarm, Harm
from trialcurve.model.piecewise import constant_ratio
from trialcurve.model.population import ArmCurves
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.futility import schoenfeld_information
from trialcurve.planning.plan import Plan
from trialcurve.planning.single_look import sd_of
from trialcurve.planning.trial_state import TrialState
from trialcurve.released_tables import with_dates
from trialcurve.results import NamedTables
from trialcurve.stats.sequential import crossing_chance
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import compile_study
from trialcurve.trial.hypothesis import Conditions
from trialcurve.trial.protocol import Protocol

_LITTLE_INFORMATION = 5  # 20 deaths, in equal arms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RuledOutHarm(NamedTables):
    thresholds: pd.DataFrame
    overall: pd.DataFrame


def threshold_at(settings: Harm, conditions: Conditions, deaths: float, is_last: bool) -> float:
    se = 1 / math.sqrt(schoenfeld_information(conditions, deaths))
    if is_last:
        return settings.margin * math.exp(ndtri(settings.false_positive) * se)
    return settings.plausible * math.exp(ndtri(settings.interim_power) * se)


def _with_early_harm(trial: ExpectedTrial, early: EarlyHarm) -> ExpectedTrial:
    def harmed(control: ArmCurves, own: ArmCurves) -> ArmCurves:
        first = constant_ratio(early.hazard_ratio).relative_to(control.events)
        events = Adjusted(own=own.events, control=first, effect=1.0, delay=early.until, factor=1.0)
        return own._replace(events=events)

    strata = tuple((control, harmed(control, own)) for control, own in trial.population.by_stratum)
    return replace(trial, population=replace(trial.population, by_stratum=strata))


def _under_curves(
    protocol: Protocol, trial: ExpectedTrial, deaths: Array, thresholds: Array
) -> tuple[Array, Array, Array]:
    """By look: its time, the expected estimate, and the normal deviate by which it passes.

    The estimate is under a threshold when Wald's z against that threshold is above 0.
    """
    times = floats([trial.time_of_events(n) for n in deaths])
    cox = estimator_for(protocol.tests[0])
    estimates, deviates = np.full((2, len(times)), np.nan)
    for look in np.flatnonzero(np.isfinite(times)):
        conditions = replace(protocol.conditions, margin=float(thresholds[look]))
        moments = cox.moments(conditions, trial.exposure(times[look : look + 1]))
        estimates[look] = moments.estimates["estimate"][0]
        deviates[look] = moments.mean[0, 0] / sd_of(moments)[0, 0]
    return times, estimates, deviates


def _passes_every_look(deaths: Array, deviates: Array) -> float:
    if np.isnan(deviates).any():
        return math.nan
    return 1 - crossing_chance(deaths[:, None, None], deviates)


def planned_harm(study: Study) -> RuledOutHarm:
    """Give the thresholds of the study's `harm` section, and the chances of passing them."""
    settings = required(study.harm, "harm")
    protocol, truth = compile_study(study)
    conditions = protocol.conditions
    deaths = floats(settings.deaths)
    se = 1 / np.sqrt(schoenfeld_information(conditions, deaths))
    thresholds = floats([threshold_at(settings, conditions, n, n == deaths[-1]) for n in deaths])
    ratios = {"false_positive": settings.margin, "pass_plausible": settings.plausible}
    ratios["pass_no_effect"] = 1.0
    deviates = {name: np.log(thresholds / ratio) / se for name, ratio in ratios.items()}
    columns: dict[str, Any] = {"look": np.arange(1, len(deaths) + 1), "deaths": settings.deaths}
    columns |= {"hr_threshold": thresholds, "time": np.nan, "hr_study": np.nan}
    notes = _notes(conditions, settings, thresholds)
    if truth.has_curves and truth.recruitment:
        trials = {"pass_study": ExpectedTrial.of(conditions, truth, "os")}
        if truth.switching and truth.switching.share:
            unswitched = replace(truth, switching=None)
            trials["pass_without_switching"] = ExpectedTrial.of(conditions, unswitched, "os")
        if settings.early:
            trials["pass_early_harm"] = _with_early_harm(trials["pass_study"], settings.early)
        found = {
            key: _under_curves(protocol, own, deaths, thresholds) for key, own in trials.items()
        }
        columns["time"], columns["hr_study"], _ = found["pass_study"]
        deviates |= {key: own[2] for key, own in found.items()}
        if np.isinf(columns["time"][-1]):
            raise InputError(
                f"{settings.deaths[-1]:,} deaths are never expected: these patients give "
                f"{trials['pass_study'].most_events:.1f} at most. Lower the count.",
                ("harm", "deaths"),
            )
    else:
        notes.append("Dates, and chances under the study's curves, need its arms and recruitment.")
    table = pd.DataFrame(columns | {name: ndtr(own) for name, own in deviates.items()})
    overall = {name: [_passes_every_look(deaths, own)] for name, own in deviates.items()}
    return RuledOutHarm(
        study=study,
        notes=tuple(notes),
        thresholds=with_dates(protocol, table).assign(**_still_to_come(study, protocol, deaths)),
        overall=pd.DataFrame(overall),
    )


def _still_to_come(study: Study, protocol: Protocol, deaths: Array) -> dict[str, list[float]]:
    with contextlib.suppress(InputError):  # monitoring says why the records do not fit
        state = TrialState.of(Plan(protocol), study.monitoring)
        if any(look.cut.time for look in state.looks):
            times = [state.expected_time("os", count) for count in deaths]
            return {"time_from_last_look": [t if t > state.clock else math.nan for t in times]}
    return {}


def _notes(conditions: Conditions, settings: Harm, thresholds: Array) -> list[str]:
    notes = []
    if schoenfeld_information(conditions, settings.deaths[0]) < _LITTLE_INFORMATION:
        notes.append(
            f"With {formats.counted(settings.deaths[0], 'death', 'deaths')} these large-sample "
            "chances are rough."
        )
    if lax := [str(look) for look in np.flatnonzero(thresholds >= settings.margin) + 1]:
        notes.append(
            f"At look {formats.series(lax)} the threshold is not below the harm to rule out, "
            "so such harm passes there more often than not."
        )
    return notes
