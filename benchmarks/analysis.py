"""The analysis of one data set, beside lifelines and statsmodels."""

import numpy as np

import trialcurve
from benchmarks.measure import seconds, show
from tests.studies import EVERY_TEST, patients, study_of
from tests.test_analysis import NINE
from tests.test_covariates import statsmodels_fit, with_covariates
from trialcurve.data.reader import read_patients
from trialcurve.data.source import DataFile
from trialcurve.presentation.sections.by_endpoint import analysis_section
from trialcurve.stats.sample import Sample


def beside_lifelines(study, data):
    try:
        from lifelines.statistics import logrank_test
    except ImportError:  # it holds pandas below 3, so it needs an environment of its own
        print("lifelines is not installed, so it is not compared.")
        return
    columns, (a, b) = (
        [data[key].to_numpy() for key in ("time", "event", "arm")],
        (data[data["arm"] == arm] for arm in (0, 1)),
    )
    ours = seconds(lambda _: study.tests[1].on_data(study, Sample.of(*columns)))
    theirs = seconds(
        lambda _: logrank_test(
            a.time, b.time, a.event, b.event, weightings="fleming-harrington", p=0, q=1
        ),
        3,
    )
    show(
        f"FH(0,1) on 100,000 patients ({1000 * ours:.0f} ms) against lifelines",
        theirs / ours,
        "times",
        least=5,
    )


def analysis_plan():
    factors = [f"factor{number}" for number in range(8)]
    covariates = ["age", "marker", "sex", "region", factors[0]]
    study = study_of(
        data={
            "strata": factors[1:3],
            "subgroups": ["age", "region", *factors],
            "cuts": {"age": [50, 65]},
        },
        tests=[
            {"type": "logrank", "stratified": True},
            {"type": "cox", "stratified": True, "covariates": covariates},
        ],
    )
    for size in (25_000, 50_000, 100_000, 200_000):
        data = with_covariates(size, decimals=8)
        data[factors] = np.random.default_rng(2).choice(list("abc"), (size, len(factors)))
        content = data.to_csv(index=False).encode()

        def analysed(_, content=content):
            analysis_section(trialcurve.analyse(study, DataFile(content, "plan.csv"))).blocks()

        what = f"A file of {size:,} patients, five covariates and ten subgroup factors"
        show(what, seconds(analysed, 3), "s", 10 if size == 100_000 else None)


def beside_statsmodels():
    """Why the adjusted model is not left to statsmodels."""
    data, names = with_covariates(100_000, decimals=8), ["age", "marker", "sex", "region"]
    study = study_of(tests=[{"type": "cox", "covariates": names}])
    sample = read_patients(data, study).sample
    ours = seconds(lambda _: study.tests[0].on_data(study, sample), 3)
    theirs = seconds(lambda _: statsmodels_fit(data, names), 1)
    show(
        f"Adjusted Cox, 100,000 patients ({ours:.2f} s), against statsmodels",
        theirs / ours,
        "times",
    )


def main():
    study = study_of(tests=EVERY_TEST)
    for size, most in ((1_000, 100), (100_000, 2_000)):
        data = patients(size, decimals=8)
        # Arms that differ less, so that MaxCombo's integral is not an easy far tail.
        data["arm"] = data["arm"].sample(frac=1, random_state=3).to_numpy()
        took = seconds(lambda _, data=data: trialcurve.analyse(study, data))
        show(f"Reading and all eight tests, {size:,} patients", 1000 * took, "ms", most)

    beside_lifelines(study, data)

    closed, data = (
        study_of(parameters={"items": NINE[:8], "closed_test": True}),
        patients(1_000, decimals=8),
    )
    data["arm"] = data["arm"].sample(frac=1, random_state=3).to_numpy()
    show(
        "Closed test of 8 parameters, 1,000 patients",
        seconds(lambda _: trialcurve.analyse(closed, data), 3),
        "s",
        5,
    )
    analysis_plan()
    beside_statsmodels()


if __name__ == "__main__":
    main()
