"""Whether the cause that a refusal names is there, judged from the inputs and from simulation."""

import json
import re
from functools import cached_property

import numpy as np
import pandas as pd

import trialcurve
from tests.studies import edited
from trialcurve import InputError

TRIALS = 200
_EXTREME = r'"(shape|sigma|eta|rho)": (0.1|12)\b|10000.0'


class Inputs:
    def __init__(self, data, frame):
        self.data, self.frame = data, frame
        self.cutoff, self.settings = data["cutoff"], data.get("prediction", {})
        self.kinds = {test["type"] for test in data["tests"]}

    def simulated(self, **changes):
        bare = {key: self.data[key] for key in self.data.keys() - {"looks", "solve", "sweep"}}
        bare |= {"tests": [{"type": "logrank"}], "simulation": {"trials": TRIALS}, "scenarios": []}
        return trialcurve.simulate(trialcurve.parse_study(bare | changes))

    def events_by(self, time):
        return self.simulated(cutoff={"time": time}).summary["mean_events"][0]

    @property
    def patients(self):
        own = self.data["recruitment"]
        rates, lengths = (
            own.get("rates", own.get("rate")),
            own.get("durations", own.get("duration")),
        )
        return own.get("patients") or np.dot(rates, lengths)

    @cached_property
    def events(self):
        """In the file, as far as a back-test lets it go."""
        frame, cut = self.frame, self.settings.get("back_test", float("inf"))
        return frame[frame["event"] & (frame["time"] + frame.get("entry", 0) <= cut)]

    def misses_power(self):
        """As entered, its first test does not have the target power."""
        try:
            study = trialcurve.parse_study(self.data)
            power = trialcurve.simulate(edited(study, simulation__trials=TRIALS)).power["power"][0]
        except InputError:
            return True
        return power < 0.97 or "scenarios" in self.data


def _looks_collide(inputs, *_):
    (look,) = inputs.data["looks"]["interim"]
    final = inputs.simulated().summary.iloc[0]
    if "time" in look:
        return final["mean_time"] < 1.5 * look["time"] or "solve" in inputs.data
    return final["mean_events"] < 4


def _last_contact(inputs):
    return (inputs.frame["time"] + inputs.frame.get("entry", 0)).max()


def _lacks_progression(inputs):
    text = json.dumps(inputs.data["control"]["events"])
    kinds = set(re.findall(r'"type": "(\w+)"', text)) - {"mixture", "never"}
    return kinds != {"illness_death"} or "immediate" in text or "strata" in inputs.data


CAUSES = {
    r"(\d+) events cannot happen": lambda i, n: int(n) == i.cutoff["events"] > i.patients,
    "changes too abruptly": lambda i: re.search(_EXTREME, json.dumps(i.data)),
    "back-test needs a time": lambda i: i.settings["back_test"] >= _last_contact(i),
    r"(\d+) events.* never expected": lambda i, target: (
        "solve" in i.data or i.events_by(1e9) < int(target) + 1
    ),
    r"(\d+) deaths.* never expected": lambda i, deaths: i.events_by(1e9) < int(deaths) + 1,
    "Switching.* needs.* progression": _lacks_progression,
    "one death rate": lambda i: (
        i.data["experimental"]["events"]["type"] not in ("illness_death", "hazard_ratio")
    ),
    "least 2 patients": lambda i: i.patients < 2,
    "Fewer than two events": lambda i: i.events_by(1e9) < 2.5,
    "control.* no events": lambda i: i.simulated().per_trial()["events_control"].mean() < 0.05,
    "not expected before": _looks_collide,
    "power cannot be reached": Inputs.misses_power,
    "margin.* own": lambda i: "margin" in i.data and i.kinds & {"rmst", "landmark"},
    "at once.* duration": lambda i: i.data["recruitment"]["type"] == "instant",
    "entry date or time": lambda i: "entry" not in i.frame,
    "Simulation needs.* entry": lambda i: "entry" not in i.frame or "life_table" in i.settings,
    "no hazard ratio for death": lambda i: i.frame.groupby("arm")["event"].sum().min() < 3,
    "file has no events": lambda i: i.events.empty,
    "no events after": lambda i: not (i.events["time"] > 0).any(),
    "fewer event times": lambda i: i.events["time"][i.events["time"] > 0].nunique() < 2,
    "survival never lies between": lambda i: "life_table" in i.settings and len(i.events) < 9,
    "The data runs to": lambda i: _last_contact(i) >= i.cutoff["time"],
    r"already has (\d+) events": lambda i, n: len(i.events) == int(n) >= i.cutoff["events"],
    "plans no interim look": lambda i: "looks" not in i.data,
    "planned.* events": lambda i: "events" not in i.cutoff,
}


def has_its_cause(error: InputError, data, frame: pd.DataFrame):
    """A refusal that is not listed here has none."""
    for words, holds in CAUSES.items():
        if found := re.search(words, error.problem):
            return bool(holds(Inputs(data, frame), *found.groups()))
    return False
