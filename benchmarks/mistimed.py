"""The type I error of trials whose three looks are each up to 20% off their planned events."""

import contextlib
from unittest import mock

import numpy as np
from scipy.special import ndtri

import trialcurve
from benchmarks.measure import show
from tests.studies import EVERY_TEST, constant, edited
from trialcurve.monitoring.series import ObservedLook, ObservedSeries
from trialcurve.planning.plan import Plan
from trialcurve.stats.sample import NotEstimableError, Sample
from trialcurve.stats.spending import spent
from trialcurve.trial.compile import protocol_of

PLANNED = np.array([160, 260, 400])
TIMINGS, TRIALS_EACH = 100, 500
LOG_RANK, FH01, MODEST, _, MAXCOMBO, RMST, *_ = EVERY_TEST
NULL = edited(
    experimental__events=constant(1),
    tests=[LOG_RANK, FH01, MODEST, MAXCOMBO, RMST | {"time": 9}],
    simulation__trials=TRIALS_EACH,
)
_LOOKS = {"event_fractions": (PLANNED / PLANNED[-1]).tolist()}
PLANS = {
    clock: Plan(protocol_of(edited(NULL, looks=_LOOKS | {"spending_time": clock})))
    for clock in ("events", "information")
}


def rejects(plan, test, events, samples):
    """By the series of looks from which Monitor takes its bounds."""
    (hypothesis,) = plan.protocol.for_claim(test.id).hypotheses
    seen = []
    for place, sample in enumerate(samples):
        with contextlib.suppress(NotEstimableError):
            outcome = test.on_data(hypothesis.conditions, sample)
            look = ObservedLook(place, hypothesis.looks[place], events[place], outcome.values["z"])
            seen.append(look._replace(variance=outcome.variance))
    bounds = ObservedSeries(plan, hypothesis, seen, ends=True).boundaries(NULL.alpha).z
    return any(look.z >= bound for look, bound in zip(seen, bounds, strict=True))


def lowest_bounds(test, events):
    """No bound is below the z that alone would spend all of the alpha so far."""
    by_plan = [
        plan.spending_times(plan.protocol.for_claim(test.id).hypotheses[0], events[:-1])
        for plan in PLANS.values()
    ]
    fractions = np.append(np.max(by_plan, axis=0), 1)
    return -ndtri(spent("obrien_fleming", 0, NULL.alpha, fractions))


def rejections(seed, events):
    """A seed gives the same trials at every cut. Only those that may cross a bound are judged."""
    cuts = [edited(NULL, cutoff__events=count, simulation__seed=seed) for count in events]
    lowest = {test.id: lowest_bounds(test, events) for test in NULL.tests}
    close = set()
    for place, cut in enumerate(cuts):
        rows = trialcurve.simulate(cut).per_trial().set_index("trial")
        for test in NULL.tests:
            z = lowest[test.id][place]
            close |= {(test.id, trial) for trial in rows.index[rows[f"{test.id}:z"] >= z - 1e-6]}
    trials = sorted({trial for _, trial in close})
    samples = {trial: [] for trial in trials}
    for cut in cuts:
        for trial, rows in trialcurve.simulated_patients(cut, trials).groupby("trial"):
            columns = (rows["time"], rows["event"] == 1, rows["arm"] == "experimental")
            samples[trial].append(Sample.of(*(column.to_numpy() for column in columns), None))
    return [
        sum(rejects(plan, test, events, samples[trial]) for name, trial in close if name == test.id)
        for plan in PLANS.values()
        for test in NULL.tests
    ]


@mock.patch("trialcurve.stats.normal.max_p_value", lambda *_, **__: np.nan)  # slow, and not used
def main():
    timings = np.random.default_rng(1).uniform(0.8, 1.2, (TIMINGS, 3)) * PLANNED
    counts = [rejections(seed, events) for seed, events in enumerate(timings.astype(int).tolist())]
    names = [f"{test.id}, spent by {clock}" for clock in PLANS for test in NULL.tests]
    for name, rate in zip(names, np.mean(counts, axis=0) / TRIALS_EACH, strict=True):
        show(f"Type I error in {TIMINGS * TRIALS_EACH:,} trials: {name}", 100 * rate, "%", 2.7)


if __name__ == "__main__":
    main()
