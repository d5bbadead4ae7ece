"""Decide at each look that has happened, and say what lies ahead."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trialcurve import formats
from trialcurve.analysis.series import Plan
from trialcurve.data.patients import FromFile, Patients
from trialcurve.data.reader import read_patients
from trialcurve.data.source import Data, data_file
from trialcurve.errors import InputError
from trialcurve.methods.verdict import Verdict
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.monitoring.ahead import expected_times, looks_to_come
from trialcurve.monitoring.course import Course, course_of
from trialcurve.monitoring.recording import look_of, plan_digest, time_of, with_look
from trialcurve.planning.looks import with_dates
from trialcurve.study.study import Study

_LOOK_COLUMNS = [
    *("look", "test", "events", "time", "z", "z_bound", "nominal_p", "cumulative_alpha"),
    *("futility_z", "futility_hr", "hr", "estimate", "repeated_p", "repeated_lower"),
    *("repeated_upper", "decision"),
]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Monitored(FromFile):
    """`recorded` is the study with every look so far and the bounds that were used, to be saved.

    It holds unblinded results. `verdict` is the first test's at the latest look.
    """

    looks: pd.DataFrame
    inference: pd.DataFrame
    conditional_power: pd.DataFrame
    next_looks: pd.DataFrame
    recorded: Study
    verdict: Verdict | None
    has_ended: bool
    is_final: bool
    _patients: Patients | None


def _check_still_open(plan: Plan, first: Course) -> None:
    ended = len(first.rows)
    reason = "crossed its bound"
    for place, record in enumerate(first.records[:ended]):
        if record.events >= (plan.total or 0):
            ended, reason = place + 1, "reached its planned events"
            break
    if ended < len(first.records):
        raise InputError(
            f"The trial ended at look {ended}, where it {reason}, so it has no look {ended + 1}.",
            ("monitoring", "looks", ended),
        )


def _notes(plan: Plan, courses: Sequence[Course]) -> list[str]:
    study, first, notes = plan.study, courses[0], []
    edited = [
        i for i, look in enumerate(first.records, 1) if look.plan not in (None, plan_digest(study))
    ]
    if edited:
        notes.append(
            f"The plan has been edited since look {edited[-1]} was recorded. The bounds that were "
            "used stay, and later ones follow the edited plan with the alpha that is left. A "
            "change made in view of the results may not keep the type I error."
        )
    for course in courses:
        test, recorded = course.series.test, course.series.recorded_information
        if recorded is None and len(course.series.seen) > 1:
            notes.append(
                f"A look of '{test.id}' has no variance, so its correlations are as planned."
            )
        elif recorded is not None and len(recorded):
            sizes = np.trace(recorded, axis1=1, axis2=2)
            notes += [
                f"The information of '{test.id}' falls at look "
                f"{course.series.seen[i + 1].place + 1}. Check its variance. Until then that look "
                "counts as having learnt nothing new."
                for i in np.flatnonzero(np.diff(sizes) < 0).tolist()
            ]
    for row in first.rows:
        is_judged = row["hr"] or first.series.test.tracks_hazard_ratio
        if row["futility_hr"] and not is_judged:
            notes.append(
                f"The futility rule of look {row['look']} is on the hazard ratio, which was not "
                "recorded, so it is left out."
            )
        if row["decision"] == "futility" and row["look"] < len(first.records):
            notes.append(f"The trial went on past its futility bound at look {row['look']}.")
    if plan.looks.beta_spending and plan.schedule is None:
        notes.append("Beta spending needs the arms and recruitment, so its bounds are left out.")
    if len(first.records) > plan.looks.count:
        notes.append(f"There are more looks than the {plan.looks.count} that were planned.")
    return notes


def _with_bounds_used(study: Study, courses: Sequence[Course]) -> Study:
    used = {
        (row["look"] - 1, row["test"]): float(row["z_bound"])
        for course in courses
        for row in course.rows
        if math.isfinite(row.get("z_bound", math.inf))
    }
    records, looks = study.monitoring or Monitoring(), []
    for place, look in enumerate(records.looks):
        test = look.test or study.tests[0].id
        others = tuple(
            other.model_copy(update={"z_bound": used.get((place, other.test), other.z_bound)})
            for other in look.others
        )
        update = {"test": test, "z_bound": used.get((place, test), look.z_bound), "others": others}
        update |= {
            "plan": look.plan or plan_digest(study),
            "time_unit": look.time_unit or study.time_unit,
        }
        looks.append(look.model_copy(update=update))
    return study.but(monitoring=records.model_copy(update={"looks": tuple(looks)}))


def _next_looks(plan: Plan, first: Course | None) -> pd.DataFrame:
    records = first.records if first else ()
    events, now = (records[-1].events, time_of(plan.study, records[-1])) if records else (0, 0.0)
    to_come = looks_to_come(plan, len(records), events)
    bounds = first.ahead.bounds if first and first.ahead else np.full(len(to_come), np.nan)
    columns = {"look": len(records) + 1 + np.arange(len(to_come)), "events": list(to_come.values())}
    columns |= {"time": expected_times(plan, to_come, events, now), "z_bound": bounds}
    return with_dates(plan.study, pd.DataFrame(columns).replace(np.inf, np.nan))


def monitor(study: Study, data: Data | None = None) -> Monitored:
    """Judge the study's recorded looks and, with `data`, that file as the next one.

    The tables are `looks`, `next_looks`, `conditional_power` and, once the trial has ended,
    `inference`. The study's first test decides; each other is judged as if it did.
    """
    entered, patients = study, None
    notes: list[str] = []
    if data is not None:
        file = data_file(data)
        patients = read_patients(file, study)
        look, notes = look_of(study, file, patients)
        study, notes = with_look(study, look), [*patients.notes, *notes]
    plan, records = Plan(study), study.monitoring or Monitoring()
    if not plan.total:
        raise InputError("Monitoring needs the planned number of events.", ("cutoff", "events"))
    is_final = bool(records.looks) and (records.final or records.looks[-1].events >= plan.total)
    if not study.has_interim_looks and (len(records.looks) > 1 or (records.looks and not is_final)):
        raise InputError(
            f"The study plans no interim look, so it has no bound before its "
            f"{formats.count(plan.total)} events. Plan the looks, or mark this one as final.",
            ("looks",),
        )
    courses, left_out = [], []
    for test in study.tests if records.looks else ():
        try:
            courses.append(course_of(plan, test, records.looks, is_final))
        except InputError:
            if not courses:
                raise
            left_out.append(f"'{test.id}'")
    if left_out:
        notes.append(f"Left out, as not every look has their z: {formats.series(left_out)}.")
    first = courses[0] if courses else None
    if first:
        _check_still_open(plan, first)
        notes += _notes(plan, courses)
    decision = first.rows[-1]["decision"] if first else "continue"
    has_ended = decision in ("efficacy", "no_rejection")
    chances = [
        (course.series.test.id, effect, power)
        for course in courses
        if not has_ended and course.ahead and course.rows[-1]["decision"] != "efficacy"
        for effect, power in course.ahead.conditional_power().items()
    ]
    looks = pd.DataFrame([row for course in courses for row in course.rows], columns=_LOOK_COLUMNS)
    numbers = [name for name in _LOOK_COLUMNS if name not in ("look", "test", "events", "decision")]
    looks[numbers] = looks[numbers].astype(float).replace([np.inf, -np.inf], np.nan)
    ended = [course.inference_row() for course in courses if decision != "continue"]
    verdict = None
    if first and first.series.seen and first.series.seen[-1].place == len(records.looks) - 1:
        verdict = first.verdict(len(first.series.seen) - 1)
    return Monitored(
        study=entered,
        notes=tuple(notes),
        looks=with_dates(study, looks),
        inference=pd.DataFrame(ended, columns=["test", "look", "p", "estimate", "lower", "upper"]),
        conditional_power=pd.DataFrame(chances, columns=["test", "effect", "power"]),
        next_looks=_next_looks(plan, None if has_ended else first).iloc[: 0 if has_ended else None],
        recorded=_with_bounds_used(study, courses),
        verdict=verdict,
        has_ended=has_ended,
        is_final=is_final,
        account=patients.account if patients else (),
        _patients=patients,
    )
