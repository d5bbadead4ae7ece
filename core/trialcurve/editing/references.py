"""Keep scenarios, ranges and sweeps on the numbers that they were written for.

They name a number by its position, such as ``strata[1].share``, and an edit can move it.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from trialcurve import formats
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.study.file import as_data, parse_path, parse_study, value_at
from trialcurve.study.inputs import variable_inputs
from trialcurve.study.relative import RELATIVE_INPUTS
from trialcurve.study.study import ARMS, Study

Data = dict[str, Any]
# By the path of a list: the old index of each item that it now has.
Origins = Mapping[KeyPath, Sequence[int]]
_SAME_IN_EVERY_TYPE = ("median", "patients", "duration")


class LostReferenceError(InputError):
    """An edit would take away a number that is in use. `without` is its result less those uses."""

    without: Study


def design_data(study: Study) -> Data:
    """The study as JSON values, less its pins, which no edit need copy and check."""
    return as_data(study.but(pins=()))


def rewritten(
    study: Study, write: Callable[[Data], object], origins: Origins | None = None
) -> Study:
    """The study after `write` has changed its JSON form, with its references kept."""
    data = design_data(study)
    write(data)
    return keeping_references(study, parse_study(data).but(pins=study.pins), origins)


def referenced_paths(study: Study) -> dict[str, list[str]]:
    """Give the users of each path, such as "the sweep"."""
    uses = [(p, f"the scenario '{own.name}'") for own in study.scenarios for p, _ in own.changes]
    uses += [(own.path, "a range") for own in study.uncertainty]
    uses += [(axis.path, "the sweep") for axis in (study.sweep.inputs if study.sweep else ())]
    users: dict[str, list[str]] = {}
    for path, user in uses:
        users.setdefault(path, []).append(user)
    return users


def keeping_references(
    before: Study, after: Study, origins: Origins | None = None, allows_renaming: bool = True
) -> Study:
    """Give `after` with the references that it has from `before` on their own numbers.

    Items of a list are known by `origins`, or else by their names or contents. Raises
    LostReferenceError if a number that is in use has gone.
    """
    inherited = referenced_paths(before).keys() - RELATIVE_INPUTS.keys()
    users = {path: own for path, own in referenced_paths(after).items() if path in inherited}
    if not users:
        return after
    old_inputs, new_inputs = variable_inputs(before), variable_inputs(after)
    old, new = design_data(before), design_data(after)
    moves: dict[str, str | None] = {}
    losses = []
    for path, own in users.items():
        spelt = path_text(parse_path(path))
        if spelt in old_inputs:
            moved = _followed(parse_path(path), old, new, origins or {}, allows_renaming)
            if moved not in new_inputs:
                moved = _counterpart(parse_path(path), old, new, before.endpoint, after.endpoint)
            counts_others = spelt == "cutoff.events" and before.endpoint != after.endpoint
            if moved not in new_inputs or counts_others:
                moves[path] = None
                losses.append(f"'{old_inputs[spelt].label}' is used by {formats.series(own)}")
            elif moved != spelt:
                moves[path] = moved
        elif spelt in new_inputs:  # it had lost its number, and must not take another's
            moves[path] = None
            losses.append(f"{formats.series(own)} would change '{new_inputs[spelt].label}'")
    if not moves:
        return after
    _redirect(new, moves)
    kept = parse_study(new).but(pins=after.pins)
    if not losses:
        return kept
    said = "; ".join(losses)
    error = LostReferenceError(f"{said[0].upper()}{said[1:]}, so this edit was not made.")
    error.without = kept
    raise error


def _followed(
    path: KeyPath, old: Any, new: Any, origins: Origins, allows_renaming: bool
) -> str | None:
    """Walk down both studies at once. None if the number has no place in the new one."""
    moved: list[str | int] = []
    old_owner, new_owner = old, new
    for depth, key in enumerate(path):
        if new is None:
            return None
        place: str | int | None = key
        if isinstance(key, str):
            old_owner, new_owner = old, new
        elif (known := origins.get(path[:depth])) is not None:
            place = known.index(key) if key in known else None
        elif isinstance(old[key], dict):
            is_named = "name" in old[key] or "id" in old[key]
            identities = ([_identity(item) for item in items] for items in (old, new))
            place = _new_index(key, *identities, pairs_the_rest=allows_renaming or not is_named)
        elif len(old) == 1 < len(new):
            place = None  # a value for all time has become that of one period
        else:
            place = _new_index(key, _periods(old_owner), _periods(new_owner), pairs_the_rest=True)
        if place is None:
            return None
        moved.append(place)
        old, new = value_at(old, (key,)), value_at(new, (place,))
    is_same_kind = old_owner.get("type") == new_owner.get("type")
    return path_text(tuple(moved)) if is_same_kind or path[-1] in _SAME_IN_EVERY_TYPE else None


def _clinical_names(curve: Data, endpoint: str) -> dict[str, KeyPath]:
    """Give where a curve has its median, its one hazard ratio and its delay."""
    if curve["type"] == "hazard_ratio" and curve["ratios"][:-1] in ([], [1]):
        last = len(curve["ratios"]) - 1
        return {"ratio": ("ratios", last), "delay": ("starts", last)}
    if curve["type"] == "endpoint_ratios":
        return {"ratio": (endpoint,), "delay": ("delay",)}
    return {"median": ("os",) if curve["type"] == "medians" else ("median",)}


def _counterpart(path: KeyPath, old: Data, new: Data, was: str, now: str) -> str | None:
    """An arm that gains or loses progression has the same numbers under other names.

    `was` and `now` are the endpoints of the two studies.
    """
    arm = path[:2]
    before, after = value_at(old, arm), value_at(new, arm)
    if (
        arm not in [(name, "events") for name in ARMS]
        or after is None
        or before["type"] == after["type"]
    ):
        return None
    places = _clinical_names(after, now)
    for name, place in _clinical_names(before, was).items():
        if place == path[2:] and name in places:
            return path_text((*arm, *places[name]))
    return None


def _identity(item: Data) -> object:
    return item.get("name") or item.get("id") or item.get("curve")


def _periods(owner: Data) -> list[object]:
    """A curve's periods are known by their starts, and those of recruitment by their lengths."""
    return owner.get("starts") or list(zip(owner["durations"], owner["rates"], strict=True))


