"""Why no number of patients gives a design its power, and what to change."""

import numpy as np

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.model.endpoints import LABELS
from trialcurve.planning.expected_trial import ExpectedTrial
from trialcurve.planning.goal import Goal
from trialcurve.planning.outlook import Outlook
from trialcurve.planning.power import Schedule
from trialcurve.planning.single_look import expected_z
from trialcurve.planning.timescale import patient_horizon
from trialcurve.study.study import Study

_VERY_LARGE = 1e4  # times the design's size
_NO_DRIFT = 1e-6


def obstacle(goal: Goal, design: Study, target: float) -> str | None:
    """A clause and its remedy, or None if enough patients would give this design its power."""
    cases = goal.cases(design)
    try:
        schedules = goal.schedules(cases)
    except InputError as error:
        return formats.lower_first(error.problem)
    powers = [goal.power_in(schedule, _VERY_LARGE) for schedule in schedules]
    if goal.combined(cases, powers) >= target:
        return None
    worst = int(np.argmin([p if case.weight else 1 for case, p in zip(cases, powers, strict=True)]))
    reason, scenario = _of_schedule(schedules[worst], goal, target), cases[worst].scenario
    return f"in the scenario '{scenario}', {reason}" if scenario and reason else reason


def _of_schedule(schedule: Schedule, goal: Goal, target: float) -> str | None:
    if not schedule.study.is_joint:
        return _of_outlook(schedule.outlook(schedule.study.tests[0]), target)
    endpoints = schedule.claims.endpoints
    # The claim's own endpoint comes first, but a fixed sequence can be held up by the other.
    for name in sorted(endpoints, key=lambda name: name != goal.claim):
        outlook = endpoints[name].full
        if outlook.power(_VERY_LARGE) < target and (reason := _of_outlook(outlook, target)):
            return f"for {LABELS[name]}, {reason}"
    return "a futility rule stops too many trials of any size. Move its look later, or relax it."


def _of_outlook(outlook: Outlook, target: float) -> str | None:
    study, test, end = outlook.schedule.study, outlook.test, outlook.schedule.times[-1]
    unit, needed = study.time_unit, test.follow_up_needed()
    when = f"the analysis comes at {formats.moment(end, unit)}"
    if needed > (study.max_follow_up or np.inf):
        return (
            f"nobody is followed for the {formats.span(needed, unit)} that the test needs. "
            "Lengthen the longest follow-up, or give the test an earlier time."
        )
    if needed and outlook.moments.failure[-1] > 1 - target:
        return (
            f"{when}, when too few patients have the {formats.span(needed, unit)} of follow-up "
            "that the test needs. Move the cut-off later, or give the test an earlier time."
        )
    z = expected_z(outlook.moments)[-1]
    if np.isnan(z):
        return f"{when}, before any event that the test counts. Move the cut-off later."
    if z > _NO_DRIFT:
        return _of_futility(outlook)
    if _z_much_later(outlook, study) > _NO_DRIFT:
        return f"{when}, before the test sees the benefit. Move the cut-off later."
    aim, margin = test.objective(study)
    if aim == "non_inferiority":
        return (
            f"the assumed loss is not within the margin ({margin}), so more patients do not help. "
            "Check the arms and the margin."
        )
    if aim == "superiority_by_margin" and _z_much_later(outlook, study.but(margin=1.0)) > _NO_DRIFT:
        return (
            f"the assumed benefit does not beat the margin ({margin}), so more patients do not "
            "help. Check the effect and the margin."
        )
    return (
        "under these assumptions it sees no benefit, so more patients do not help. Check the arms, "
        "or choose another test."
    )


def _z_much_later(outlook: Outlook, study: Study) -> float:
    trial, test = ExpectedTrial.of(study), outlook.test
    later = trial.recruitment.end + 2 * max(patient_horizon(study), outlook.schedule.times[-1])
    return float(expected_z(test.moments(study, trial.exposure([later], test.kinks())))[0])


def _of_futility(outlook: Outlook) -> str | None:
    stops = np.diff(outlook.chances(_VERY_LARGE)[1], prepend=0)
    look = int(stops.argmax())
    if stops[look] < 1e-3:
        return None
    return (
        f"the futility rule at look {look + 1} stops {stops[look]:.0%} of trials of any size, as "
        "the effect does not show by then. Move that look later, or relax its rule."
    )
