"""What follows from an edit: a new size if power is held, and looks for harm that move with it."""

from collections.abc import Mapping
from typing import NamedTuple

from trialcurve.editing.holding import changes_of_size, holding, sized
from trialcurve.editing.references import Data, design_data, keeping_references
from trialcurve.editing.suggestions import with_harm_following
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.design_settings import Solve
from trialcurve.model.recruitment import PiecewiseRecruitment, PoissonRecruitment
from trialcurve.study.file import parse_study, put, value_at
from trialcurve.study.study import Study, required, with_size_of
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


def keep_the_total(study: Study, data: Data) -> None:
    """Keep the patients of a study that holds its power, when its pace is typed into `data`.

    Otherwise a slower pace would leave fewer patients than events, or raise the events' share.
    """
    goal, old = study.sizing, study.recruitment
    if not (goal and old and study.holds_power and goal.sets_the_patients):
        return
    if not _is_given_by_its_pace(study) or value_at(data, ("recruitment", "type")) != old.type:
        return
    new = required(
        parse_study({"format": 1, "recruitment": data["recruitment"]}).recruitment, "recruitment"
    )
    if new.total == old.total:
        return
    resize = new.with_patients if goal.unknown == "patients" else new.continued_to
    typed, kept = study.but(recruitment=new), study.but(recruitment=resize(round(old.total)))
    if _given(changes_of_size(study, typed)).isdisjoint(changes_of_size(typed, kept)):
        data["recruitment"] = design_data(kept)["recruitment"]


def _is_given_by_its_pace(study: Study) -> bool:
    return isinstance(study.recruitment, PiecewiseRecruitment | PoissonRecruitment)


def _has_the_same_total(before: Study, after: Study) -> bool:
    old, new = before.recruitment, after.recruitment
    return old is not None and new is not None and round(old.total) == round(new.total)


def _given(changes: Mapping[KeyPath, object]) -> set[KeyPath]:
    return {path for path, value in changes.items() if value is not None}


def _with_a_typed_time(before: Study, edited: Study) -> Study:
    """A final analysis that is typed as a time alone takes the place of a held follow-up."""
    cutoff, goal = edited.cutoff, edited.solve
    is_new = changes_of_size(before, edited).keys() & {("cutoff", "time"), ("cutoff", "events")}
    if is_new and goal and cutoff and cutoff.time and not cutoff.events:
        return edited.but(solve=goal.model_copy(update={"follow_up": None}))
    return edited


def _counts_a_looks_events(path: KeyPath) -> bool:
    return path[0] == "looks" and path[-1] == "events"


def _resized(before: Study, edited: Study, start: Study, is_typed: bool) -> Outcome:
    typed: set[KeyPath] = set()
    if is_typed:
        edited = _with_a_typed_time(before, edited)
        typed = _given(changes_of_size(before, edited))
    if _is_given_by_its_pace(before) and _has_the_same_total(before, edited):
        typed = {path for path in typed if path[0] != "recruitment"}  # see `keep_the_total`
    start = _start_of_sizing(before, edited, start)
    try:
        resized = sized(with_size_of(edited, start))
    except InputError:
        return Outcome(edited, Starts(start))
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