def _new_index(
    index: int, old: Sequence[object], new: Sequence[object], *, pairs_the_rest: bool
) -> int | None:
    """Equal items are paired first. If as many are left on each side, those were edited."""
    if (
        pairs_the_rest
        and len(old) == len(new)
        and sum(map(operator.ne, old, new, strict=True)) <= 1
    ):
        return index
    places = {i: i for i in range(min(len(old), len(new))) if old[i] == new[i]}
    free = [place for place in range(len(new)) if place not in places]
    for i, item in enumerate(old):
        if i not in places and (found := [place for place in free if new[place] == item]):
            places[i] = found[0]
            free.remove(found[0])
    left = [i for i in range(len(old)) if i not in places]
    if pairs_the_rest and len(left) == len(free):
        places |= dict(zip(left, free, strict=True))
    return places.get(index)


def _redirect(data: Data, moves: Mapping[str, str | None]) -> None:
    """A path that moves to None is dropped, and so is a scenario that then changes nothing."""

    def redirected(spans: list[Data]) -> list[Data]:
        moved = (span | {"path": moves.get(span["path"], span["path"])} for span in spans)
        return [span for span in moved if span["path"]]

    data["uncertainty"] = redirected(data["uncertainty"])
    if sweep := data.pop("sweep", None):
        axes = redirected(sweep["inputs"])
        data["sweep"] = sweep | {"inputs": axes} if axes else None
    scenarios = []
    for scenario in data["scenarios"]:
        changes = {moves.get(path, path): value for path, value in scenario["changes"].items()}
        changes.pop(None, None)
        has_arms = "control" in scenario or "experimental" in scenario
        if changes or has_arms or not scenario["changes"]:
            scenarios.append(scenario | {"changes": changes})
    data["scenarios"] = scenarios
