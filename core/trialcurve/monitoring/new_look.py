"""Put new data into a running trial, for monitoring, analysis and conditional power alike."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from trialcurve.errors import InputError
from trialcurve.model.fields import unit_factor
from trialcurve.model.recorded_looks import (
    NewLook,
    RecordedLook,
    Statistic,
    UnrecordedLooks,
)
from trialcurve.planning.look_placement import FAR_OFF, NEARBY, DataCut
from trialcurve.planning.trial_state import HeldLook, Records, TrialState

_LOOK = ("monitoring", "new_look", "look")
REPLACES = ("monitoring", "new_look", "replaces")


class DataAsLook(NamedTuple):
    """`state` has the data as its latest look, which stands for the recorded look `repeats`.

    It `is_placed_anew` if the user says that it is another look than it was recorded as.
    """

    state: TrialState
    repeats: HeldLook | None = None
    is_placed_anew: bool = False


def stated_place(state: TrialState, said: NewLook) -> int | None:
    """Give the planned look, from 0, that the user has named, and refuse any other."""
    count = len(state.protocol.looks)
    if said.look == "between":
        raise InputError("Only conditional power takes data that is between looks.", _LOOK)
    if isinstance(said.look, int) and said.look > count:
        planned = f"looks 1 to {count}" if count > 1 else "one analysis"
        raise InputError(f"The study plans {planned}, so it has no look {said.look}.", _LOOK)
    return count - 1 if said.look == "final" else said.look and said.look - 1


def gap_in_events(look: HeldLook, cut: DataCut) -> float:
    """Give how far the data's events are from a look's, as a share of those."""
    shared = look.events.keys() & cut.events.keys()
    return max((abs(cut.events[name] / look.events[name] - 1) for name in shared), default=math.inf)


def _has_the_date_of(state: TrialState, look: HeldLook, cut: DataCut) -> bool:
    half_a_day = unit_factor("days", state.protocol.conditions.time_unit) / 2
    return bool(look.cut.time and cut.time and abs(look.cut.time - cut.time) < half_a_day)


def _repeated_look(state: TrialState, cut: DataCut, said: NewLook) -> HeldLook | None:
    """Find the recorded look with the data's events or date, or the one that it is said to be."""
    if not said.replaces:
        for look in state.recorded:
            is_named = said.look == look.place + 1 and gap_in_events(look, cut) <= NEARBY
            has_its_events = look.events.items() & cut.events.items()
            if is_named or has_its_events or _has_the_date_of(state, look, cut):
                return look
        return None
    if not state.recorded:
        raise InputError("No look is recorded, so there is none to replace.", REPLACES)
    latest = state.recorded[-1]
    if gap_in_events(latest, cut) > FAR_OFF and not _has_the_date_of(state, latest, cut):
        raise InputError(
            f"The data has {max(cut.events.values(), default=0):,} events, and look "
            f"{latest.number} has {max(latest.events.values()):,}, so it is no correction of that "
            "look. If that record is wrong, remove it first.",
            REPLACES,
        )
    return latest


def _before(state: TrialState, cut: DataCut, repeats: HeldLook | None) -> TrialState:
    """Go back to the last recorded look before this data."""
    later = (
        look
        for look in state.recorded
        if look is repeats or any(n > cut.events.get(name, n) for name, n in look.events.items())
    )
    if (first := next(later, None)) is None:
        return state
    looks = list(state.before(first).looks)
    while looks and not looks[-1].records:
        looks.pop()
    stays_final = state.is_marked_final and first is repeats is state.looks[-1]
    return replace(state, looks=tuple(looks), is_marked_final=stays_final)


def _place_by_rules(state: TrialState, cut: DataCut) -> int:
    """A look that is marked as final before its time follows those that are behind the trial."""
    placement = state.placement(cut)
    final = len(state.protocol.looks) - 1
    if state.looks or not placement.compares_every_look:
        return state.next_look if state.is_marked_final else placement.after_previous
    place = placement.nearest
    is_well_past = (placement.share_reached(place) or 0) > 1 + NEARBY
    return min(place + 1, final) if state.is_marked_final and is_well_past else place


def _placed(
    state: TrialState, cut: DataCut, said: NewLook, corrects: HeldLook | None, was_final: bool
) -> tuple[TrialState, int]:
    """Give the trial, marked if the data is final in spite of the rules, and the data's place.

    Data that `corrects` a recorded look stays that look, unless the user names another.
    """
    stated = stated_place(state, said)
    final = len(state.protocol.looks) - 1
    is_final_anyway = state.placement(cut).rule_is_met(final)
    if stated is None and corrects:
        is_marked = state.is_marked_final or (
            was_final and corrects.events != cut.events and not is_final_anyway
        )
        return replace(state, is_marked_final=is_marked), corrects.place
    if stated is None:
        return state, _place_by_rules(state, cut)
    if stated < state.looks_done - 1:
        raise InputError(
            f"The recorded looks have reached planned look {state.looks_done}, and this data has "
            f"more events, so it cannot be look {stated + 1}.",
            _LOOK,
        )
    # A mark also tests an endpoint whose last look was skipped, which a number does not ask for.
    is_marked = said.look == "final" or (stated == final and not is_final_anyway)
    state = replace(state, is_marked_final=is_marked)
    if said.look != "final":
        return state, stated
    return state, corrects.place if corrects else _place_by_rules(state, cut)


