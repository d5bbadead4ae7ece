"""Notes on how looks were judged: which look each is, how it spent alpha, and on what patients."""

import itertools
import math
from collections.abc import Iterator

from trialcurve import formats
from trialcurve.errors import listing
from trialcurve.model.recorded_looks import AnalysedPatients
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.monitoring.hypothesis import MonitoredHypothesis
from trialcurve.planning.notes import about
from trialcurve.planning.trial_state import HeldLook, TrialState

_SHARES_THAT_DIFFER = 0.02
_BOUNDS_THAT_DIFFER = 0.01
_FEW_NEW_EVENTS = 0.03  # of the previous look's


def look_notes(monitored: MonitoredStrategy) -> list[str]:
    state = monitored.state
    notes = [*changes_of_patients(state), *_unrecorded(state), *_on_the_calendar(state)]
    notes += [*_on_a_blind_placing(state), *_near_repeat(state)]
    for each in monitored.hypotheses:
        on_bounds = [*_on_spending(each), *_on_bounds_that_stand(each)]
        notes += about(monitored.strategy, each.hypothesis, on_bounds)
    return notes


def ended_words(monitored: MonitoredStrategy) -> str:
    """Open a sentence on a trial that ended before its latest data; empty if it did not."""
    if (held := monitored.ended_before) is None:
        return ""
    look = monitored.state.looks[held]
    how = "had its final analysis" if monitored.state.ends_the_trial(look) else "crossed its bound"
    return f"The trial ended at look {look.number}, where it {how}"


def differences(before: AnalysedPatients, now: AnalysedPatients) -> list[tuple[str, str]]:
    """Pair what was analysed before with what is now, wherever the two differ."""

    def phrases(each: AnalysedPatients) -> list[str]:
        control, experimental = each.arms
        return [
            f"has the rows with {listing(each.filters)}" if each.filters else "has all rows",
            f"is stratified by {listing(each.strata)}" if each.strata else "is not stratified",
            f"compares '{experimental}' with '{control}' as control",
        ]

    pairs = zip(phrases(before), phrases(now), strict=True)
    return [(old, new) for old, new in pairs if old.casefold() != new.casefold()]


def changes_of_patients(state: TrialState) -> Iterator[str]:
    for name in (each.endpoint for each in state.protocol.hypotheses):
        analysed = [
            (look.number, record.analysed)
            for look in state.looks
            if (record := look.records.get(name)) and record.analysed
        ]
        for (first, before), (second, now) in itertools.pairwise(analysed):
            for old, new in differences(before, now):
                yield (
                    f"Look {second} {new}, but look {first} {old}. The bounds hold only if every "
                    "look compares the same population in the same way."
                )


def _unrecorded(state: TrialState) -> Iterator[str]:
    assumed = [str(look.number) for look in state.looks[:-1] if not look.records]
    if assumed:
        subject = (
            f"Look {assumed[0]} is" if len(assumed) == 1 else f"Looks {formats.series(assumed)} are"
        )
        passing = ", so no alpha is passed on from there" * (len(state.protocol.hypotheses) > 1)
        yield (
            f"{subject} not recorded, and taken to have come as planned and shown nothing"
            f"{passing}. Otherwise, record the looks in order, or say that unrecorded ones were "
            "skipped."
        )
    held = {look.place for look in state.looks if not look.is_between_looks}
    skipped = [str(place + 1) for place in range(state.next_look) if place not in held]
    if skipped and len(state.protocol.hypotheses) == 1 and not state.protocol.labels_by_endpoint:
        yield (
            f"Nothing is recorded for planned look {formats.series(skipped)}, so no alpha was "
            "spent there. A look that took place must be recorded."
        )


def _has_events(state: TrialState, look: HeldLook) -> str:
    hypothesis = state.protocol.last_hypothesis
    seen = look.events.get(hypothesis.endpoint)
    total = state.plan.total_events(hypothesis)
    if seen is None or not total:
        return ""
    return f", with {formats.count(seen)} of the planned {formats.counted(total, 'event')}"


