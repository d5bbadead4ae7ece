"""What differs between a released answer and today's.

A later release may add tables, and columns after the released ones. It may reword a sentence, but
must still state its numbers, and may not have fewer sentences.
"""

import math
import re
from typing import NamedTuple

from tests.released.answers import LARGEST_WEIGHT, WORKBOOK, is_number

CRASH = "crash"
_RELATIVE_TOLERANCE = 1e-7
_ABSOLUTE_TOLERANCE = 1e-9
# An optimiser's last steps differ between processors, and these commands rest on fitted curves.
_FITTED_TOLERANCE = 1e-3
_FITTED_COMMANDS = ("fit", "predict", "report")
_NUMBER = re.compile(r"−?\d+(?:[.,]\d+)*")


class Difference(NamedTuple):
    """`place` is "table.column", a table's name, "sentences", "crash", or today's "exit code N"."""

    line: str
    place: str
    released: object
    found: object

    @property
    def command(self):
        return command_of(self.line)


def command_of(line):
    """The command that a line runs, or the Python function."""
    return line.removeprefix("python ").split()[0]


def differences(line, released, found):
    has_crashed = isinstance(found["code"], str)
    if has_crashed or released["code"] != found["code"]:
        endings = [f"{a['code']} {' '.join(a['said'][:1])}" for a in (released, found)]
        return [Difference(line, CRASH if has_crashed else f"exit code {found['code']}", *endings)]
    is_fitted = command_of(line) in _FITTED_COMMANDS
    tolerance = _FITTED_TOLERANCE if is_fitted else _RELATIVE_TOLERANCE
    changes = [
        *_changed_tables(released["tables"], found["tables"], tolerance),
        *_lost_from_workbook(released["tables"], found["tables"], tolerance),
        *_lost_statements(released["said"], found["said"]),
    ]
    return [Difference(line, *change) for change in changes]


def _agrees(released, found, tolerance):
    if isinstance(released, dict) and isinstance(found, dict):
        # The sum is about that of the values' logarithms, so its gap is one value's relative gap.
        gap = LARGEST_WEIGHT * tolerance
        sums = released["sum"], found["sum"]
        return math.isclose(*sums, rel_tol=_RELATIVE_TOLERANCE, abs_tol=gap) and all(
            _agrees(released[key], found[key], tolerance) for key in ("rows", "middle", "text")
        )
    if isinstance(released, list) and isinstance(found, list):
        pairs = zip(released, found, strict=False)
        return len(released) == len(found) and all(_agrees(*pair, tolerance) for pair in pairs)
    if isinstance(released, int) and isinstance(found, int):
        return released == found
    if is_number(released) and is_number(found):
        return math.isclose(released, found, rel_tol=tolerance, abs_tol=_ABSOLUTE_TOLERANCE)
    return released == found


def _changed_tables(released, found, tolerance):
    names = [name for name in released if not name.startswith(WORKBOOK)]
    if (kept := [name for name in found if name in names]) != names:
        yield "tables", names, kept
    for name in kept:
        columns = found[name]
        if not released[name] and columns:
            yield name, "no rows", "rows"
        # A program may read columns by their place. The keys of a study file have none.
        elif not name.endswith(".json") and list(columns)[: len(released[name])] != [
            *released[name]
        ]:
            yield name, list(released[name]), list(columns)
        for column, values in released[name].items():
            if not _agrees(values, columns.get(column), tolerance):
                yield f"{name}.{column}", values, columns.get(column)


def _lost_from_workbook(released, found, tolerance):
    """A report may retitle and move its columns of numbers, but must still hold each."""

    def columns_of(tables):
        sheets = {name: sheet for name, sheet in tables.items() if name.startswith(WORKBOOK)}
        return {f"{name}.{key}": sheet[key] for name, sheet in sheets.items() for key in sheet}

    today = columns_of(found)
    for place, values in columns_of(released).items():
        if not any(_agrees(values, other, tolerance) for other in today.values()):
            yield place, values, today.get(place)


def _lost_statements(released, found):
    stated = set(_NUMBER.findall(" ".join(found)))
    lost = [text for text in released if not stated.issuperset(_NUMBER.findall(text))]
    if len(found) < len(released):
        lost = [text for text in released if text not in found] or released
    if lost:
        yield "sentences", lost, [text for text in found if text not in released]
