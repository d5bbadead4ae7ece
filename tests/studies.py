"""Studies and data that several test modules share."""

from pathlib import Path

import numpy as np
import pandas as pd

import trialcurve
from trialcurve.data.source import DataFile, Files
from trialcurve.methods.maxcombo import four_weight_maxcombo
from trialcurve.planning.characteristics import design_power
from trialcurve.topics.workspace import Workspace
from trialcurve.trial.compile import protocol_of

SAMPLES = Path(__file__).parent / "samples"
KNOWN = Path(trialcurve.__file__).parent / "qualification"
LOG_RANK = {"id": "lr", "type": "logrank"}
EVERY_TEST = [
    LOG_RANK,
    {"id": "fh01", "type": "fleming_harrington", "rho": 0, "gamma": 1},
    {"id": "modest", "type": "modest", "t_star": 12},
    {"id": "step", "type": "step", "delay": 4},
    four_weight_maxcombo(),
    {"id": "rmst", "type": "rmst", "time": 18},
    {"id": "landmark", "type": "landmark", "time": 18},
    {"id": "cox", "type": "cox"},
]
VARIANTS = [
    {"id": "s_star", "type": "modest", "s_star": 0.5},
    {"id": "fixed", "type": "modest", "t_star": 8, "fixed_scores": True},
    {"id": "breslow", "type": "cox", "ties": "breslow"},
]
STRATIFIED = [test | {"stratified": True} for test in EVERY_TEST] + [
    {"id": "adjusted", "type": "cox", "adjusted": True},
]
BY_SIZE = [
    {"id": "rmst by size", "type": "rmst", "time": 18, "stratified": True, "pooling": "size"},
    {"id": "rate by size", "type": "landmark", "time": 18, "stratified": True, "pooling": "size"},
]
STRATA = [
    {"name": "low", "share": 0.4, "control": {"events": {"type": "exponential", "rate": 0.03}}},
    {"name": "mid", "share": 0.3},
    {"name": "high", "share": 0.3, "control": {"events": {"type": "exponential", "rate": 0.1}}},
]
ILLNESS_DEATH = {
    "type": "illness_death",
    "starts": [0, 3, 8],
    "death_rates": [0.06, 0, 0.03],
    "progression_rates": [0.14, 0.08, 0.04],
    "death_rates_after": [0.2, 0.08, 0.07],
}
CURVES = [
    {"type": "exponential", "rate": 0.06},
    {"type": "weibull", "scale": 20, "shape": 0.4},
    {"type": "lognormal", "mu": 2.5, "sigma": 0.3},
    {"type": "loglogistic", "scale": 12, "shape": 1.7},
    {"type": "gompertz", "theta": 0.05, "eta": 0.8},
    {"type": "gompertz", "theta": -0.05, "eta": -1.5},
    {"type": "generalised_gamma", "theta": 8, "eta": 2, "rho": 0.7},
    {"type": "piecewise", "starts": [0, 2, 6], "rates": [0.1, 0, 0.05]},
    ILLNESS_DEATH,
    ILLNESS_DEATH | {"clock": "progression"},
    ILLNESS_DEATH | {"clock": "progression", "progression_rates": [0.1, "immediate", 0]},
    {
        "type": "mixture",
        "components": [
            {"share": 0.2, "curve": {"type": "never"}},
            {"share": 0.8, "curve": {"type": "weibull", "scale": 10, "shape": 1.4}},
        ],
    },
    {"type": "generalised_gamma", "theta": 8, "eta": 2, "rho": -0.7},
    {"type": "spline", "starts": [0, 3, 9, 20], "rates": [0.02, 0.1, 0.05, 0.03]},
    {"type": "medians", "pfs": 5, "os": 14, "deaths_first": 0.1},
]


def study_of(**sections):
    return trialcurve.parse_study({"format": 1, **sections})


def edited(study=None, **changes):
    """`recruitment__patients=700` edits "recruitment.patients"."""
    paths = {key.replace("__", "."): value for key, value in changes.items()}
    return trialcurve.edit_study(study or trialcurve.example_study(), paths)


def by_test(table, column="power"):
    return table.set_index("test")[column]


def patients(size=240, seed=1, decimals=0):
    """Rounded times, so that there are ties."""
    rng = np.random.default_rng(seed)
    arm, stratum = np.arange(size) % 2, rng.integers(3, size=size)
    event = rng.exponential(14 * 1.4**arm * 0.75**stratum)
    censored = rng.uniform(5, 45, size)
    time = np.minimum(event, censored).round(decimals)
    return pd.DataFrame(
        {"time": time, "event": (event < censored) * 1, "arm": arm, "stratum": stratum}
    )


def frame_of(control, experimental):
    """Negative times are censored."""
    rows = [
        (abs(t), int(t >= 0), arm)
        for arm, times in enumerate((control, experimental))
        for t in times
    ]
    return pd.DataFrame(rows, columns=["time", "event", "arm"])


def adtte():
    """Two endpoints and three arms, in the CDISC layout."""
    frames = []
    for code, seed in (("OS", 1), ("PFS", 2)):
        base = patients(300, seed)
        start = pd.Timestamp("2024-01-15") + pd.to_timedelta(base.index, "D")
        days = (base["time"] * 30).astype(int) + 1
        columns = {
            "USUBJID": [f"S-{i:03}" for i in base.index],
            "PARAMCD": code,
            "TRTP": np.array(["Drug A", "Drug B", "Drug C"])[
                np.where(base.index < 240, base["arm"], 2)
            ],
            "AVAL": days,
            "CNSR": (1 - base["event"]) * (1 + base.index % 2),
            "STARTDT": start.strftime("%d%b%Y").str.upper(),
            "ADT": (start + pd.to_timedelta(days.to_numpy() - 1, "D"))
            .strftime("%d%b%Y")
            .str.upper(),
            "EVNTDESC": np.where(
                base["event"], "Death", np.where(base.index % 9, "Alive", "Withdrew")
            ),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def power_of(study):
    """Each test's or claim's power by formula."""
    return design_power(protocol_of(study))


def section_of(key, study, data=None, checks=True):
    """What a page or a command says of a topic."""
    files = Files(None if data is None else DataFile(data, "patients"))
    task = Workspace().task(key, study, files)
    task.start(checks=checks)
    return task.section()


def trial_with(hazard_ratio, size=600, seed=2):
    """Patients of a trial whose true hazard ratio is constant."""
    rng = np.random.default_rng(seed)
    arm = np.arange(size) % 2
    event, censored = rng.exponential(12 / hazard_ratio**arm), rng.uniform(20, 40, size)
    columns = {"time": np.minimum(event, censored), "event": (event < censored) * 1, "arm": arm}
    return pd.DataFrame(columns)


def constant(hazard_ratio):
    return {"type": "hazard_ratio", "starts": [0], "ratios": [hazard_ratio]}
