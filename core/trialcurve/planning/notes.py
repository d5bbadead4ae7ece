"""Warnings about where a plan's numbers fall short."""

from collections.abc import Iterable

import numpy as np

from trialcurve import formats
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.planning.outlook import Outlook
from trialcurve.study.study import Study

_POWER_WORTH_A_WORD = 0.02


def planning_notes(study: Study) -> list[str]:
    notes: list[str] = []
    tests: Iterable[SurvivalTest] = study.tests
    if study.is_joint:
        tests = tuple(dict.fromkeys(study.test_of(name) for name in study.tested))
        if study.looks and study.looks.beta_spending:
            notes.append(
                "Beta spending is for a single endpoint that times its own looks, so it is left "
                "out. Give the looks futility rules instead."
            )
    for test in tests:
        if test.is_plannable:
            clauses = [test.caveat() if study.strata else None, test.planning_caveat(study)]
        else:
            clauses = ["has custom weights, which belong to one data set, so it is left out here"]
        notes += [f"'{test.id}' {clause}." for clause in clauses if clause]
    return notes


def failure_notes(failures: Iterable[tuple[str, float]]) -> list[str]:
    notes = []
    for test, chance in failures:
        if chance >= 0.995:
            notes.append(
                f"'{test}' cannot be computed at the analysis, so it has no power. It needs more "
                "follow-up or more events."
            )
        elif chance > 0.02:
            notes.append(
                f"'{test}' cannot be computed in about {chance:.0%} of trials, which lowers its "
                "power."
            )
    return notes


def looks_notes(outlook: Outlook, weighs_futility: bool = True) -> list[str]:
    study, test = outlook.schedule.study, outlook.test
    notes: list[str] = []
    if study.looks is None or not study.has_interim_looks:
        return notes
    lost = outlook.power(ignoring=range(study.looks.count)) - outlook.power()
    if weighs_futility and lost >= _POWER_WORTH_A_WORD:
        notes.append(
            f"Stopping for futility costs '{test.id}' {formats.tenths(100 * lost)} points of "
            "power: it ends trials that would have succeeded."
        )
    has_bound = np.isfinite(outlook.bounds)
    differs = (np.abs(outlook.spending_times - outlook.event_shares) > 0.02) & has_bound
    if differs.any() and study.looks.spending not in ("haybittle_peto", "custom"):
        notes.append(
            f"These bounds spend alpha by the information of '{test.id}', but a look that happens "
            "spends by its share of the event target. Spend by events to plan the bounds that "
            "will apply."
        )
    if outlook.efficacy.cumulative_alpha[-1] > study.alpha * 1.001:
        notes.append("The interim bounds alone spend more than alpha, so the final look has none.")
    elif has_bound.any() and not has_bound[-1]:
        notes.append("The interim looks spend all of alpha, so the final look cannot succeed.")
    return notes
