"""The inputs in which studies differ, in words: for a comparison, and for a step of editing."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple, get_args, get_origin

from trialcurve import formats
from trialcurve.methods.survival_test import SurvivalTest
from trialcurve.model.curve import Curve
from trialcurve.model.design_settings import ArmSettings, Costs, Scenario, Solve
from trialcurve.model.endpoints import LABELS
from trialcurve.model.families import Exponential, Never, Weibull
from trialcurve.model.fields import Dimension, Spec, dimension_of, year_in
from trialcurve.model.looks import CutRule, Looks
from trialcurve.model.piecewise import HazardRatio
from trialcurve.model.recruitment import Recruitment
from trialcurve.presentation import describe
from trialcurve.presentation.describe_looks import SPENDING
from trialcurve.study.inputs import path_words, variable_inputs
from trialcurve.study.study import Study

_ONE_ANALYSIS, _NO_COSTS = Looks(event_fractions=(1.0,)), Costs()
_MOST_LISTED = 3
_LONGEST_VALUE = 60
# Labels for keys whose own title reads well only in its place in an editor. "" adds no word.
_LABELS = {
    "Study.cutoff": "Final analysis",
    "Study.solve": "Sizing",
    "Study.costs": "",
    "Study.looks": "",
    "Study.alpha": "Alpha",
    "Study.uncertainty": "Ranges",
    "Cutoff.events": "Events",
    "Cutoff.time": "Time",
    "InterimLook.events": "Events",
    "InterimLook.time": "Time",
    "Solve.unknown": "Solving for",
    "Solve.across": "Power reached in",
    "Solve.method": "Method",
    "Solve.hold": "Held",
    "Endpoints.pfs": "PFS",
    "Endpoints.os": "OS",
    "Range.lower": "Lower end",
    "Range.upper": "Upper end",
    "SweepInput.start": "First value",
    "SweepInput.stop": "Last value",
    "Mixture.components": "Subgroups",
}
_STANDING_ALONE = {
    ("Recruitment", "Patients"),
    ("Recruitment", "Recruitment lasts"),
    ("Experimental", "Hazard ratio"),
    ("Experimental", "PFS hazard ratio"),
    ("Experimental", "OS hazard ratio"),
    ("Experimental", "Delay"),
    ("Final analysis", "Events"),
    ("Sizing", "Held"),
    ("Sizing", "Solving for"),
    ("Sizing", "Power reached in"),
    ("Sizing", "Follow-up"),
}
# Parts with one label are compared. This ends the label in a key that must stay apart, such as
# that of patients a month.
_KEY_END = "\0"
_ITEM_WORDS = {
    "tests": "Test",
    "scenarios": "Scenario",
    "strata": "Stratum",
    "subgroups": "Subgroup",
    "ranges": "Range of",
    "inputs": "of",
}


class Difference(NamedTuple):
    """A value for each study. `unit` belongs to them all, and `sources` are what they say."""

    label: str
    values: tuple[str, ...]
    unit: str
    sources: tuple[Any, ...]


class _Part(NamedTuple):
    value: Any
    dimension: Dimension = "plain"
    is_default: bool = False


_Parts = dict[str, _Part]


class _Words(str):
    """Text that needs no quotation marks."""


class _Names(tuple[_Words, ...]):
    """What a list of tests, strata or the like holds."""


def _joined(first: str, second: str) -> str:
    return f"{first} {formats.lower_first(second)}".strip() if first else second


def _is_a_choice(annotation: Any) -> bool:
    return get_origin(annotation) is Literal or any(map(_is_a_choice, get_args(annotation)))


@cache
def _declared(kind: type[Spec]) -> dict[str, tuple[str, Any, bool]]:
    """Each field's key among the parts, its default, and whether its value is from a menu."""
    declared: dict[str, tuple[str, Any, bool]] = {}
    for name, field in kind.model_fields.items():
        label = _LABELS.get(f"{kind.__name__}.{name}", field.title or formats.words(name))
        is_taken = any(label == key for key, _, _ in declared.values())
        is_plain = label and not is_taken and dimension_of(field) != "rate"
        key = label if is_plain else f"{label}{_KEY_END}{name}"
        declared[name] = key, field.default, _is_a_choice(field.annotation)
    return declared


