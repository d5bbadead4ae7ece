"""Event prediction: speed, and how often 90% intervals for the target's date hold.

python -m benchmarks.prediction [speed] [coverages] [right_model] [TRIALS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import trialcurve
from benchmarks.measure import seconds, show
from tests.running_trials import TARGET, TRUTHS, planned, running_trial
from tests.studies import LOG_RANK, edited
from trialcurve.data.source import Files
from trialcurve.forecasting.forecaster import Forecaster
from trialcurve.forecasting.models import Evidence

TRIALS = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 400)
PLAIN = ("Weibull", "lognormal", "delayed effect")
CUTS = (12, 21)  # during recruitment, and after its planned end


def speed():
    study = edited(recruitment__patients=1000, cutoff={"events": 650}, tests=[LOG_RANK])
    data = trialcurve.simulated_patients(edited(study, cutoff={"time": 13}))
    analytic = edited(study, prediction={"method": "analytic"})
    show(
        "Analytic prediction, 1,000 patients",
        seconds(lambda _: trialcurve.predict(analytic, data, compare=False)),
        "s",
        0.2,
    )
    late = edited(study, prediction={"report_delay": 1.5})
    for label, asked, compare, most in (
        ("10,000 futures, averaged over the models", study, False, 2),
        ("The default forecast, with each model's date and back-tests", study, True, 3),
        ("The same with a reporting delay", late, True, 3),
        ("The same by the analytic method", analytic, True, 3),
    ):
        took = seconds(lambda _, s=asked, c=compare: trialcurve.predict(s, data, compare=c), 3)
        show(label, took, "s", most)
    for compare, label, most in (
        (False, "planned effect", 1),
        (True, "three effects and seven event counts", None),
    ):
        took = seconds(
            lambda _, compare=compare: trialcurve.conditional_power(study, data, compare=compare), 3
        )
        show(f"Conditional power, 10,000 trials: {label}", took, "s", most)


def forecasts(truth, cut, **settings):
    """Each trial's study and data, and when it in fact reaches the target."""
    first = 100_000 * (list(TRUTHS).index(truth) + len(TRUTHS) * CUTS.index(cut))
    for seed in range(first, first + TRIALS):  # no two rows share their luck
        data, actual = running_trial(TRUTHS[truth], cut, seed)
        settings |= TRUTHS[truth].get("prediction", {})
        yield planned(400, seed, now=cut, level=0.9, **settings), data, actual


def coverage(truth, cut):
    """With default settings."""
    rows = []
    for study, data, actual in forecasts(truth, cut):
        result = trialcurve.predict(study, data, compare=False)
        target, is_warned = result.target.iloc[0], "too empty" in " ".join(result.notes)
        rows.append((target["lower"], actual, target["upper"], is_warned))
    lower, actual, upper, warned = np.array(rows).T
    widths = np.subtract(upper, lower, out=np.full(len(rows), np.inf), where=np.isfinite(upper))
    return {
        "held %": 100 * np.mean((lower <= actual) & (actual <= upper)),
        "came earlier %": 100 * np.mean(actual < lower),
        "came later %": 100 * np.mean(actual > upper),
        "median width": np.quantile(widths, 0.5, method="lower"),
        "open-ended %": 100 * np.isinf(upper).mean(),
        "warned of a lull %": 100 * warned.mean(),
    }


def coverage_of_right_model(truth, cut):
    held = []
    for study, data, actual in forecasts(truth, cut, model=truth.lower()):
        target = trialcurve.predict(study, data, compare=False).target.iloc[0]
        # The same as solving for the interval's ends, at a tenth of the cost.
        evidence = Evidence.read(
            edited(study, prediction__method="analytic"), *Files.of(data, None)
        )
        chance = Forecaster(evidence.at_cutoff(), None).expected_events().chance_by(actual, TARGET)
        held.append((target["lower"] <= actual <= target["upper"], 0.05 <= chance <= 0.95))
    return dict(zip(("simulation", "analytic"), 100 * np.mean(held, axis=0), strict=True))


def table_of(measure, truths):
    cases = [(truth, cut) for truth in truths for cut in CUTS]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = pool.map(measure, *zip(*cases, strict=True))
        table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(cases, names=["truth", "cut"]))
    print(f"\n90% intervals over {TRIALS:,} trials; widths are in months")
    print(table.round(1).to_string())
    return table


def coverages():
    for (truth, cut), held in table_of(coverage, TRUTHS)["held %"].items():
        show(f"Default: {truth}, cut at month {cut}", held, "%", 95 if truth in PLAIN else None, 85)


def right_model():
    for (truth, cut), held in table_of(coverage_of_right_model, PLAIN[:2])["simulation"].items():
        show(f"Right model: {truth}, cut at month {cut}", held, "%", 93, 87)


if __name__ == "__main__":
    parts = (speed, coverages, right_model)
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        part()
