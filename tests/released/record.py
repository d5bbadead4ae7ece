"""What every command answers for every example, in a form small enough to keep.

`answers.json` was written by running this module with release 5c9d981 on the import path. It holds
the studies too, so that it keeps its meaning when the examples change.
"""

import contextlib
import io
import json
import math
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

import trialcurve
from trialcurve import cli

ANSWERS = Path(__file__).with_name("answers.json")
EXAMPLES = """proportional_hazards delayed_effect progression responders treatment_switching
cure_fraction crossing_curves non_inferiority"""
COMMANDS = [
    "curves study.json",
    "trajectory study.json",
    "design study.json",
    "design solve.json",
    "scenarios study.json",
    "sweep sweep.json",
    "sweep simulated-sweep.json",
    "simulate study.json --per-trial trials.csv --patients final.csv",
    "simulate study.json --no-effect",
    "simulate half.json --patients interim.csv",
    "analyse study.json --data final.csv",
    "fit study.json --data interim.csv",
    "predict study.json --data interim.csv",
    "conditional-power study.json --data interim.csv",
]


def studies():
    """The examples, and one with the strata, looks and kinds of test that they lack."""
    short = {"simulation": {"trials": 600, "seed": 7}}
    found = {name: trialcurve.example_study(name) for name in EXAMPLES.split()}
    stratified = [test.model_dump() | {"stratified": True} for test in found["progression"].tests]
    stratified += [
        {"id": "Landmark", "type": "landmark", "time": 12, "stratified": True},
        {"id": "Cox", "type": "cox", "stratified": True, "ties": "breslow"},
        {"id": "Adjusted", "type": "cox", "adjusted": True},
        {"id": "Step", "type": "step", "delay": 3},
    ]
    frail = {"events": {"type": "weibull", "scale": 10, "shape": 1.3}}
    everything = {
        "strata": [
            {"name": "Fit", "share": 0.6},
            {"name": "Frail", "share": 0.4, "control": frail},
        ],
        "recruitment": {"type": "poisson", "rate": 40, "duration": 14},
        "allocation_ratio": 2,
        "looks": {"event_fractions": [0.7, 1], "futility": [0.2]},
        "tests": stratified,
    }
    found["strata_and_looks"] = trialcurve.edit_study(found["delayed_effect"], everything)
    return {
        name: trialcurve.edit_study(study, short).model_dump(mode="json", exclude_none=True)
        for name, study in found.items()
    }


def write_variants(study):
    axis = {"path": "allocation_ratio", "start": 1, "stop": 2, "steps": 2}
    variants = {
        "study": {},
        "solve": {"solve": {"power": 0.85}},
        "half": {"cutoff": {"events": study["cutoff"]["events"] // 2}, "looks": None},
        "sweep": {"sweep": {"inputs": [axis]}},
        "simulated-sweep": {"sweep": {"inputs": [axis], "method": "simulation"}},
    }
    for name, changes in variants.items():
        Path(f"{name}.json").write_text(json.dumps(study | changes))


def digest(rows):
    """Each column's length and middle value and, of its numbers, a sum that notices their order."""

    def of_column(values):
        numbers = [
            (1 + math.sin(place) / 2) * value
            for place, value in enumerate(values)
            if isinstance(value, int | float) and math.isfinite(value)
        ]
        middle = values[len(values) // 2]
        if isinstance(middle, float):
            middle = float(f"{middle:.11g}") if math.isfinite(middle) else None
        return [len(values), middle, float(f"{math.fsum(numbers):.11g}")]

    return {name: of_column([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def answer(line):
    """The digest of each table and file that a command line gives, in the present folder."""
    words, printed = line.split(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["trialcurve", *words, "--json"]),
        contextlib.redirect_stdout(printed),
        contextlib.suppress(SystemExit),
    ):
        cli.main()
    tables = json.loads(printed.getvalue())
    tables.pop("notes", None)
    if words[0] == "simulate":
        files = [word for word in words if word.endswith(".csv")]
        tables |= {name: pd.read_csv(name).to_dict("records") for name in files}
    return {name: digest(rows) for name, rows in tables.items()}


if __name__ == "__main__":
    lines = []
    for name, study in studies().items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_variants(study)
            entry = {"study": study, "answers": {line: answer(line) for line in COMMANDS}}
        lines.append(f"{json.dumps(name)}:{json.dumps(entry, separators=(',', ':'))}")
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