def _fields(spec: Spec, *left_out: str) -> _Parts:
    parts = {}
    for name, (key, default, is_a_choice) in _declared(type(spec)).items():
        if name != "type" and name not in left_out:
            value = shown = getattr(spec, name)
            if is_a_choice and isinstance(value, str):
                names = SPENDING if name == "spending" else LABELS
                shown = _Words(names.get(value, value.replace("_", " ")))
            parts[key] = _Part(shown, spec.dimension(name), value == default)
    return parts


def _arm_parts(arm: ArmSettings, unit: str) -> _Parts:
    dropout = _Part(arm.dropout or Never())
    if isinstance(dropout.value, Exponential | Never):
        dropout = _Part(float(dropout.value.distribution(year_in(unit))), "share")
    label = "Dropout a year" if dropout.dimension == "share" else "Dropout"
    return {
        "": _Part(arm.events),
        label: dropout,
        "Name": _Part(arm.name, is_default=arm.name is None),
    }


def _effect_parts(effect: HazardRatio) -> _Parts:
    if len(effect.ratios) == 1 or effect.ratios[:-1] == (1,):
        return {"Hazard ratio": _Part(effect.ratios[-1]), "Delay": _Part(effect.starts[-1], "time")}
    ratios = _Words(" then ".join(map(formats.plain, effect.ratios)))
    return {"Hazard ratio": _Part(ratios), "Periods from": _Part(effect.starts, "time")}


def _looks_parts(looks: Looks) -> _Parts:
    parts = {"Analyses": _Part(looks.count)}
    if looks.count > 1:
        parts |= {f"Look {i}": _Part(look) for i, look in enumerate(looks.interim_looks(), 1)}
        parts["Alpha spending"] = _Part(_Words(SPENDING[looks.spending]))
        parts |= _fields(looks, "event_fractions", "futility", "interim", "spending")
    return parts


