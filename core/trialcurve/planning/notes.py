"""Warnings about where a plan's numbers fall short."""

from collections.abc import Iterable

from trialcurve.model.survival_tests import Cox, Rmst, is_plannable
from trialcurve.study.study import ARMS, Study


def planning_notes(study: Study) -> list[str]:
    notes = []
    arms = [getattr(stratum, arm) for stratum in study.strata for arm in ARMS]
    for test in study.tests:
        if not is_plannable(test):
            notes.append(
                f"'{test.id}' has custom weights, which belong to one data set, so it is left out "
                "here."
            )
        elif isinstance(test, Cox) and test.adjusted and study.strata:
            notes.append(
                f"The analytic power of '{test.id}' holds if the strata's hazards are "
                "proportional. Otherwise trust simulation."
            )
        elif (
            isinstance(test, Rmst) and test.stratified and any(arm and arm.dropout for arm in arms)
        ):
            notes.append(
                f"'{test.id}' assumes the same dropout in all strata. Here it is biased, and only "
                "simulation gives its power."
            )
    return notes


def failure_notes(failures: Iterable[tuple[str, float]]) -> list[str]:
    return [
        f"'{test}' cannot be computed in about {chance:.0%} of trials, which lowers its power. "
        "Confirm it by simulation."
        for test, chance in failures
        if 0.02 < chance < 0.995
    ]
