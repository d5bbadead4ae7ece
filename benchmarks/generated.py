"""Designs off the middle: small, unequal, stratified, cured, delayed and with looks."""

import math

import numpy as np

import trialcurve
from benchmarks.measure import show
from tests.studies import BY_SIZE, EVERY_TEST, edited, study_of

DESIGNS, TRIALS, SEED = 200, 100_000, 2026


def drawn(rng):
    """A study to be solved for its patients. Strong effects make it small."""

    def pick(*options):
        return options[rng.integers(len(options))]

    def curve(median):
        shape, cured = pick(1, 1, 0.7, 1.5), pick(0, 0, 0.2, 0.4)
        own = {"type": "weibull", "scale": median / math.log(2) ** (1 / shape), "shape": shape}
        parts = [{"share": cured, "curve": {"type": "never"}}, {"share": 1 - cured, "curve": own}]
        return {"type": "mixture", "components": parts} if cured else own

    median, delay, strata = pick(6, 12, 18), pick(0, 0, 3, 6, 9), pick(0, 0, 0, 2, 4, 12, 20)
    ratio = pick(0.25, 0.35, 0.5, 0.6)
    starts, ratios = ([0, delay], [1, ratio]) if delay else ([0], [ratio])
    test = pick(*EVERY_TEST, *BY_SIZE) | {"stratified": True} if strata else pick(*EVERY_TEST)
    return study_of(
        control={
            "events": curve(median),
            "dropout": {"type": "exponential", "rate": pick(0, 0.01)},
        },
        experimental={"events": {"type": "hazard_ratio", "starts": starts, "ratios": ratios}},
        strata=[
            {"name": str(i), "share": 1 / strata, "control": {"events": curve(median * 2**x)}}
            for i, x in enumerate(rng.uniform(-1, 1, strata).tolist())
        ],
        recruitment={"type": "linear", "patients": 200, "duration": pick(6, 12, 24)},
        allocation_ratio=pick(1, 1, 2, 3, 0.5),
        cutoff=pick({"time": 36}, {"events": 90}, {"events": 110, "time": 48}),
        looks=pick(None, None, None, {"event_fractions": [0.7, 1], "futility": [pick(None, 0)]}),
        tests=[test],
        solve={"power": pick(0.7, 0.8, 0.9)},
    )


def designs():
    """Of at most 600 patients; larger ones are the easy ones."""
    rng, found = np.random.default_rng(SEED), 0
    while found < DESIGNS:
        try:
            solved = trialcurve.design(drawn(rng)).solved
        except trialcurve.InputError:
            continue
        if solved.recruitment.total <= 600:
            found += 1
            yield solved


def main():
    rows = []
    for study in designs():
        shown = trialcurve.design(study, check=True)
        long_run = edited(study, simulation={"trials": TRIALS, "seed": SEED})
        truth = trialcurve.simulate(long_run).power["power"][0]
        gaps = (100 * abs(power - truth) for power in (shown.headline_power, shown.design.power[0]))
        rows.append((*gaps, shown.leads_with_simulation, study.recruitment.total))
    headline, formula, is_simulated, patients = np.array(rows).T
    show("Fewest patients of a design", patients.min())
    show("Median patients", np.median(patients))
    show(f"Of {DESIGNS} headlines, those that lead with simulation", is_simulated.sum())
    show("Designs whose formula alone is over 1.5 points off", (formula > 1.5).sum())
    show("Largest gap of the formula alone", formula.max(), "points")
    show("Largest gap of a headline", headline.max(), "points", 1.5)


if __name__ == "__main__":
    main()
