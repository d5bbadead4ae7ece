"""The study and its pinned designs, side by side."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from trialcurve.errors import InputError
from trialcurve.model.design_settings import Solve
from trialcurve.planning.goal import Goal
from trialcurve.planning.trade_off import cost_of
from trialcurve.released_tables import bounds_table
from trialcurve.results import NamedTables
from trialcurve.sizing.design import Design, evaluated
from trialcurve.study.pinning import design_in
from trialcurve.study.population import arm_curves
from trialcurve.study.study import UNPINNED, Study

# A pin keeps these for when it becomes the study again, but they do not bear on its figures.
_NOT_COMPARED = (
    *("solve", "scenarios", "sweep", "uncertainty", "assurance", "harm"),
    *("times", "simulation", "from_example"),
)
_CURRENT = "Current study"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(NamedTables):
    """`compared` has each design's inputs by name, and `current` names the study's own."""

    designs: pd.DataFrame
    power: pd.DataFrame
    looks: pd.DataFrame
    bounds: pd.DataFrame
    compared: dict[str, Study]
    evaluated: dict[str, Design]  # those that have figures
    current: str


def as_compared(own: Study, study: Study) -> Study:
    """What bears on a design's figures, with the test that it is sized for first.

    Costs and a start date are often given after a design is pinned, so it takes the study's.
    """
    ignored = {*UNPINNED, *_NOT_COMPARED}
    kept = Study().but(**{key: value for key, value in own if key not in ignored})
    goal = Goal(own)
    tests = tuple(
        sorted((t for t in own.tests if t.is_plannable), key=lambda t: t.id != goal.claim.label)
    )
    has_own_claim = goal.claim.name != Goal(kept).claim.name
    return kept.but(
        tests=tests,
        solve=Solve(claim=goal.claim.name) if has_own_claim else None,
        target_power=own.required_power,
        costs=own.costs or study.costs,
        start_date=own.start_date or study.start_date,
    )


def pinned_as(study: Study, own: Study | None = None) -> str | None:
    """The name of a pin whose figures are those of the study's design, or of `own`."""
    wanted = as_compared(own or study, study)
    return next((name for name, pinned in _pinned(study).items() if pinned == wanted), None)


def _pinned(study: Study) -> dict[str, Study]:
    return {pin.name: as_compared(design_in(pin, study.time_unit), study) for pin in study.pins}


@lru_cache(maxsize=64)  # an edit changes only one of the designs
def _evaluated(own: Study) -> Design:
    return evaluated(own, own)


def _row(result: Design) -> pd.DataFrame:
    costs, row = result.study.costs, result.design
    return row.assign(
        cost=cost_of(costs, row["patients"], row["time"]),
        expected_cost=cost_of(costs, row["expected_patients"], row["expected_time"]),
    )


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(tables.values(), ignore_index=True)
    stacked.insert(0, "design", np.repeat(list(tables), [len(each) for each in tables.values()]))
    return stacked


def _notes(results: dict[str, Design]) -> list[str]:
    """A note that every design has is given once."""
    holders: dict[str, list[str]] = {}
    for name, result in results.items():
        for note in result.notes:
            holders.setdefault(note, []).append(name)
    notes = [
        note if len(names) == len(results) else f"{', '.join(names)}: {note}"
        for note, names in holders.items()
    ]
    if len({arm_curves(result.study, "os") for result in results.values()}) > 1:
        notes.insert(0, "These designs assume different curves, and each power is under its own.")
    return notes


def compare_designs(study: Study) -> Comparison:
    """The study's `pins` and, unless it is one of them, its own design. Nothing is solved.

    The tables are `designs` (size, duration, power and cost), `power` (every test or claim),
    `looks` and `bounds`, each with the column `design`. Power is by formula, under each design's
    own assumptions.
    """
    if not study.pins:
        raise InputError("Pin a design to compare the study with.", ("pins",))
    compared, current = _pinned(study), pinned_as(study)
    if current is None:
        current = _CURRENT
        while current in compared:
            current += "′"
        compared[current] = as_compared(study, study)
    results, refusals = {}, {}
    for name, own in compared.items():
        try:
            results[name] = _evaluated(own)
        except InputError as error:
            refusals[name] = error
    if not results:
        raise refusals[current]
    left_out = [f"{name} has no figures. {error.problem}" for name, error in refusals.items()]
    return Comparison(
        study=study,
        notes=(*left_out, *_notes(results)),
        designs=_stacked({name: _row(result) for name, result in results.items()}),
        power=_stacked({name: result.power for name, result in results.items()}),
        looks=_stacked({name: result.looks for name, result in results.items()}),
        bounds=_stacked(
            {name: bounds_table(r.goal.protocol, r.goal_boundaries) for name, r in results.items()}
        ),
        compared=compared,
        evaluated=results,
        current=current,
    )
