"""Warnings about where a plan's numbers fall short."""

from collections.abc import Iterable

from trialcurve.study.study import Study


def planning_notes(study: Study) -> list[str]:
    notes = []
    for test in study.tests:
        if test.is_plannable:
            clauses = [test.caveat() if study.strata else None, test.planning_caveat(study)]
        else:
            clauses = ["has custom weights, which belong to one data set, so it is left out here"]
        notes += [f"'{test.id}' {clause}." for clause in clauses if clause]
    return notes


def failure_notes(failures: Iterable[tuple[str, float]]) -> list[str]:
    return [
        f"'{test}' cannot be computed in about {chance:.0%} of trials, which lowers its power. "
        "Confirm it by simulation."
        for test, chance in failures
        if 0.02 < chance < 0.995
    ]
