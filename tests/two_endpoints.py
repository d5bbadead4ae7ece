"""Studies with PFS and OS for tests to start from."""

import numpy as np

import trialcurve
from tests.studies import edited

EXAMPLE = edited(trialcurve.example_study("pfs_and_os"), scenarios=[], switching=None)
TIMES = np.array([0.5, 2, 5, 9, 14, 25])


def arms(control, experimental, **more):
    return edited(EXAMPLE, control__events=control, experimental__events=experimental, **more)


def medians(pfs, os, **more):
    return {"type": "medians", "pfs": pfs, "os": os, **more}


def ratios(pfs, os, **more):
    return {"type": "endpoint_ratios", "pfs": pfs, "os": os, **more}


def powers(result):
    return result.tables["claims"].set_index("claim")["power"]
