"""Warnings about where a plan's numbers fall short."""

from collections.abc import Iterable, Iterator

import numpy as np

from trialcurve import formats
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.schedule import Schedule
from trialcurve.planning.truth_notes import truth_notes
from trialcurve.trial.hypothesis import Hypothesis
from trialcurve.trial.look import WAITS
from trialcurve.trial.protocol import Protocol, Strategy

_POWER_WORTH_A_WORD = 0.02
_SPARE_POWER_WORTH_A_WORD = 0.005
_WAIT_WORDS = {
    "min_time": "its earliest time",
    "min_follow_up": "the minimum follow-up",
    "min_gap": "the minimum gap",
    "time": "its latest time",
    "previous_look": "the previous look",
}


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
    return [*truth_notes(protocol.assumed, protocol.conditions.time_unit), *dict.fromkeys(notes)]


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


def wait_notes(schedule: Schedule, spare_power: float) -> list[str]:
    """Say so if a wait, and not the event target, is expected to bring the final analysis.

    `spare_power` is what a design that was solved for its events has beyond the power asked for.
    """
    look = schedule.timetable[-1]
    target = schedule.looks[-1].events
    if not target or not (look.decided_by in WAITS or look.is_held_past(target)):
        return []
    text = (
        f"The final analysis is expected to wait for {_WAIT_WORDS[look.decided_by]}, and by then "
        f"to have {formats.counted(look.events, 'event')}."
    )
    if spare_power > _SPARE_POWER_WORTH_A_WORD:
        return [f"{text} That gives more power than was asked for, so a shorter wait would do."]
    if look.is_held_past(target) and len(schedule.looks) > 1:
        return [
            f"{text} Shares of the events are of its target of {formats.count(target)}, so "
            "interim looks have less of the final information than their shares suggest."
        ]
    return []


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
    boundaries = planned.efficacy(hypothesis).at(level)
    has_bound = np.isfinite(boundaries.z)
    if boundaries.cumulative_alpha[-1] > level * 1.001:
        yield "The interim bounds alone spend more than alpha, so the final look has none."
    elif has_bound.any() and not has_bound[-1] and hypothesis.looks[-1].may_reject:
        yield "The interim looks spend all of alpha, so the final look cannot succeed."
