"""Event prediction: speed, and how often 90% intervals for the target's date hold."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd

import trialcurve
from benchmarks.measure import seconds, show
from tests.studies import LOG_RANK, edited
from trialcurve.data.source import DataFile
from trialcurve.monitoring.prediction import PredictionJob

TRIALS, AVERAGED_TRIALS = 1_000, 250
SAME = {"type": "hazard_ratio", "starts": [0], "ratios": [1]}
CURED = [
    {"share": 0.25, "curve": {"type": "never"}},
    {"share": 0.75, "curve": {"type": "exponential", "rate": 0.08}},
]
TRUTHS = {
    "weibull": {
        "control__events": {"type": "weibull", "scale": 20, "shape": 1.3},
        "experimental__events": SAME,
    },
    "lognormal": {
        "control__events": {"type": "lognormal", "mu": 2.6, "sigma": 1.1},
        "experimental__events": SAME,
    },
    "delayed effect": {},
    "cure": {
        "control__events": {"type": "mixture", "components": CURED},
        "experimental__events": SAME,
    },
}
CUTS = {"during recruitment": 12, "after recruitment": 21}


def coverage(truth, cut):
    study = edited(
        recruitment__duration=18,
        cutoff={"events": 380},
        simulation__trials=200,
        times=[40],
        **TRUTHS[truth],
    )
    # Where the truth is none of the families, a user's first choice would be Weibull.
    model = truth if truth in ("weibull", "lognormal") else "weibull"
    numbers, held = range(1, TRIALS + 1), {"simulation": [], "analytic": [], "averaged": []}
    actual = trialcurve.simulated_patients(study, numbers).groupby("trial")["cutoff"].first()
    interims = trialcurve.simulated_patients(edited(study, cutoff={"time": CUTS[cut]}), numbers)
    for trial, rows in interims.groupby("trial"):
        data = DataFile(rows[["entry", "time", "event", "ongoing"]], "interim")
        for label, name in [("simulation", model), ("averaged", "average")][
            : 1 + (trial <= AVERAGED_TRIALS)
        ]:
            asked = edited(study, simulation__seed=trial, prediction={"model": name, "level": 0.9})
            target = trialcurve.predict(asked, data).tables["target"].iloc[0]
            held[label].append(target["lower"] <= actual[trial] <= target["upper"])
        # The same as solving for the interval's ends, at a tenth of the cost.
        analytic = PredictionJob(
            edited(study, prediction={"method": "analytic", "model": model}), data
        )
        held["analytic"].append(
            0.05 <= analytic.expected_events().chance_by(actual[trial], 380) <= 0.95
        )
    return {label: 100 * sum(values) / len(values) for label, values in held.items()}


def speed():
    study = edited(recruitment__patients=1000, cutoff={"events": 650}, tests=[LOG_RANK])
    data = trialcurve.simulated_patients(edited(study, cutoff={"time": 13}))
    analytic = edited(study, prediction={"method": "analytic"})
    show(
        "Analytic prediction, 1,000 patients",
        seconds(lambda _: trialcurve.predict(analytic, data)),
        "s",
        0.2,
    )
    show(
        "10,000 futures, averaged over seven models",
        seconds(lambda _: trialcurve.predict(study, data), 3),
        "s",
        2,
    )
    for compare, label, most in (
        (False, "planned effect", 1),
        (True, "three effects and seven event counts", None),
    ):
        took = seconds(
            lambda _, compare=compare: trialcurve.conditional_power(study, data, compare=compare), 3
        )
        show(f"Conditional power, 10,000 trials: {label}", took, "s", most)


def coverages():
    cases = [(truth, cut) for truth in TRUTHS for cut in CUTS]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pd.DataFrame(
            pool.map(coverage, *zip(*cases, strict=True)), pd.MultiIndex.from_tuples(cases)
        )
    print(f"\nCoverage of 90% intervals over {TRIALS:,} trials, in percent\n{table.to_string()}")
    for case in cases[:4]:
        show(f"Right model: {', '.join(case)}", table["simulation"][case], "%", 93, 87)


if __name__ == "__main__":
    for part in (speed, coverages):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
