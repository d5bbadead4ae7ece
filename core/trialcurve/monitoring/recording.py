"""Turn a patient file into a recorded look, and tie records to the plan they were made under."""

import contextlib
import hashlib
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trialcurve.analysis.series import Plan
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data
from trialcurve.errors import InputError
from trialcurve.forecasting.enrolment import last_contact
from trialcurve.methods.cox import estimator_for
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.fields import DAYS_PER_UNIT, unit_factor
from trialcurve.model.recorded_looks import Monitoring, RecordedLook
from trialcurve.planning.one_endpoint import endpoint_alone
from trialcurve.stats.sample import NotEstimableError
from trialcurve.study.file import as_data, parse_study
from trialcurve.study.study import Study


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recorded(FromFile):
    """`recorded` is the study with every look so far and the bounds that were used, to be saved.

    It holds unblinded results.
    """

    recorded: Study


def plan_digest(study: Study) -> str:
    """Of what the bounds depend on, whatever the time unit."""
    in_days = study.but(monitoring=None).rescaled(DAYS_PER_UNIT[study.time_unit])
    looks = in_days.looks and as_data(in_days.looks)
    cutoff = in_days.cutoff and as_data(in_days.cutoff)
    plan: list[Any] = [study.alpha, study.margin, study.allocation_ratio, cutoff, looks]
    if study.is_joint:
        tests = [as_data(in_days.test_of(name)) for name in study.tested]
        plan += [[as_data(own) for own in study.tested.values()], tests]
    if study.cutoff and (study.is_joint or not study.cutoff.events):  # the curves give the totals
        with contextlib.suppress(InputError):
            each = (endpoint_alone(study, name) for name in study.tested)
            plan.append([round(Plan(own).total or 0) for own in each])
    text = json.dumps([*plan, as_data(in_days.tests[0])], sort_keys=True)
    rounded = json.loads(text, parse_float=lambda number: f"{float(number):.8g}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:12]


def time_of(study: Study, look: RecordedLook) -> float | None:
    """In the study's unit, which may have changed since."""
    factor = unit_factor(look.time_unit or study.time_unit, study.time_unit)
    return None if look.time is None else look.time * factor


def _statistic(
    study: Study, test: SurvivalTest, patients: Patients
) -> tuple[dict[str, Any], list[str]]:
    """The test's record, and notes on it: why it has no z, or what limits the one it has."""
    try:
        if test.uses_strata and patients.stratum is None:
            raise NotEstimableError("no stratum column is chosen")
        outcome = test.on_data(study, patients.sample)
    except NotEstimableError as error:
        return {"test": test.id}, [f"'{test.id}' cannot be computed from this file: {error}."]
    notes = [f"'{test.id}' {clause}." for clause in outcome.remarks]
    record = {"test": test.id, "z": float(outcome.values["z"])}
    if outcome.component_z is None:
        return record | {"variance": float(outcome.variance[0, 0])}, notes
    parts = np.nan_to_num(outcome.component_z).tolist()
    return record | {"component_z": parts, "covariance": outcome.variance.tolist()}, notes


def _cut_off_time(study: Study, data: Data) -> float | None:
    """A file without entries says nothing of the calendar."""
    with contextlib.suppress(InputError):
        patients = read_patients(data, study, "interim")
        late = (
            (patients.origin - study.start_date).days if patients.origin and study.start_date else 0
        )
        return max(last_contact(patients) + late / DAYS_PER_UNIT[study.time_unit], 0)
    return None


def look_of(study: Study, data: Data, patients: Patients) -> tuple[dict[str, Any], list[str]]:
    """The file as a look, as it stands in a study file, and notes on tests that it cannot give."""
    if not patients.event.any():
        raise InputError("The file has no events, so it cannot be a look.")
    if study.tests[0].uses_strata and patients.stratum is None:
        raise InputError("A stratified test needs the stratum column.", ("data", "stratum"))
    (first, *others), notes = zip(
        *(_statistic(study, t, patients) for t in study.tests), strict=True
    )
    look = first | {"events": int(patients.event.sum()), "others": others}
    look["time"] = _cut_off_time(study, data)
    with contextlib.suppress(NotEstimableError):
        ratio = estimator_for(study.tests[0]).on_data(study, patients.sample).values["estimate"]
        look["hazard_ratio"] = ratio if math.isfinite(ratio) else None
    return look, [note for own in notes for note in own]


def with_look(study: Study, look: dict[str, Any], final: bool | None = None) -> Study:
    """The study with one more look, given as it stands in a study file."""
    records = as_data(study.monitoring or Monitoring())
    stamp = {"test": study.tests[0].id, "time_unit": study.time_unit, "plan": plan_digest(study)}
    records["looks"].append(stamp | look)
    if final is not None:
        records["final"] = final
    return study.but(monitoring=parse_study({"format": 1, "monitoring": records}).monitoring)
