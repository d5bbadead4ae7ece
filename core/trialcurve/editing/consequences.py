"""What follows from an edit: a new size if power is held, and looks for harm that move with it."""

from typing import NamedTuple

from trialcurve.editing.holding import changes_of_size, holding, sized
from trialcurve.editing.references import design_data, keeping_references
from trialcurve.editing.suggestions import with_harm_following
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.design_settings import Solve
from trialcurve.study.file import parse_study, put, value_at
from trialcurve.study.study import Study, with_size_of
from trialcurve.trial.compile import protocol_of


class Starts(NamedTuple):
    """The studies from which the size and the looks for harm were last worked out.

    Both are rounded to whole events. Each edit starts from the same ones, so that rounding never
    adds up and an edit that is typed back finds the same design.
    """

    size: Study | None = None
    harm: Study | None = None


class Outcome(NamedTuple):
    study: Study
    starts: Starts = Starts()
    is_sized: bool = False


def _bears_on_size(before: Study, after: Study) -> bool:
    goal = after.sizing or Solve()
    return (
        before.solve != after.solve
        or protocol_of(before) != protocol_of(after)
        or (goal.across != "study" and before.scenarios != after.scenarios)
        or (goal.method == "simulation" and before.simulation != after.simulation)
    )


def _start_of_sizing(before: Study, edited: Study, start: Study) -> Study:
    """Make the edit in the start too, if it only changed values that sizing leaves alone."""
    changes = changes_of_size(before, edited)
    data = design_data(with_size_of(edited, start))
    set_by_sizing = changes_of_size(start, before)
    is_plain = all(
        path not in set_by_sizing and None not in (value, value_at(data, path))
        for path, value in changes.items()
    )
    if not is_plain or before.solve != edited.solve:
        return edited
    for path, value in changes.items():
        put(data, path, value)
    try:
        return with_size_of(edited, parse_study(data))
    except InputError:
        return edited


def _counts_a_looks_events(path: KeyPath) -> bool:
    return path[0] == "looks" and path[-1] == "events"


def _resized(before: Study, edited: Study, start: Study, is_typed: bool) -> Outcome:
    start = _start_of_sizing(before, edited, start)
    try:
        resized = sized(with_size_of(edited, start))
    except InputError:
        return Outcome(edited, Starts(start))
    typed = [path for path, value in changes_of_size(before, edited).items() if is_typed and value]
    overwritten = changes_of_size(edited, resized)
    if any(path in overwritten or _counts_a_looks_events(path) for path in typed):
        return Outcome(holding(edited, "size"))
    return Outcome(keeping_references(edited, resized), Starts(start), is_sized=True)


def after_edit(
    before: Study,
    edited: Study,
    starts: Starts,
    *,
    is_typed: bool = False,
    is_running: bool = False,
    asks_for_sizing: bool = False,
) -> Outcome:
    """Size the edited study again if it holds its power.

    The size is held instead in a trial that `is_running`, and if what `is_typed` in this edit is a
    number that sizing sets. A power that cannot be reached leaves the size as it was.
    """
    if not edited.holds_power:
        outcome = Outcome(edited)
    elif not (asks_for_sizing or _bears_on_size(before, edited)):
        outcome = Outcome(edited, starts)
    elif is_running:
        outcome = Outcome(holding(edited, "size"))
    else:
        outcome = _resized(before, holding(edited, "power"), starts.size or before, is_typed)
    if edited.harm != before.harm:
        return outcome._replace(starts=outcome.starts._replace(harm=None))
    harm_start = starts.harm or before
    study = with_harm_following(harm_start, outcome.study.but(harm=harm_start.harm))
    return outcome._replace(study=study, starts=outcome.starts._replace(harm=harm_start))
