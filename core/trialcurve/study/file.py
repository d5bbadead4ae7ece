"""Read, write and edit studies as JSON."""

import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from trialcurve.disk import read_file, write_file
from trialcurve.errors import InputError, KeyPath, path_text
from trialcurve.limits import check_limit
from trialcurve.model.curve import Curve
from trialcurve.model.fields import Spec
from trialcurve.model.mixture import AnyCurve
from trialcurve.study.study import FORMAT, Study
from trialcurve.study.validation import validated

REPORT_MARKER = '<script type="application/json" id="trialcurve-study">'


def parse_study(data: Mapping[str, Any]) -> Study:
    """Validate a study given as the dictionary that its JSON file holds."""
    if not isinstance(data, Mapping):
        raise InputError("A study must be a JSON object with keys, such as 'format'.")
    version = data.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"This study has format {version}, but this trialcurve reads up to format {FORMAT}. "
            "Upgrade trialcurve to open it.",
            ("format",),
        )
    if version != FORMAT or isinstance(version, bool):
        found = "it is missing" if version is None else f"it is {str(version)[:40]!r}"
        raise InputError(f"A study's format must be the number {FORMAT}; {found}.", ("format",))
    return validated(Study.model_validate, data)


@cache
def _curve_adapter() -> TypeAdapter[Curve]:
    return TypeAdapter(AnyCurve)


def parse_curve(data: Mapping[str, Any]) -> Curve:
    """Validate one curve, given as it stands in a study file."""
    return validated(_curve_adapter().validate_python, data)


def as_data(spec: Spec) -> dict[str, Any]:
    """A study, or a part of one, as plain JSON values."""
    return spec.model_dump(mode="json", exclude_none=True)


def study_text(study: Study) -> str:
    # Defaults are written too, so that a file means the same if a default ever changes.
    return json.dumps(as_data(study), indent=2, ensure_ascii=False) + "\n"


def is_report(content: bytes) -> bool:
    return REPORT_MARKER.encode() in content and content.lstrip()[:1] != b"{"


def read_study(content: bytes) -> Study:
    """Read a study file, or the study inside an HTML report."""
    if is_report(content):
        content = content.partition(REPORT_MARKER.encode())[2].partition(b"</script>")[0]
    elif content.lstrip()[:1] == b"<":
        raise InputError("This page is not a trialcurve report: it holds no study.")
    check_limit("study_kb", len(content) / 1024, "kB of study")
    try:
        data = json.loads(content, object_pairs_hook=_refuse_repeated_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"This is not a study file: its JSON breaks at line {error.lineno}, "
            f"column {error.colno} ({error.msg.lower()})."
        ) from None
    except UnicodeDecodeError:
        raise InputError("This is not a study file: it is not UTF-8 or UTF-16 text.") from None
    except RecursionError:
        raise InputError("This is not a study file: its nesting is too deep.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("This is not a study file: a number in it is too long.") from None
    return parse_study(data)


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"The key '{key}' appears twice in one object; keep one.")
        data[key] = value
    return data


def load_study(path: str | Path) -> Study:
    """Open a study file, or the study inside an HTML report."""
    return read_study(read_file(path))


def save_study(study: Study, path: str | Path) -> None:
    """Write a study as one JSON file."""
    write_file(path, study_text(study).encode())


def parse_path(text: str) -> KeyPath:
    return tuple(int(key) if key.isdecimal() else key for key in re.findall(r"[^.\[\]]+", text))


def value_at(data: Any, path: KeyPath) -> Any:
    """A value in a study's JSON form, or None where there is none."""
    try:
        for key in path:
            data = data[key]
    except KeyError, IndexError, TypeError:
        return None
    return data


def put(data: Any, path: KeyPath, value: Any) -> None:
    """Set a value in a study's JSON form. None removes a key, which restores its default."""
    try:
        for key in path[:-1]:
            data = data.setdefault(key, {}) if isinstance(data, dict) else data[key]
        if value is None and isinstance(data, dict):
            data.pop(path[-1], None)
        else:
            data[path[-1]] = value
    except IndexError, TypeError:
        raise InputError(f"The study has no '{path_text(path)}'.") from None


def edit_study(study: Study, changes: Mapping[str, Any]) -> Study:
    """A validated copy with values replaced, such as ``{"recruitment.patients": 700}``."""
    data = as_data(study)
    for path, value in changes.items():
        put(data, parse_path(path), as_data(value) if isinstance(value, Spec) else value)
    return parse_study(data)
