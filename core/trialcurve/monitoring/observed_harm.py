"""Judge the deaths in a patient file against the thresholds that rule out harm."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.raw import name_key
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data
from trialcurve.errors import InputError
from trialcurve.methods.cox import estimator_for
from trialcurve.model.endpoints import Harm
from trialcurve.planning.harm import RuledOutHarm, planned_harm, threshold_at
from trialcurve.planning.look_placement import NEARBY
from trialcurve.stats.sample import NotEstimableError
from trialcurve.study.new_look import new_look_of, with_new_look
from trialcurve.study.population import reading_of_deaths
from trialcurve.study.study import Study, required
from trialcurve.trial.compile import protocol_of


class ObservedRow(NamedTuple):
    """The Cox estimate for death, and the threshold of this `look` at the deaths that it has."""

    look: int
    deaths: int
    estimate: float
    hr_threshold: float
    passed: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ObservedHarm(FromFile, RuledOutHarm):
    observed: pd.DataFrame
    row: ObservedRow
    arm_names: tuple[str, str]


def _look_of(settings: Harm, deaths: int, said: int | str | None) -> int:
    """Give the look with the nearest deaths, from 1. The last needs nearly all of its own."""
    count = len(settings.deaths)
    if said == "between" or (isinstance(said, int) and said > count):
        problem = f"The looks that rule out harm are numbered 1 to {count}; {said} is not one."
        raise InputError(problem, ("monitoring", "new_look", "look"))
    if said:
        return count if isinstance(said, str) else said
    nearest = min(range(count), key=lambda look: abs(settings.deaths[look] - deaths)) + 1
    is_early = nearest == count and deaths < (1 - NEARBY) * settings.deaths[-1]
    return max(nearest - is_early, 1)


def _notes(study: Study, patients: Patients, row: ObservedRow) -> list[str]:
    notes = list(patients.notes)
    is_marked = any(name_key(name) == "paramcd" for name in patients.reading.get("where", {}))
    if "pfs" in study.followed and not is_marked:
        notes.append(
            "The study follows PFS, and the file has one endpoint. Its events are taken to be "
            "deaths: check that they are not progressions."
        )
    counts = required(study.harm, "harm").deaths
    planned = counts[row.look - 1]
    if row.look == len(counts) - 1 and row.deaths > planned * (1 + NEARBY):
        notes.append(
            f"The last look needs nearly {counts[-1]:,} deaths, so this is an interim look. If no "
            f"later look will come, say that it is look {len(counts)}."
        )
    if row.deaths != planned:
        notes.append(
            f"The file is judged as look {row.look}, which was planned at {planned:,} deaths. Its "
            f"threshold is worked out again for the {row.deaths:,} that it has."
        )
    return notes


def observed_harm(study: Study, data: Data) -> ObservedHarm:
    planned = planned_harm(study)
    settings = required(study.harm, "harm")
    protocol = protocol_of(study)
    patients = read_patients(data, reading_of_deaths(study))
    tests = {each.endpoint: each.test for each in protocol.hypotheses}
    cox = estimator_for(tests.get("os", protocol.tests[0]))
    if cox.uses_strata and patients.stratum is None:
        raise InputError("A stratified test needs the stratum column.", ("data", "stratum"))
    try:
        estimate = cox.on_data(protocol.conditions, patients.sample).values["estimate"]
    except NotEstimableError as error:
        raise InputError(f"The file gives no hazard ratio for death: {error}.") from None
    deaths = int(patients.event.sum())
    look = _look_of(settings, deaths, new_look_of(study).look)
    threshold = threshold_at(settings, protocol.conditions, deaths, look == len(settings.deaths))
    passed = math.isfinite(estimate) and estimate < threshold
    row = ObservedRow(look, deaths, float(estimate), threshold, bool(passed))
    return ObservedHarm(
        study=study,
        notes=(*_notes(study, patients, row), *planned.notes),
        account=patients.account,
        thresholds=planned.thresholds,
        overall=planned.overall,
        observed=pd.DataFrame([row]),
        row=row,
        arm_names=patients.arm_names,
    )


def rule_out_harm(
    study: Study, data: Data | None = None, *, look: int | Literal["final"] | None = None
) -> RuledOutHarm:
    """The hazard ratio for death that each look must be under, by the study's `harm` section.

    `thresholds` has, by look, the chance of passing with the harm to rule out (`false_positive`),
    with the plausible ratio, with no effect and, if it has them, with the study's own curves.
    `overall` has the chance of passing every look. Once a look is recorded with its date,
    `time_from_last_look` is when each count of deaths that is still to come is now expected.

    With unblinded `data`, the table `observed` has its `deaths`, the Cox `estimate`, the
    `hr_threshold` at those deaths and whether it has `passed`. The deaths say which of the `harm`
    section's looks it is, unless `look` does.
    """
    if data is not None:
        return observed_harm(with_new_look(study, look=look), data)
    if look is not None:
        raise InputError("Naming a look needs its patient file.")
    return planned_harm(study)
