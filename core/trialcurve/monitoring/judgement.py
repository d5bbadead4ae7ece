"""Judge a patient file as the look that it is, as monitoring would."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from trialcurve.analysis.analyse import Judged
from trialcurve.methods.survival_test import Outcome
from trialcurve.methods.verdict import Bound, Verdict, judge
from trialcurve.model.looks import EndpointName
from trialcurve.model.recorded_looks import RecordedLook, Statistic
from trialcurve.monitoring.decisions import MonitoredStrategy
from trialcurve.monitoring.recording import Record, parse_looks
from trialcurve.planning.trial_state import Events, HeldLook, TrialState, planned_look_index
from trialcurve.trial.hypothesis import Hypothesis


def _with_boundaries_of(new: RecordedLook, old: RecordedLook) -> RecordedLook:
    """A file with a recorded look's events is judged by the boundaries that were used there."""
    recorded = {each.test or new.test: each for each in (old, *old.others) if each.z is not None}

    def used(statistic: Statistic, *keys: str) -> dict[str, Any]:
        source = recorded.get(statistic.test)
        keys += ("z_bound", "futility_z", "was_interim")
        return {key: getattr(source, key, None) for key in keys} if source else {}

    others = tuple(each.model_copy(update=used(each)) for each in new.others)
    update = used(new, "z_bound_recycled", "futility_hr")
    return new.model_copy(update=update | {"others": others})


def _as_planned(state: TrialState, place: int, events: Events) -> TrialState:
    """Take the looks before this one to have come as planned, and to have shown nothing."""
    by_place: dict[int, dict[EndpointName, int]] = {}
    for each in state.protocol.hypotheses:
        for earlier, count in zip(each.places, state.plan.planned_events(each), strict=True):
            if earlier < place and count and math.ceil(count) < events[each.endpoint]:
                by_place.setdefault(earlier, {})[each.endpoint] = math.ceil(count)
    looks = (HeldLook(earlier + 1, earlier, by_place[earlier], {}) for earlier in sorted(by_place))
    return replace(state, looks=tuple(looks))


def state_at_file(state: TrialState, records: Mapping[EndpointName, Record]) -> TrialState:
    """Give the trial with a file's records as its latest look.

    Earlier looks are as they were recorded or, if none is, as they were planned.
    """
    events = {name: record["events"] for name, record in records.items()}
    same = next((look for look in state.looks if look.events.items() & events.items()), None)
    if same:
        earlier = state.looks[: state.looks.index(same)]
        is_final = state.is_marked_final and same is state.looks[-1]
        state = replace(state, looks=earlier, is_marked_final=is_final)
        place = same.place
    elif state.looks:
        state = state.up_to(events)
        place = state.place_of(events)
    else:
        place = planned_look_index(state.plan, events, previous=None)
        state = _as_planned(state, place, events)
    tested = {}
    for name in (each.endpoint for each in state.tested_at(place) if events[each.endpoint]):
        (tested[name],) = parse_looks([records[name]]).looks
        if same and same.events.get(name) == events[name]:
            tested[name] = _with_boundaries_of(tested[name], same.records[name])
    number = same.number if same else state.number_of(place)
    return state.with_look(HeldLook(number, place, {name: events[name] for name in tested}, tested))


def judged(
    hypothesis: Hypothesis,
    outcome: Outcome,
    alpha: float,
    two_sided: bool,
    bound: Bound | None = None,
) -> Verdict:
    parts = outcome.component_z
    lowest = outcome.values["z"] if parts is None else float(np.nanmin(parts))
    return judge(hypothesis.objective, outcome.values, lowest, alpha, two_sided, bound)


def judged_at_look(
    monitored: MonitoredStrategy, index: int, outcome: Outcome, events: int, two_sided: bool
) -> Judged:
    """Judge a hypothesis's outcome against its boundary at the latest look."""
    state = monitored.state
    each = monitored.hypotheses[index]
    held = len(state.looks) - 1
    alpha = state.protocol.alpha
    # Among others, a hypothesis that was shown earlier has passed its alpha on.
    has_passed_on = len(monitored.hypotheses) > 1 and monitored.rejected_at.get(index, held) < held
    if held not in each.records or has_passed_on:
        verdict = judged(each.hypothesis, outcome, alpha, False, Bound(math.inf, events))
        return Judged(verdict, is_tested=False)
    level = monitored.level_at_look(index, held)
    bound = Bound(each.boundary(held, level), events)
    verdict = judged(each.hypothesis, outcome, alpha, two_sided, bound)
    is_at_the_end = state.looks[held].place == len(state.protocol.looks) - 1
    if state.is_final or not is_at_the_end or each.looks[held].used or not level:
        return Judged(verdict)
    return Judged(verdict, float(replace(each.series, ends=True).boundaries(level).z[-1]))
