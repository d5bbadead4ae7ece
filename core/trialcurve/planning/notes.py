"""Warnings about where a plan's numbers fall short."""

from collections.abc import Iterable, Iterator

import numpy as np

from trialcurve import formats
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.protocol import Protocol, Strategy

_POWER_WORTH_A_WORD = 0.02


def planning_notes(protocol: Protocol) -> list[str]:
    notes: list[str] = []
    for hypothesis in (each for strategy in protocol.strategies for each in strategy.hypotheses):
        test = hypothesis.test
        if test.is_plannable:
            clauses = [test.caveat() if protocol.assumed.strata else None]
            clauses.append(test.planning_caveat(hypothesis.conditions))
        else:
            clauses = ["has custom weights, which belong to one data set, so it is left out here"]
        notes += [f"'{test.id}' {clause}." for clause in clauses if clause]
    return list(dict.fromkeys(notes))


def alone_note(protocol: Protocol, hypothesis: Hypothesis, subject: str) -> list[str]:
    if len(protocol.hypotheses) == 1:
        return []
    return [f"{subject} {hypothesis.id} alone, as if it had all of alpha from the start."]


def about(strategy: Strategy, hypothesis: Hypothesis, notes: Iterable[str]) -> list[str]:
    """Say which hypothesis these notes are about, if there is a choice."""
    if len(strategy.hypotheses) == 1:
        return list(notes)
    return [f"{hypothesis.id}: {formats.lower_first(note)}" for note in notes]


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


def looks_notes(planned: OperatingCharacteristics, strategy: Strategy) -> list[str]:
    notes: list[str] = []
    chances = planned.chances(strategy)
    unstopped = chances
    if chances.futility[-1] > 0:
        unstopped = planned.chances(strategy, ignoring=range(len(chances.futility)))
    for hypothesis, level in zip(strategy.hypotheses, strategy.graph.levels(), strict=True):
        lost = unstopped.claims[hypothesis.id][-1] - chances.claims[hypothesis.id][-1]
        if lost >= _POWER_WORTH_A_WORD:
            notes.append(
                f"Stopping for futility costs '{hypothesis.id}' {formats.tenths(100 * lost)} "
                "points of power: it ends trials that would have succeeded."
            )
        if len(hypothesis.looks) > 1:
            said = _spending_notes(planned, hypothesis, level or strategy.graph.alpha)
            notes += about(strategy, hypothesis, said)
    return notes


def _spending_notes(
    planned: OperatingCharacteristics, hypothesis: Hypothesis, level: float
) -> Iterator[str]:
    statistic = planned.schedule.statistic(hypothesis)
    boundaries = planned.efficacy(hypothesis).at(level)
    has_bound = np.isfinite(boundaries.z)
    differs = (np.abs(statistic.spending_times - statistic.event_shares) > 0.02) & has_bound
    if differs.any() and hypothesis.spending.function not in ("haybittle_peto", "custom"):
        yield (
            f"These bounds spend alpha by the information of '{hypothesis.test.id}', but a look "
            "that happens spends by its share of the event target. Spend by events to plan the "
            "bounds that will apply."
        )
    if boundaries.cumulative_alpha[-1] > level * 1.001:
        yield "The interim bounds alone spend more than alpha, so the final look has none."
    elif has_bound.any() and not has_bound[-1] and hypothesis.looks[-1].may_reject:
        yield "The interim looks spend all of alpha, so the final look cannot succeed."
