"""Write the files that a case's commands read.

They are drawn without trialcurve and without numpy, so that neither can change them. Any change
here needs the release's answers to be recorded again.
"""

import csv
import datetime as dt
import json
import math
import random
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageDraw

from tests.mixed_studies import STRATUM_NAMES, UNITS_PER_MONTH

_FIRST_DAY = dt.date(2027, 3, 1)


class _Patient(NamedTuple):
    entry: float
    times: dict[str, float]  # to each endpoint's event
    dropout: float
    arm: str
    baseline: dict[str, object]


def write_inputs(case):
    """Write the study, each variant of it and each look's patient file, in the present folder."""
    for name, changes in {"study.json": {}, **case["variants"]}.items():
        Path(name).write_text(json.dumps(case["study"] | changes))
    if trial := case.get("trial"):
        patients = _draw_patients(trial)
        for number, (endpoint, events) in enumerate(trial["looks"], 1):
            rows = _rows_at(_time_of_events(patients, endpoint, events), patients, trial)
            with Path(f"look{number}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, rows[0])
                writer.writeheader()
                writer.writerows(rows)
    if any("figure.png" in line for line in case["lines"]):
        _draw_figure().save("figure.png")


def _draw_patients(trial):
    uniform = random.Random(trial["seed"]).random  # the one method whose stream Python keeps

    def exponential(median):
        return -median * math.log2(1 - uniform())

    patients = []
    for _ in range(trial["patients"]):
        is_experimental = uniform() < trial["experimental_share"]
        is_frail = uniform() < 0.4
        median = trial["median"] * (0.75 if is_frail else 1.2)
        median /= trial["hazard_ratio"] if is_experimental else 1
        death = exponential(median)
        baseline = {"stage": STRATUM_NAMES[is_frail], "sex": "FM"[uniform() < 0.5]}
        patients.append(
            _Patient(
                entry=trial["duration"] * uniform(),
                times={"os": death, "pfs": min(death, exponential(0.8 * median))},
                dropout=exponential(20 * trial["median"]),
                arm="Drug" if is_experimental else "Placebo",
                baseline=baseline | {"age": 40 + int(40 * uniform())},
            )
        )
    return patients


def _time_of_events(patients, endpoint, events):
    dates = [p.entry + p.times[endpoint] for p in patients if p.times[endpoint] < p.dropout]
    return sorted(dates)[min(events, len(dates)) - 1]


def _rows_at(cut, patients, trial):
    days_per_unit = UNITS_PER_MONTH["days"] / UNITS_PER_MONTH[trial["time_unit"]]
    rows = []
    for endpoint in trial["endpoints"]:
        for number, patient in enumerate(patients):
            if patient.entry >= cut:
                continue
            time = min(patient.times[endpoint], patient.dropout)
            has_ended = patient.entry + time <= cut
            has_left = has_ended and time == patient.dropout
            has_event = has_ended and not has_left
            time = min(time, cut - patient.entry)
            if trial["layout"] == "plain":
                row = {"entry": round(patient.entry, 4), "time": round(time, 4), "arm": patient.arm}
                row |= {"event": int(has_event), "dropout": int(has_left)}
            else:
                first = _FIRST_DAY + dt.timedelta(int(patient.entry * days_per_unit))
                last = _FIRST_DAY + dt.timedelta(int((patient.entry + time) * days_per_unit))
                row = {"USUBJID": f"S-{number}", "PARAMCD": endpoint.upper(), "TRTP": patient.arm}
                row |= {"STARTDT": first, "ADT": last, "AVAL": (last - first).days + 1}
                reason = "Lost to follow-up" if has_left else "Event" if has_event else "Alive"
                row |= {"CNSR": int(not has_event), "EVNTDESC": reason}
            rows.append(row | patient.baseline)
    return rows


def _draw_figure():
    """A Kaplan-Meier plot whose axes run from x = 50 to 550, and from y = 350 to 50."""
    figure = Image.new("RGB", (600, 400), "white")
    pen = ImageDraw.Draw(figure)
    pen.line([(50, 40), (50, 350), (560, 350)], "black", 2)
    for colour, kept in (("blue", 0.96), ("red", 0.92)):
        levels = [350 - round(300 * kept**step) for step in range(20)]
        steps = [(50 + 25 * (step + end), y) for step, y in enumerate(levels) for end in (0, 1)]
        pen.line(steps, colour, 3)
    return figure