def _with_paths_in_words(study: Study) -> Study:
    inputs = variable_inputs(study)

    def words(path: str) -> str:
        return inputs[path].label.replace(":", ",") if path in inputs else path_words(path)

    def named(items: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(item.model_copy(update={"path": words(item.path)}) for item in items)

    def changes(scenario: Scenario) -> tuple[_Words, ...]:
        return tuple(_Words(f"{words(path)} {formats.plain(v)}") for path, v in scenario.changes)

    sweep = study.sweep
    return study.but(
        uncertainty=named(study.uncertainty),
        sweep=sweep and sweep.model_copy(update={"inputs": named(sweep.inputs)}),
        scenarios=tuple(
            own.model_copy(update={"changes": changes(own)}) for own in study.scenarios
        ),
    )


def _study_parts(study: Study, same: Collection[str]) -> _Parts:
    """A section that is left out is the same as one with its defaults."""
    held = "power" if study.holds_power else "size"
    study = study.but(
        looks=study.looks or _ONE_ANALYSIS,
        costs=study.costs or _NO_COSTS,
        solve=(study.solve or Solve()).model_copy(update={"power": None, "hold": held}),
        target_power=study.required_power,
    )
    if not {"uncertainty", "sweep", "scenarios"} <= set(same):
        study = _with_paths_in_words(study)
    parts = _fields(study, "pins", "monitoring", "allocation_ratio", *same)
    if "allocation_ratio" not in same:
        parts["Allocation"] = _Part(_Words(describe.allocation_words(study)))
    return parts


def _parts(spec: Spec, unit: str) -> _Parts:
    """A part of a study as people speak of it: a median, not a rate."""
    if isinstance(spec, ArmSettings):
        return _arm_parts(spec, unit)
    if isinstance(spec, Exponential):
        return {"Median": _Part(describe.median_of_rate(spec.rate), "time")}
    if isinstance(spec, Weibull):
        return {"Median": _Part(spec.median(), "time"), "Shape": _Part(spec.shape)}
    if isinstance(spec, HazardRatio):
        return _effect_parts(spec)
    if isinstance(spec, CutRule) and spec.events and spec.endpoint is None:
        parts = _fields(spec.model_copy(update={"endpoint": "os"}))
        return {k: v._replace(is_default=True) if v.value == "OS" else v for k, v in parts.items()}
    return _looks_parts(spec) if isinstance(spec, Looks) else _fields(spec)


def _is_list(value: Any) -> bool:
    return isinstance(value, tuple) and all(isinstance(item, Spec) for item in value)


def _items(items: Sequence[Spec]) -> dict[str, Spec]:
    """By name, if each has its own, and otherwise by number."""
    for key in ("id", "name", "path"):
        named = {getattr(item, key, None): item for item in items}
        if None not in named and len(named) == len(items):
            return {str(name): item for name, item in named.items()}
    return {str(number): item for number, item in enumerate(items, start=1)}


def _unit_words(dimension: Dimension, unit: str) -> str:
    return {"time": unit, "rate": f"per {unit[:-1]}", "log_time": f"log {unit}"}.get(dimension, "")


def _summary(spec: Spec, unit: str) -> str:
    if isinstance(spec, Curve):
        return describe.curve_words(spec, unit)
    if isinstance(spec, Recruitment):
        return describe.recruitment_words(spec, unit)
    if isinstance(spec, SurvivalTest):
        return spec.describe(unit)
    settings = [
        f"{formats.lower_first(key.partition(_KEY_END)[0])} {_shown(part, unit)}".strip()
        for key, part in _parts(spec, unit).items()
        if not part.is_default
    ]
    return ", ".join(settings) or "yes"


def _shown(part: _Part, unit: str, digits: int = 4) -> str:
    value = part.value
    if value is None or value == ():
        return "none"
    if isinstance(value, Spec):
        return _summary(value, unit)
    if isinstance(value, tuple):
        return ", ".join(_shown(part._replace(value=item), unit, digits) for item in value)
    if isinstance(value, bool):
        return formats.yes_no(value)
    if isinstance(value, dt.date):
        return formats.date(value)
    if isinstance(value, str):
        return value if isinstance(value, _Words) else f"“{value}”"
    if part.dimension == "share":
        return f"{formats.plain(100 * value, digits)}%"
    return formats.plain(value, digits)


def _row(label: str, parts: Mapping[int, _Part], count: int, unit: str) -> Iterator[Difference]:
    """With more digits if it takes them. What is left after nine is the noise of a conversion."""
    for digits in (4, 9):
        shown = {index: _shown(part, unit, digits) for index, part in parts.items()}
        if len(set(shown.values())) > 1:
            values = tuple(shown.get(index, formats.BLANK) for index in range(count))
            own_unit = _unit_words(next(iter(parts.values())).dimension, unit)
            yield Difference(label, values, own_unit, tuple(p.value for p in parts.values()))
            return


def _list_rows(
    label: str, lists: Mapping[int, Sequence[Spec]], count: int, unit: str
) -> Iterator[Difference]:
    items = {index: _items(own) for index, own in lists.items()}
    names = {i: _Part(_Names(map(_Words, own))) for i, own in items.items()}
    yield from _row(label, names, count, unit)
    *start, last = label.split(" ")
    stem = " ".join([*start, _ITEM_WORDS.get(last.lower(), last)])
    for name in dict.fromkeys(name for own in items.values() for name in own):
        parts = {index: _Part(own[name]) for index, own in items.items() if name in own}
        yield from _rows(
            f"{name}:" if name.startswith(stem) else f"{stem} {name}:", parts, count, unit
        )


def _rows(label: str, parts: Mapping[int, _Part], count: int, unit: str) -> Iterator[Difference]:
    """`parts` has one part of each study that has it, by the study's place among `count`."""
    values = [part.value for part in parts.values()]
    if all(value == values[0] for value in values[1:]):
        return
    if all(map(_is_list, values)):
        yield from _list_rows(label, {i: part.value for i, part in parts.items()}, count, unit)
    elif all(isinstance(value, Curve | Recruitment) for value in values) or (
        isinstance(values[0], Spec) and len(set(map(type, values))) == 1
    ):
        if isinstance(values[0], Curve | Recruitment):
            kinds = {i: _Part(_Words(part.value.label)) for i, part in parts.items()}
            noun = "curve" if isinstance(values[0], Curve) else ""
            yield from _row(_joined(label, noun), kinds, count, unit)
        inner = {index: _parts(part.value, unit) for index, part in parts.items()}
        yield from _inner_rows(label, inner, count, unit)
    else:
        yield from _row(label.rstrip(":"), parts, count, unit)


def _inner_rows(
    label: str, inner: Mapping[int, _Parts], count: int, unit: str
) -> Iterator[Difference]:
    for key in dict.fromkeys(key for own in inner.values() for key in own):
        parts = {index: own[key] for index, own in inner.items() if key in own}
        words = key.partition(_KEY_END)[0]
        whole = words if (label, words) in _STANDING_ALONE else _joined(label, words)
        if len(parts) == len(inner):
            yield from _rows(whole, parts, count, unit)
        elif not all(part.is_default for part in parts.values()):
            absent = _Part(_Words(formats.BLANK), next(iter(parts.values())).dimension)
            yield from _row(whole, {i: parts.get(i, absent) for i in inner}, count, unit)


def differences(studies: Sequence[Study]) -> list[Difference]:
    """Of studies in one time unit. Pins and recorded looks are never among them."""
    first, *others = studies
    same = {key for key, value in first if all(getattr(o, key) == value for o in others)}
    same -= set() if "solve" in same else {"target_power"}  # which `solve` may hold
    inner = {index: _study_parts(study, same) for index, study in enumerate(studies)}
    return list(_inner_rows("", inner, len(studies), first.time_unit))


def _short(value: str) -> str:
    return value if len(value) <= _LONGEST_VALUE else f"{value[: _LONGEST_VALUE - 1]}…"


def _added_and_removed(old: Collection[str], new: Collection[str]) -> str:
    changes = {
        "added": [name for name in new if name not in old],
        "removed": [name for name in old if name not in new],
    }
    said = [f"{verb} {formats.series(names)}" for verb, names in changes.items() if names]
    return ", ".join(said) or "reordered"


def _change(difference: Difference) -> str:
    label, (old, new) = difference.label, difference.sources
    if isinstance(old, _Names) and isinstance(new, _Names):
        return f"{label}: {_added_and_removed(old, new)}"
    if label in ("Sweep", "Harm") and None in (old, new):
        return f"{'Removed' if new is None else 'Added'} the settings for {label}"
    if label == "Held":
        return f"Now holding the {new}"
    return "{} {} to {}".format(label, *map(_short, difference.values))


def change_words(before: Study, after: Study, otherwise: str = "A change of form only") -> str:
    """What a step of editing changed, such as "Control median 12 to 14"."""
    if before.time_unit != after.time_unit:
        return f"Time unit {before.time_unit} to {after.time_unit}"
    found = differences([before, after])
    changes = [_change(each) for each in found if formats.BLANK not in each.values]
    changes = changes or [_change(each) for each in found] or [otherwise]
    if len(changes) > _MOST_LISTED:
        changes[_MOST_LISTED:] = [f"{len(changes) - _MOST_LISTED} more"]
    return "; ".join(changes)
