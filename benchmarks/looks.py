"""Checked designs, boundary tables and monitoring. No cache can answer for a run."""

import trialcurve
from benchmarks.measure import seconds, show
from benchmarks.planning import LOG_RANK, LOOKS, MAXCOMBO, fresh
from tests.studies import edited
from trialcurve.presentation.sections import design, monitor


def boundary_table(test):
    looks = LOOKS | {"futility": [0, 0.5]}
    design.section(trialcurve.design(fresh(tests=[test], looks=looks))).parts["Interim looks"]()


def decision(test):
    """The second look, from its file to the sentence."""
    first, second = (
        trialcurve.simulated_patients(fresh(cutoff__events=events), [1]) for events in (120, 210)
    )
    recorded = trialcurve.monitor(fresh(tests=[test], looks=LOOKS), first).recorded

    def decide(_):
        study = edited(recorded, control__events__rate=fresh().control.events.rate)
        monitor.section(trialcurve.monitor(study, second))

    return seconds(decide)


def main():
    for test, most in ((LOG_RANK, 0.3), (MAXCOMBO, 1)):
        took = seconds(lambda _, test=test: boundary_table(test))
        show(f"Three-look boundary table with futility: {test['id']}", took, "s", most)
        show(f"A monitoring decision from a file: {test['id']}", decision(test), "s", 1)
        one, three = (
            seconds(
                lambda _, t=test, own=looks: trialcurve.simulate(
                    fresh(tests=[t], looks=own, simulation__trials=50_000)
                ),
                3,
            )
            for looks in (None, LOOKS)
        )
        show(
            f"Simulation rate with three looks against one: {test['id']}", one / three, least=0.333
        )
    for label, looks in (("five tests", None), ("five tests and three looks", LOOKS)):
        took = seconds(
            lambda _, own=looks: trialcurve.design(fresh(looks=own, solve={}), check=True), 3
        )
        show(f"A design solved and checked, {label}", took, "s", 3)
    took = seconds(lambda _: trialcurve.design(fresh(solve={"method": "simulation"})), 3)
    show("A design sized by simulation and checked, five tests", took, "s", 10)


if __name__ == "__main__":
    main()
