"""Run a case, and keep what each of its commands answers in a form small enough to record.

An answer has the exit `code`, the `tables` that were printed or written, and the sentences that
were `said`. Only the command line and public functions are used, as every release has those.
"""

import contextlib
import json
import lzma
import math
import shutil
import tempfile
import zlib
from itertools import pairwise
from pathlib import Path

from tests.commands import Ended, run_command
from tests.released import RELEASE
from tests.released.inputs import write_inputs

RECORD = Path(__file__).with_name(f"answers-{RELEASE}.jsonl.xz")
WORKBOOK = "report.xlsx"
_ROWS_KEPT_WHOLE = 8
LARGEST_WEIGHT = 3  # of a row in a long column's sum
_PROSE_COLUMNS = ("note", "reason", "statement", "input")
_OUTPUT_OPTIONS = ("--per-trial", "--patients", "--record", "--out")


def read_record(path=RECORD):
    """Each case by name, as a line of JSON, since parsing them all takes long."""
    with lzma.open(path, "rt", encoding="utf-8") as lines:
        return {line.split('"', 4)[3]: line for line in lines}  # a case opens with its name


def answers_to(case, lines, folder=None):
    """Run these lines of a case in turn, in `folder` if its files are to be kept."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(folder or scratch):
        write_inputs(case)
        return {line: _answer(line) for line in lines}


def _answer(line):
    words = line.split()
    try:
        code, printed, error = _call(*words[1:]) if words[0] == "python" else run_command(line)
    except Exception as fault:  # one fault must not hide what the other commands answer
        code, printed, error = type(fault).__name__, "", str(fault)
    tables = {}
    said = error.splitlines()
    if words[0] == "validate":
        pass  # it checks its own values and may gain more, so its exit code says all
    elif printed.startswith("{"):
        tables = json.loads(printed)
    else:
        said += printed.splitlines()[:1]  # the conclusion
    for option, name in pairwise(words):
        if option in _OUTPUT_OPTIONS and not code:
            tables |= _tables_in(name)
        elif option == "--record":
            with contextlib.suppress(FileNotFoundError):
                shutil.copy(words[1], name)  # the next look starts from the looks so far
    said += [row["note"] for row in tables.pop("notes", ())]
    for row in (row for rows in tables.values() for row in rows):
        prose = [row.pop(name, None) for name in _PROSE_COLUMNS]
        said += [text for text in prose if text and isinstance(text, str)]  # a blank cell is NaN
    return {"code": code, "tables": {n: _columns(rows) for n, rows in tables.items()}, "said": said}


def _call(function, study):
    """Run a public function that has no command."""
    import trialcurve

    try:
        return Ended(0, getattr(trialcurve, function)(trialcurve.load_study(study)).to_json(), "")
    except trialcurve.InputError as error:
        return Ended(2, "", str(error))


def _tables_in(name):
    import pandas as pd

    if name.endswith(".csv"):
        return {name: pd.read_csv(name).to_dict("records")}
    if name == WORKBOOK:
        sheets = pd.read_excel(name, sheet_name=None, header=2, engine="calamine")
        return {
            f"{name}: {title}": sheet.select_dtypes("number").to_dict("records")
            for title, sheet in list(sheets.items())[1:]
        }
    looks = json.loads(Path(name).read_text("utf-8"))["monitoring"]["looks"]
    return {name: [dict(_flattened(look)) for look in looks]}


def _flattened(value, path=()):
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(part, (*path, str(key)))
    else:
        yield "/".join(path), value


def _columns(rows):
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: summary_of([row.get(name) for row in rows]) for name in names}


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _rounded(value):
    if not isinstance(value, float):
        return value
    return float(f"{value:.9g}") if math.isfinite(value) else None


def summary_of(values):
    """Keep a short column whole, and of a long one what changes if any of its values does.

    The sum is weighted to notice the order of the rows, and is of asinh so that a huge value hides
    no small one. `text` is a checksum of the words and gaps, and of where they are.
    """
    if len(values) <= _ROWS_KEPT_WHOLE:
        return [_rounded(value) for value in values]
    weighted = [
        (LARGEST_WEIGHT - 1 + math.sin(row), value)
        for row, value in enumerate(values)
        if is_number(value)
    ]
    others = [0 if is_number(value) else _rounded(value) for value in values]
    return {
        "rows": len(values),
        "middle": _rounded(values[len(values) // 2]),
        "sum": _rounded(math.fsum(weight * math.asinh(value) for weight, value in weighted)),
        "text": zlib.crc32(json.dumps(others).encode()),
    }