def _on_the_calendar(state: TrialState) -> Iterator[str]:
    """Say what the date decided, where the final analysis is not timed by events alone."""
    final = len(state.protocol.looks) - 1
    if (
        not state.looks
        or state.is_marked_final
        or not state.protocol.looks[final].follows_the_calendar
    ):
        return
    look = state.looks[-1]
    if look.place < final or not look.records:
        return
    is_met = state.before(look).placement(look.cut).rule_is_met(final)
    events = _has_events(state, look)
    if look.cut.time is None or is_met is None:
        if is_met is None:
            kind = "the final analysis" if state.is_final else "an interim look"
            yield (
                f"The final analysis depends on dates that look {look.number} does not give, so by "
                f"its events alone it is {kind}{events}. Otherwise, say which look it is."
            )
        return
    when = formats.moment(look.cut.time, state.protocol.conditions.time_unit)
    if state.is_final and not is_met:
        yield (
            f"Look {look.number} is judged as the final analysis{events}, but at {when} it comes "
            "before the cut rule is met. That is a departure from the plan."
        )
    elif state.is_final:
        yield f"Look {look.number} is the final analysis by the cut rule, at {when}{events}."
    elif is_met:
        yield (
            f"Look {look.number} was recorded as an interim look, and its bound stands. At {when} "
            "it meets the rule of the final analysis: to judge it as that, replace it with its "
            "file, and say that this is the final analysis."
        )
    else:
        yield (
            f"At {when}{events}, look {look.number} does not yet meet the rule of the final "
            "analysis, so it is an interim look. If it is the final analysis, say so."
        )


def _on_a_blind_placing(state: TrialState) -> Iterator[str]:
    if not state.looks or state.is_final or not (look := state.looks[-1]).records:
        return
    is_named = any(record.planned_look or record.look for record in look.records.values())
    placement = state.before(look).placement(look.cut)
    if not (is_named or look.is_between_looks or placement.compares_every_look):
        yield (
            "Some looks are timed by the calendar, and there is no date to compare with them. So "
            f"look {look.number} is taken to be planned look {look.place + 1}, the next in order. "
            "Otherwise, say which look it is."
        )


def _near_repeat(state: TrialState) -> Iterator[str]:
    if len(recorded := state.recorded) < 2 or state.is_final or recorded[-1].is_between_looks:
        return
    before, look = recorded[-2:]
    growth = [
        count / before.events[name] - 1
        for name, count in look.events.items()
        if name in before.events
    ]
    if growth and max(growth) < _FEW_NEW_EVENTS:
        yield (
            f"Look {look.number} has hardly more events than look {before.number}. If it corrects "
            "that look, let it replace that one, as each further look spends alpha."
        )


def _on_spending(each: MonitoredHypothesis) -> Iterator[str]:
    """Explain the latest look's spending time, if that is not simply its share of the events."""
    series = each.series
    hypothesis = each.hypothesis
    if not series.looks or series.ends or not series.looks[-1].rules.may_reject:
        return
    look = series.looks[-1]
    number = each.state.looks[look.held].number
    spending_time = series.spending_times[-1]
    event_share = look.events / series.total_events
    test = hypothesis.test
    if not spending_time:
        yield f"The plan expects no result of '{test.id}' by look {number}, so it has no bound."
    elif hypothesis.spending.function in ("haybittle_peto", "custom"):
        return
    elif spending_time >= 1:
        yield (
            f"Look {number} has all of the planned information, so it spends all of alpha, and no "
            "later look can succeed."
        )
    elif abs(spending_time - event_share) > _SHARES_THAT_DIFFER:
        yield (
            "Alpha is spent as in the plan: by information, which is the default where a study "
            f"does not choose events. At look {number} the plan expects '{test.id}' to have "
            f"{formats.percent(spending_time, 0)} of it, with {formats.percent(event_share, 0)} of "
            "the events."
        )
    elif not (
        hypothesis.spending.is_by_events
        or test.tracks_hazard_ratio
        or test.parts
        or each.state.plan.known_schedule
    ):
        yield (
            f"The study spends alpha by the information of '{test.id}', which is the default, but "
            "has no arms and recruitment to predict that. The share of the events is used instead."
        )


def _on_bounds_that_stand(each: MonitoredHypothesis) -> Iterator[str]:
    """Name the first recorded bound that the plan would not give now."""
    series = each.series
    level = each.initial_level
    if not level or not any(level in look.used for look in series.looks):
        return
    fresh = series.fresh_boundaries(level, len(series.looks)).z.tolist()
    for look, bound in zip(series.looks, fresh, strict=True):
        used = look.used.get(level, bound)
        if used != bound and abs(used - bound) > _BOUNDS_THAT_DIFFER:
            was, now = ("none" if math.isinf(z) else formats.fixed(z) for z in (used, bound))
            yield (
                f"Look {each.state.looks[look.held].number} was judged by a bound of {was}, where "
                f"the plan now gives {now}. The recorded bound stands, and later looks have the "
                "alpha that it leaves."
            )
            return
