"""Assurance for three ranges and four tests: its time, and its distance from many more draws."""

import numpy as np
from scipy.stats import qmc

import trialcurve
from benchmarks.measure import seconds, show
from trialcurve.comparison.varied import Variations
from trialcurve.study.ranges import usual_ranges
from trialcurve.work.pool import WORKERS

LOOKS = {"event_fractions": [0.5, 0.75, 1]}
CASES = {
    "delayed effect": ("delayed_effect", {}),
    "delayed effect, three looks": ("delayed_effect", {"looks": LOOKS}),
    "cure fraction": ("cure_fraction", {}),
    "treatment switching": ("treatment_switching", {}),
}


def study_of(name, changes, run=0):
    """Each run has its own control dropout, so that nothing is remembered from the last."""
    example = trialcurve.example_study(name)
    four = example.but(tests=example.tests[:2] + example.tests[3:5], scenarios=())
    study = trialcurve.edit_study(four, {"control.dropout.rate": 0.002 + 1e-6 * run, **changes})
    return study.but(uncertainty=usual_ranges(study))


def times(where):
    for label, case in CASES.items():
        took = seconds(lambda run, own=case: trialcurve.assurance(study_of(*own, run)), 3)
        show(f"Assurance {where}, {label}", took, "s", 2)
    sized = ("delayed_effect", {"assurance.target": 0.9})
    took = seconds(lambda run: trialcurve.assurance(study_of(*sized, run)), 3)
    show(f"Size for 90% assurance {where}, delayed effect", took, "s")


def errors():
    for label, case in CASES.items():
        study = study_of(*case)
        chances = qmc.Sobol(3, rng=1).random(2048).T
        columns = {
            r.path: r.quantile(own) for r, own in zip(study.uncertainty, chances, strict=True)
        }
        values = [{path: float(own[row]) for path, own in columns.items()} for row in range(2048)]
        many = [each for each in Variations(study, values)(range(2048)) if not each.refusal]
        table = trialcurve.assurance(study).assurance
        gaps = table["assurance"] - [
            np.mean([each.powers[t] for each in many]) for t in table["test"]
        ]
        show(f"Largest gap from 2,048 draws, {label}", 100 * np.abs(gaps).max(), "points", 0.5)


def main():
    times("in a script")
    WORKERS.start().join()
    times("with workers")
    errors()


if __name__ == "__main__":
    main()
