"""What an edit holds: the design's power, by sizing it again, or its size."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal

from trialcurve.editing.survival_tests import make_primary
from trialcurve.errors import InputError, KeyPath
from trialcurve.model.design_settings import Solve
from trialcurve.study.file import as_data, parse_study
from trialcurve.study.study import SIZED_KEYS, UNPINNED, Study, with_size_of
lazy from trialcurve.planning.solver import solved

_MOST_ROUNDS = 8


def holding(study: Study, what: Literal["power", "size"]) -> Study:
    """Say what the study holds. The test that it is sized for becomes its primary one."""
    if what == "power" and study.solve and study.solve.test:
        study = make_primary(study, study.solve.test)
    if what == "size" and study.solve is None:
        return study
    solve = (study.solve or Solve()).model_copy(update={"hold": what, "test": None})
    return study.but(solve=solve)


def hold_power_in_every_scenario(study: Study) -> Study:
    solve = (study.solve or Solve()).model_copy(update={"across": "worst_case"})
    return holding(study.but(solve=solve), "power")


@lru_cache(maxsize=64)
def _solved(design: Study) -> Study | InputError:
    try:
        return parse_study(as_data(solved(design)))
    except InputError as error:
        return InputError(error.problem, error.path)  # a copy holds on to no frames


def _solved_once(study: Study) -> Study:
    design = Study().but(**{key: value for key, value in study if key not in UNPINNED})
    if isinstance(found := _solved(design), InputError):
        raise InputError(found.problem, found.path)
    return with_size_of(study, found)


def sized(study: Study) -> Study:
    """The study at the size that its goal asks for, by formula.

    Looks at a count of events move with the size, so it is sized until the size stays.
    """
    for _ in range(_MOST_ROUNDS):
        found = _solved_once(study)
        if not changes_of_size(study, found):
            break
        study = found
    return study


def size_that_is_asked_for(study: Study) -> Study | InputError | None:
    """Give the study as its goal would size it, or why none can. None if it has that size.

    Only simulation could doubt a size that the app found by simulation, so that one is trusted.
    """
    goal = study.sizing
    if goal is None:
        return None
    try:
        found = _solved_once(study)
    except InputError as error:
        return error
    if goal.method == "simulation":
        return None if study.holds_power else found
    return found if changes_of_size(study, found) else None


def _leaves(value: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(part, (*path, key))
    else:
        yield path, value


def _size_of(study: Study) -> dict[KeyPath, Any]:
    parts = {key: as_data(part) for key in SIZED_KEYS if (part := getattr(study, key))}
    return dict(_leaves(parts, ()))


def changes_of_size(before: Study, after: Study) -> dict[KeyPath, Any]:
    """Give the new values in recruitment, the cut-off and the looks. None is for one that went."""

    def is_same(old: Any, new: Any) -> bool:
        are_floats = isinstance(old, float) and isinstance(new, float)
        return math.isclose(old, new, rel_tol=1e-6) if are_floats else old == new

    old, new = _size_of(before), _size_of(after)
    return {path: new.get(path) for path in old | new if not is_same(old.get(path), new.get(path))}
