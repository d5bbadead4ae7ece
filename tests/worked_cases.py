"""The guide's three worked cases, for its figures and its pictures."""

import trialcurve
from tests.studies import edited


def delayed_effect():
    synopsis = trialcurve.new_study(
        title="Delayed effect with looks",
        control_median=14,
        hazard_ratio=0.65,
        delay=3,
        recruitment_duration=20,
        follow_up=16,
        dropout=0.03,
        analyses=3,
        holds_follow_up=True,
        start_date="2027-03-01",
    )
    tests = [*synopsis.tests, {"id": "Modest", "type": "modest", "t_star": 12}]
    return edited(synopsis, tests=[dict(test) for test in tests], solve__test="Modest")


def pfs_with_os():
    example = trialcurve.example_study("pfs_and_os")
    return edited(example, start_date="2027-03-01", solve={"claim": "both"}, from_example=None)


def running_trial():
    """The first case as it was sized, and one of its trials at its first two looks."""
    study = trialcurve.design(delayed_effect()).solved
    study = edited(study, tests=[dict(study.tests[1])], solve=None)
    files = [trialcurve.simulated_patients(study, layout="adtte", look=look) for look in (1, 2)]
    return study, *files
