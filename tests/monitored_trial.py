"""A trial with three looks, and its files and typed results, for tests of monitoring."""

import math

import numpy as np

import trialcurve
from tests.studies import EVERY_TEST, LOG_RANK, constant, edited, study_of

PLAN = study_of(
    control={"events": {"type": "exponential", "rate": math.log(2) / 12}},
    experimental={"events": constant(0.72)},
    recruitment={"type": "linear", "patients": 600, "duration": 18},
    tests=[LOG_RANK],
    cutoff={"events": 400},
    looks={"interim": [{"events": 200}, {"events": 300}], "spending_time": "events"},
    simulation={"trials": 4000},
)


WEAK = edited(PLAN, experimental__events=constant(0.85))


FH01 = EVERY_TEST[1]


def file_of(trial=1, **cutoff):
    study = edited(WEAK, looks=None, cutoff=cutoff)
    return trialcurve.simulated_patients(study, [trial])[["arm", "entry", "time", "event"]]


def typed(study, *looks):
    keys = ("events", "z", "time")
    records = [dict(zip(keys, look, strict=False)) for look in looks]
    return edited(study, monitoring={"looks": records})


def bound_of(result):
    return result.looks["z_bound"].iloc[-1]


def swapped(file):
    return file.assign(arm=file["arm"].map({"control": "experimental", "experimental": "control"}))


FUTILE = edited(WEAK, **{f"looks.interim[{look}].futility": {"z": 0.5 + look} for look in (0, 1)})


def with_dates(file):
    days = (file["entry"] - file["entry"].min()) * 365.25 / 12
    return file.assign(entry=np.datetime64("2020-01-01") + days.round().astype("timedelta64[D]"))
