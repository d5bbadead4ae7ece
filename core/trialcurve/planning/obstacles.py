"""Why no number of patients gives a design its power, and what to change."""

from dataclasses import replace

import numpy as np

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.goal import Goal
from trialcurve.planning.schedule import Schedule
from trialcurve.planning.single_look import expected_z
from trialcurve.planning.timescale import patient_horizon
from trialcurve.study.study import Study
from trialcurve.trial.hypothesis import Hypothesis

_VERY_LARGE = 1e4  # times the design's size
_NO_DRIFT = 1e-6


def obstacle(goal: Goal, design: Study, target: float) -> str | None:
    """A clause and its remedy, or None if enough patients would give this design its power."""
    cases = goal.cases(design)
    try:
        each = [case.evaluated() for case in cases]
    except InputError as error:
        return formats.lower_first(error.problem)
    powers = [found.powers(_VERY_LARGE)[goal.claim.label] for found in each]
    if goal.combined(cases, powers) >= target:
        return None
    worst = int(np.argmin([p if case.weight else 1 for case, p in zip(cases, powers, strict=True)]))
    reason = _of_trial(each[worst], goal, target)
    scenario = cases[worst].scenario
    return f"in the scenario '{scenario}', {reason}" if scenario and reason else reason


def _of_trial(found: OperatingCharacteristics, goal: Goal, target: float) -> str | None:
    hypotheses = found.protocol.hypotheses
    if len(hypotheses) == 1:
        return _of_hypothesis(found, hypotheses[0], target)
    # The claim's own hypothesis comes first, but a fixed sequence can be held up by another.
    for hypothesis in sorted(hypotheses, key=lambda each: each.id != goal.claim.label):
        power, _ = found.marginal_chances(hypothesis, found.protocol.alpha, _VERY_LARGE)
        if power[-1] < target and (reason := _of_hypothesis(found, hypothesis, target)):
            return f"for {hypothesis.id}, {reason}"
    return "a futility rule stops too many trials of any size. Move its look later, or relax it."


def _of_hypothesis(
    found: OperatingCharacteristics, hypothesis: Hypothesis, target: float
) -> str | None:
    conditions = hypothesis.conditions
    moments = found.schedule.statistic(hypothesis).moments
    unit = conditions.time_unit
    needed = hypothesis.test.follow_up_needed()
    end = found.schedule.times[hypothesis.places[-1]]
    when = f"the analysis comes at {formats.moment(end, unit)}"
    if needed > (conditions.max_follow_up or np.inf):
        return (
            f"nobody is followed for the {formats.span(needed, unit)} that the test needs. "
            "Lengthen the longest follow-up, or give the test an earlier time."
        )
    if needed and moments.failure[-1] > 1 - target:
        return (
            f"{when}, when too few patients have the {formats.span(needed, unit)} of follow-up "
            "that the test needs. Move the cut-off later, or give the test an earlier time."
        )
    z = expected_z(moments)[-1]
    if np.isnan(z):
        return f"{when}, before any event that the test counts. Move the cut-off later."
    if z > _NO_DRIFT:
        return _of_futility(found, hypothesis)
    if _z_much_later(found.schedule, hypothesis, conditions.margin) > _NO_DRIFT:
        return f"{when}, before the test sees the benefit. Move the cut-off later."
    aim, margin = hypothesis.objective
    if aim == "non_inferiority":
        return (
            f"the assumed loss is not within the margin ({margin}), so more patients do not help. "
            "Check the arms and the margin."
        )
    if (
        aim == "superiority_by_margin"
        and _z_much_later(found.schedule, hypothesis, 1.0) > _NO_DRIFT
    ):
        return (
            f"the assumed benefit does not beat the margin ({margin}), so more patients do not "
            "help. Check the effect and the margin."
        )
    return (
        "under these assumptions it sees no benefit, so more patients do not help. Check the arms, "
        "or choose another test."
    )


def _z_much_later(schedule: Schedule, hypothesis: Hypothesis, margin: float) -> float:
    test = hypothesis.test
    expected = schedule.expected(hypothesis.endpoint)
    horizon = patient_horizon(schedule.trial, hypothesis.endpoint)
    later = expected.recruitment.end + 2 * max(horizon, schedule.times[hypothesis.places[-1]])
    conditions = replace(hypothesis.conditions, margin=margin)
    return float(expected_z(test.moments(conditions, expected.exposure([later], test.kinks())))[0])


def _of_futility(found: OperatingCharacteristics, hypothesis: Hypothesis) -> str | None:
    stops = np.diff(
        found.marginal_chances(hypothesis, found.protocol.alpha, _VERY_LARGE)[1], prepend=0
    )
    look = int(stops.argmax())
    if stops[look] < 1e-3:
        return None
    return (
        f"the futility rule at look {hypothesis.places[look] + 1} stops {stops[look]:.0%} of "
        "trials of any size, as the effect does not show by then. Move that look later, or relax "
        "its rule."
    )
