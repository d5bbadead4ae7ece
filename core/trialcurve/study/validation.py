"""Turn a validation failure into one sentence that names the key and the value."""

import difflib
import json
import reprlib
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from trialcurve.errors import InputError, KeyPath
from trialcurve.model.fields import Spec

_REQUIREMENTS = {
    "greater_than": "Must be more than {gt:g}",
    "greater_than_equal": "Must be at least {ge:g}",
    "less_than": "Must be less than {lt:g}",
    "less_than_equal": "Must be at most {le:g}",
    "finite_number": "Must be a finite number",
    "float_type": "Must be a number",
    "int_type": "Must be a whole number",
    "bool_type": "Must be true or false",
    "string_type": "Must be text",
    "string_unicode": "Must be valid text",
    "string_too_short": "Must have at least one character",
    "string_too_long": "Must have at most {max_length} characters",
    "tuple_type": "Must be a list",
    "model_type": "Must be an object with keys",
    "model_attributes_type": "Must be an object with keys",
    "literal_error": "Must be {expected}",
}
_SENTENCES = {
    "missing": "This value is required.",
    "union_tag_not_found": "The key 'type' is required.",
    "union_tag_invalid": "Unknown type '{tag:.40}'; choose from {expected_tags}.",
    "too_short": "Give at least {min_length}.",
    "too_long": "Give at most {max_length}, not {actual_length}.",
}


def validated[T](validate: Callable[[Any], T], data: Any) -> T:
    """Run one of pydantic's validators, and raise its first complaint as an InputError."""
    try:
        return validate(data)
    except ValidationError as error:
        raise _explained(error, data) from None


def _explained(error: ValidationError, data: Any) -> InputError:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    detail = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    path = _without_union_tags(detail["loc"], data)
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    if isinstance(cause := context.get("error"), InputError):
        return InputError(cause.problem, path + cause.path)
    if kind == "extra_forbidden":
        similar = difflib.get_close_matches(str(path[-1]), _known_keys(Spec) - {path[-1]}, 1, 0.75)
        hint = f" Did you mean '{similar[0]}'?" if similar else ""
        return InputError(f"Unknown key '{path[-1]}'.{hint}", path)
    if kind in _SENTENCES or value is None:
        return InputError(_SENTENCES.get(kind, _SENTENCES["missing"]).format(**context), path)
    requirement = _REQUIREMENTS[kind].format(**context) if kind in _REQUIREMENTS else detail["msg"]
    return InputError(f"{requirement}, not {_shown(value)}.", path)


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else reprlib.repr(value)


def _known_keys(base: type[Spec]) -> set[Any]:
    return set(base.model_fields).union(*(_known_keys(kind) for kind in base.__subclasses__()))


def _without_union_tags(location: KeyPath, data: Any) -> KeyPath:
    path, tag_expected = [], True
    for key in location:
        if tag_expected and isinstance(data, dict) and key == data.get("type"):
            tag_expected = False
            continue
        path.append(key)
        tag_expected = True
        try:
            data = data[key]
        except KeyError, IndexError, TypeError:
            data = None
    return tuple(path)
