"""Check that new data follows the recorded looks, or say how it differs from one of them."""

from collections.abc import Iterator

from trialcurve.errors import InputError
from trialcurve.formats import series, thousandths
from trialcurve.model.endpoints import LABELS
from trialcurve.model.recorded_looks import NewLook, RecordedLook
from trialcurve.monitoring.look_notes import differences
from trialcurve.monitoring.new_look import REPLACES, DataAsLook, gap_in_events
from trialcurve.planning.look_placement import FAR_OFF
from trialcurve.planning.trial_state import TrialState


class RepeatedLookError(InputError):
    """The data is of the recorded `look`. `changes` says how it differs, and is empty if not."""

    look = 0
    changes = ""


def _changes_of_result(old: RecordedLook, new: RecordedLook, of: str) -> Iterator[str]:
    if old.events != new.events:
        yield f"it has {new.events:,} {of}events and not {old.events:,}"
    if (before := thousandths(old.z)) != (now := thousandths(new.z)):
        yield f"its {of}z is {now} and not {before}"


def _change_of_place(state: TrialState) -> str:
    *earlier, look = state.looks
    name = "the final analysis" if state.is_final else f"planned look {look.place + 1}"
    if len(state.recorded) > look.place:
        return f"it is {name}"
    are_assumed = earlier and not earlier[-1].records
    return f"it is {name}, after looks that {'came as planned' if are_assumed else 'were skipped'}"


def changes_from_record(found: DataAsLook) -> str:
    """Say how the data differs from the recorded look that it repeats; empty if it does not."""
    if found.repeats is None:
        return ""
    records = found.state.looks[-1].records
    of_patients = []
    of_results: list[str] = []
    for name in (name for name in found.repeats.records if name in records):
        old = found.repeats.records[name]
        new = records[name]
        of_results += _changes_of_result(old, new, f"{LABELS[name]} " if len(records) > 1 else "")
        if old.analysed and new.analysed:
            of_patients += [f"it {now}" for _, now in differences(old.analysed, new.analysed)]
    changes = [*dict.fromkeys(of_patients), *of_results]
    if found.is_placed_anew:
        changes.append(_change_of_place(found.state))
    if not changes:
        return ""
    return f"The data differs from recorded look {found.repeats.number}: {series(changes)}."


def check_is_next(recorded: TrialState, found: DataAsLook, said: NewLook) -> None:
    """Refuse data that does not follow the recorded looks, unless it is to replace the latest."""
    look = found.state.looks[-1]
    if not look.records:
        raise InputError(
            f"This data belongs with planned look {look.place + 1}, where no endpoint is still to "
            "be tested. Wait for the next look, or mark this one as the final analysis."
        )
    later = recorded.recorded[len(found.state.recorded) - 1 :]
    if later[1:] or (later and not (found.repeats or said.replaces)):
        may_correct = gap_in_events(later[-1], look.cut) <= FAR_OFF
        remedy = " Data that corrects that look can replace it." if may_correct else ""
        raise InputError(
            f"Look {recorded.number + 1} has {max(look.events.values()):,} events, but look "
            f"{later[-1].number} already had {max(later[-1].events.values()):,}. Looks must "
            f"be in order, each with more events.{remedy}",
            ("monitoring", "looks"),
        )
    if not later and recorded.looks and recorded.ends_the_trial(recorded.looks[-1]):
        raise InputError(
            f"The trial ended at look {recorded.number}, where it had its final analysis, so it "
            "has no further look. Data that corrects that look can replace it.",
            ("monitoring", "looks"),
        )
    if found.repeats and not said.replaces:
        events = max(found.repeats.events.values())
        same = f"Look {found.repeats.number} already had {events:,} events, and is recorded."
        changes = changes_from_record(found)
        error = RepeatedLookError(
            f"{changes or same} To judge this data in its place, replace that look.",
            REPLACES,
        )
        error.look = found.repeats.number
        error.changes = changes
        raise error
