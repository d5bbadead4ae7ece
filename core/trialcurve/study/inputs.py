"""The numbers in a study that can be varied one at a time, and the change of its time unit."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, get_args

from trialcurve import formats
from trialcurve.errors import InputError, KeyPath, listing, path_text
from trialcurve.model.curve import Curve
from trialcurve.model.families import Exponential, Weibull
from trialcurve.model.fields import (
    Dimension,
    Spec,
    TimeUnit,
    rescale,
    unit_factor,
)
from trialcurve.study.file import as_data, parse_curve, parse_path, parse_study, put, value_at
from trialcurve.study.relative import RELATIVE_INPUTS, relative_inputs, with_relative_changes
from trialcurve.study.study import Study

_VARIED_SECTIONS = (
    *("experimental", "control", "strata", "recruitment", "cutoff", "allocation_ratio"),
    *("max_follow_up", "alpha", "margin", "tests", "switching"),
)
_ITEM_WORDS = {"strata": "stratum", "components": "subgroup", "tests": "test"}


class Input(NamedTuple):
    label: str
    dimension: Dimension
    value: float


def variable_inputs(study: Study) -> dict[str, Input]:
    """Each number by its path. Exponential and Weibull curves also offer their `median`."""
    own = {
        path_text(path): found
        for key in _VARIED_SECTIONS
        for path, found in _field_inputs(study, key, (), ())
    }
    return own | {path: Input(*relative[:3]) for path, relative in relative_inputs(study).items()}


def input_at(inputs: Mapping[str, Input], path: str, place: KeyPath = ()) -> Input:
    found = inputs.get(path_text(parse_path(path)))
    if found is None:
        keys = f"There is none at '{path}'; it has {listing(list(inputs), 30)}."
        raise InputError(f"The study has no number for '{path_words(path)}'.", place, keys)
    return found


def path_words(path: str) -> str:
    """Name a number that the study does not have, and so has no label for."""
    said: list[str] = []
    for key in parse_path(path):
        if isinstance(key, int) and said:
            said[-1] = f"{_ITEM_WORDS.get(said[-1], f'{said[-1]} of period')} {key + 1}"
        elif key != "curve" and not (key == "events" and said[-1:] != ["cutoff"]):
            said.append(str(key).replace("_", " "))
    return formats.words(", ".join(said) or path)


def _field_inputs(
    owner: Spec, name: str, path: KeyPath, words: tuple[str, ...]
) -> Iterator[tuple[KeyPath, Input]]:
    value, field = getattr(owner, name), type(owner).model_fields[name]
    path, dimension = (*path, name), owner.dimension(name)
    if isinstance(value, Spec):
        own = {"events": (), "curve": (), "cutoff": ("Cut-off",)}.get(name, (name.capitalize(),))
        yield from _spec_inputs(value, path, (*words, *own))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        title = name if path[0] == "cutoff" and name in ("events", "time") else field.title or name
        yield path, Input(": ".join((*words, title)), dimension, value)
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            if isinstance(item, Spec):
                label = getattr(item, "name", None) or getattr(item, "id", f"Subgroup {index + 1}")
                yield from _spec_inputs(item, (*path, index), (*words, label))
            elif not isinstance(item, str) and (index or name != "starts") and item < float("inf"):
                title = f"{field.title} rate" if dimension == "rate" else f"{field.title}"
                title = "Start" if name == "starts" else title
                period = f" of period {index + 1}" if len(value) > 1 else ""
                yield (*path, index), Input(": ".join((*words, title + period)), dimension, item)


def _spec_inputs(
    spec: Spec, path: KeyPath, words: tuple[str, ...]
) -> Iterator[tuple[KeyPath, Input]]:
    if isinstance(spec, Exponential | Weibull) and "dropout" not in path and spec.median() < 1e12:
        yield (*path, "median"), Input(": ".join((*words, "Median")), "time", spec.median())
    for name in type(spec).model_fields:
        yield from _field_inputs(spec, name, path, words)


def vary(data: dict[str, Any], text: str, value: float) -> None:
    """Set one of `variable_inputs` in a study's JSON form. Other shares make room for a share."""
    path = parse_path(text)
    if path[-1] == "median":
        curve: Curve = parse_curve(value_at(data, path[:-1]))
        put(data, path[:-1], as_data(curve.through(value)))
        return
    if path[-1] == "share" and isinstance(path[-2], int):
        others = [part for i, part in enumerate(value_at(data, path[:-2])) if i != path[-2]]
        total = sum(part["share"] for part in others)
        for part in others:
            part["share"] = (1 - value) * (part["share"] / total if total else 1 / len(others))
    put(data, path, value)


def changed(
    study: Study, changes: Mapping[str, float], then: Callable[[Study], Study] | None = None
) -> Study:
    """The study with some of its `variable_inputs` set, for calculations only.

    The study's own numbers are set first, `then` is applied, and relative changes come last. A
    median is set after the other numbers, so that it holds whatever its curve's shape becomes.
    """
    new, own = study, {k: v for k, v in changes.items() if k not in RELATIVE_INPUTS}
    if own:
        data, inputs = as_data(study.but(scenarios=(), solve=None)), variable_inputs(study)
        for path in sorted(own, key=lambda path: path.endswith(".median")):
            input_at(inputs, path)
            vary(data, path, own[path])
        new = parse_study(data).but(solve=study.solve)
    new = then(new) if then else new
    return with_relative_changes(new, changes) if len(own) < len(changes) else new


def convert_study(study: Study, unit: TimeUnit) -> Study:
    """The same trial with every time and rate expressed in another unit."""
    if unit not in get_args(TimeUnit):
        raise InputError(f"Must be days, weeks, months or years, not '{unit}'.", ("time_unit",))
    factor = unit_factor(study.time_unit, unit)
    data, inputs = as_data(study.rescaled(factor).but(time_unit=unit)), variable_inputs(study)
    for span in (*data.get("sweep", {}).get("inputs", ()), *data["uncertainty"]):
        if varied := inputs.get(path_text(parse_path(span["path"]))):
            ends = span.keys() & {"start", "stop", "lower", "upper"}
            span |= {end: rescale(span[end], varied.dimension, factor) for end in ends}
    for scenario in data["scenarios"]:
        for path, value in scenario["changes"].items():
            if varied := inputs.get(path_text(parse_path(path))):
                scenario["changes"][path] = rescale(value, varied.dimension, factor)
    for look in data.get("monitoring", {}).get("looks", ()):
        look.setdefault("time_unit", study.time_unit)
    data["pins"] = [{"name": p.name, "design": convert_study(p.design, unit)} for p in study.pins]
    if study.data.time and not study.data.time_unit:
        data["data"]["time_unit"] = study.time_unit  # the file's numbers have not changed
    return parse_study(data)