def _unrecorded_looks(
    state: TrialState, said: NewLook, repeats: HeldLook | None
) -> UnrecordedLooks:
    """Whoever records looks records them all. Without any record, the trial ran as planned."""
    if said.unrecorded_looks:
        return said.unrecorded_looks
    if repeats:
        return next(iter(repeats.records.values())).unrecorded_looks or "skipped"
    return "skipped" if state.looks else "as_planned"


def _with_boundaries_of(new: RecordedLook, old: RecordedLook) -> RecordedLook:
    """Data with a recorded look's events is judged by the boundaries that were used there."""
    recorded = {each.test or new.test: each for each in (old, *old.others) if each.z is not None}

    def used(statistic: Statistic, *keys: str) -> dict[str, Any]:
        source = recorded.get(statistic.test)
        keys += ("z_bound", "futility_z", "was_interim")
        return {key: getattr(source, key, None) for key in keys} if source else {}

    others = tuple(each.model_copy(update=used(each)) for each in new.others)
    update = used(new, "z_bound_recycled", "futility_hr", "plan")
    return new.model_copy(update=update | {"others": others})


def data_as_look(recorded: TrialState, records: Records, said: NewLook) -> DataAsLook:
    """Make these records the trial's latest look, and leave out any that come after it.

    `said` is what the user has said of them. The look follows the rules of the planned look that
    the user names, or else of the one that its events and date point to.
    """
    cut = recorded.cut_of(records)
    repeats = _repeated_look(recorded, cut, said)
    corrects = repeats if repeats and gap_in_events(repeats, cut) <= NEARBY else None
    if repeats:  # a file of one endpoint leaves the other's record as it is
        records = {**repeats.records, **records}
        cut = cut._replace(events={**repeats.events, **cut.events})
    was_final = recorded.is_final and repeats is recorded.looks[-1]
    state, place = _placed(_before(recorded, cut, repeats), cut, said, corrects, was_final)
    unrecorded = _unrecorded_looks(state, said, repeats)
    with_assumed = (
        state.with_planned_looks_before(place, cut) if unrecorded == "as_planned" else state
    )
    has_assumed = len(with_assumed.looks) > len(state.looks)
    # A record names its planned look unless reading it again is sure to give the same one.
    is_implied = state.is_marked_final or place == state.placement(cut).after_previous
    naming = {
        "planned_look": place + 1
        if has_assumed or said.look == place + 1 or not is_implied
        else None,
        "unrecorded_looks": "as_planned" if has_assumed else None,
    }
    is_said_final = stated_place(state, said) == len(state.protocol.looks) - 1
    is_the_same_look = (
        repeats is not None
        and repeats.place == place
        and unrecorded == _unrecorded_looks(state, NewLook(), repeats)
        and (said.look is None or is_said_final == was_final)
    )
    tested = {}
    for name in (each.endpoint for each in with_assumed.tested_at(place)):
        if name in records:
            tested[name] = records[name].model_copy(update=naming)
            if is_the_same_look and repeats and repeats.events.get(name) == cut.events[name]:
                tested[name] = _with_boundaries_of(tested[name], repeats.records[name])
    number = repeats.number if is_the_same_look and repeats else with_assumed.number_of(place)
    cut = cut._replace(events={name: cut.events[name] for name in tested})
    state = with_assumed.with_look(HeldLook(number, place, cut, tested))
    return DataAsLook(state, repeats, repeats is not None and not is_the_same_look)


def _data_between_looks(recorded: TrialState, records: Records, said: NewLook) -> TrialState:
    """The looks whose rules the data has met are behind it, and it spends no alpha itself."""
    cut = recorded.cut_of(records)
    state = replace(_before(recorded, cut, None), is_marked_final=False)
    placement = state.placement(cut)
    done = state.next_look
    while done < len(state.protocol.looks) - 1:
        is_met = placement.rule_is_met(done, slack=0)
        if not ((placement.share_reached(done) or 0) >= 1 if is_met is None else is_met):
            break
        done += 1
    if _unrecorded_looks(state, said, None) == "as_planned":
        state = state.with_planned_looks_before(done, cut)
    going_on = {
        each.endpoint: records[each.endpoint]
        for each in state.protocol.hypotheses
        if each.endpoint in records and each.places[-1] >= done
    }
    cut = cut._replace(events={name: cut.events[name] for name in going_on})
    return state.with_look(HeldLook(state.number + 1, done - 1, cut, going_on, True))


def data_as_look_if_near(recorded: TrialState, records: Records, said: NewLook) -> DataAsLook:
    """Data is a look if it is recorded, said to be one, final, or near an interim look to come."""
    if said.look != "between" and records:
        found = data_as_look(recorded, records, said)
        look = found.state.looks[-1]
        earlier = _before(recorded, look.cut, None)
        share = earlier.placement(recorded.cut_of(records)).share_reached(look.place) or 0
        is_to_come = earlier.looks_done <= look.place < len(recorded.protocol.looks) - 1
        is_near = is_to_come and abs(share - 1) <= NEARBY and not found.state.is_final
        if found.repeats or said.look or is_near or found.state.ends_the_trial(look):
            return found
    return DataAsLook(_data_between_looks(recorded, records, said))
