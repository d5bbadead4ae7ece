"""A study's ranges: the numbers that they stand for, and values drawn from them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from trialcurve import formats
from trialcurve.errors import InputError, path_text
from trialcurve.model.fields import year_in
from trialcurve.model.uncertainty import Range
from trialcurve.study.file import as_data, parse_path, value_at
from trialcurve.study.inputs import Input, changed, input_at, variable_inputs
from trialcurve.study.reach import inputs_in_use
from trialcurve.study.relative import CONTROL_SAME_RATIO, DELAY, EFFECT, HAZARD, RELATIVE_INPUTS
from trialcurve.study.study import Study

KEY = "uncertainty"
_JUST_INSIDE = 1e-6  # of a range's width


class Uncertain(NamedTuple):
    """`path` is spelt as `variable_inputs` has it, and `place` is the index of its range."""

    place: int
    path: str
    input: Input
    range: Range

    @property
    def holds_the_plan(self) -> bool:
        return self.range.lower <= self.input.value <= self.range.upper

    def usable(self, value: float) -> float:
        return round(value) if isinstance(self.input.value, int) else float(value)


def uncertain_inputs(study: Study) -> list[Uncertain]:
    """A study may keep a range whose number has been edited away; it is refused only here."""
    if not study.uncertainty:
        raise InputError("Give at least one number of the study a range.", (KEY,))
    inputs, found = variable_inputs(study), {}
    for index, own in enumerate(study.uncertainty):
        path, place = path_text(parse_path(own.path)), (KEY, index, "path")
        number = input_at(inputs, path, place)
        if path in found:
            raise InputError(f"'{number.label}' has two ranges; keep one.", place)
        if number.dimension == "log_time" and own.distribution == "lognormal":
            raise InputError(
                f"'{number.label}' is already a logarithm, so give it a normal or uniform range.",
                (KEY, index, "distribution"),
            )
        found[path] = Uncertain(index, path, number, own)
    return list(found.values())


def drawn_values(uncertain: Sequence[Uncertain]) -> list[dict[str, float]]:
    """Equally likely values, the same every time and whatever the order of the ranges.

    They are scrambled Sobol points, each moved to the middle of its cell, so that every range is
    seen at exactly its own evenly spaced quantiles.
    """
    from scipy.stats import qmc

    count = 128 if len(uncertain) <= 3 else 256 if len(uncertain) <= 5 else 512
    chances = (np.floor(qmc.Sobol(len(uncertain), rng=0).random(count) * count) + 0.5) / count
    columns = {
        each.path: [each.usable(value) for value in each.range.quantile(own)]
        for each, own in zip(sorted(uncertain, key=lambda each: each.path), chances.T, strict=True)
    }
    return [{each.path: columns[each.path][row] for each in uncertain} for row in range(count)]


def valid_end(study: Study, uncertain: Uncertain, end: str) -> float:
    """The value of "lower" or "upper", or one just inside it: a delay may be from 0."""
    own, value = uncertain.range, getattr(uncertain.range, end)
    inwards = (own.upper - own.lower) * (_JUST_INSIDE if end == "lower" else -_JUST_INSIDE)
    problems = []
    for candidate in map(uncertain.usable, (value, value + inwards)):
        try:
            changed(study, {uncertain.path: candidate})
            return candidate
        except InputError as error:
            problems.append(formats.lower_first(error.problem))
    raise InputError(
        f"'{uncertain.input.label}' cannot be {formats.plain(value)}: {problems[0]}",
        (KEY, uncertain.place, end),
    )


def require_independent(
    study: Study, uncertain: Sequence[Uncertain], values: Mapping[str, float]
) -> None:
    """Refuse ranges that overwrite one another, such as a curve's rate and its median."""
    own = {path: value for path, value in values.items() if path not in RELATIVE_INPUTS}
    became = variable_inputs(changed(study, own))
    for each in uncertain:
        if each.path in own and not math.isclose(
            became[each.path].value, own[each.path], rel_tol=1e-6, abs_tol=1e-12
        ):
            raise InputError(
                f"'{each.input.label}' follows from another number that has a range, so the two "
                "cannot vary independently. Keep one of the ranges.",
                (KEY, each.place, "path"),
            )


def starting_range(study: Study, path: str) -> dict[str, Any]:
    """A range around the study's value for the user to correct, as it stands in a study file."""
    number = variable_inputs(study)[path]
    value, distribution = number.value, "uniform"
    if path == EFFECT:
        lower, upper = 0.5, 1.0
    elif number.dimension == "time" and value == 0:
        lower, upper = 0.0, year_in(study.time_unit) / 4
    elif number.dimension == "log_time":
        lower, upper, distribution = value - 0.2, value + 0.2, "normal"
    elif number.dimension == "share":
        room = min(value, 1 - value) / 2 or 0.05
        lower, upper = max(value - room, 0), min(value + room, 1)
    elif "starts" in path:  # a period must stay between its neighbours
        *periods, index = parse_path(path)
        starts = np.array(value_at(as_data(study), tuple(periods)))
        room = np.abs(np.delete(starts, int(index)) - value).min() / 2
        lower, upper = value - room, value + room
    elif value <= 0:
        lower, upper = value, value + (abs(value) or 1)
    else:
        lower, upper, distribution = value / 1.2, value * 1.2, "lognormal"
    lower, upper = (float(f"{end:.3g}") for end in (lower, upper))
    return {"path": path, "distribution": distribution, "lower": lower, "upper": upper}


def usual_ranges(study: Study) -> tuple[Range, ...]:
    """Starting ranges for the effect, its delay and the control's survival."""
    inputs = inputs_in_use(study, reaching_everyone=True)

    def last(start: str, otherwise: str) -> str:
        return next((path for path in reversed(inputs) if path.startswith(start)), otherwise)

    effects = [own for name in study.tested if (own := f"experimental.events.{name}") in inputs]
    paths = [
        *(effects or [last("experimental.events.ratios", HAZARD)]),
        last("experimental.events.starts", last("experimental.events.delay", DELAY)),
        last("control.events.median", CONTROL_SAME_RATIO),
    ][:3]
    return tuple(Range(**starting_range(study, path)) for path in paths)
