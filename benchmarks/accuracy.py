"""Analytic answers against 100,000 simulated trials, for every test on every example."""

import sys

import pandas as pd

import trialcurve
from benchmarks.measure import show
from tests.studies import EVERY_TEST, by_test, edited
from trialcurve.study.examples import EXAMPLES

# benchmarks.endpoints measures the others.
ONE_ENDPOINT = [name for name in EXAMPLES if not trialcurve.example_study(name).endpoints]


def example(name, **changes):
    return edited(trialcurve.example_study(name), simulation__trials=100_000, **changes)


def power():
    rows = {}
    for name in ONE_ENDPOINT:
        for ratio in (1, 2):
            table = trialcurve.simulate(
                example(name, tests=EVERY_TEST, allocation_ratio=ratio)
            ).tables["power"]
            rows[f"{name} {ratio}:1"] = 100 * (by_test(table, "analytic_power") - by_test(table))
    return "Analytic minus simulated power", rows, 1.5


def solved():
    def miss(name, test):
        design = trialcurve.design(example(name, tests=[test], solve={"power": 0.9})).solved
        return 100 * (trialcurve.simulate(design).tables["power"]["power"][0] - 0.9)

    rows = {name: {test["id"]: miss(name, test) for test in EVERY_TEST} for name in ONE_ENDPOINT}
    return "Simulated power of the solved design minus its target of 90%", rows, 1.5


def type_one_error():
    def excess(name, test):
        design = trialcurve.design(
            example(
                name, tests=[test], solve={"power": 0.9}, looks={"event_fractions": [0.5, 0.75, 1]}
            )
        ).solved
        return 100 * (
            trialcurve.simulate(design, no_effect=True).tables["power"]["power"][0] - 0.025
        )

    rows = {name: {test["id"]: excess(name, test) for test in EVERY_TEST} for name in ONE_ENDPOINT}
    return "Type I error of the solved design with three looks minus 2.5%", rows, 0.3


if __name__ == "__main__":
    for part in (power, solved, type_one_error):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            title, rows, most = part()
            table = pd.DataFrame(rows).T
            print(f"\n{title}, in points\n{table.to_string(float_format='{:+.2f}'.format)}")
            show("Largest", table.abs().max().max(), "points", most)
