"""Naming a study's one endpoint and its test gives the same numbers as leaving them out."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import trialcurve
from tests.mixed_studies import mixed_study
from tests.studies import edited
from trialcurve import InputError

TRIALS = 1500
# Between them these have every kind of test, futility rule, spending and cut rule.
SEEDS = range(24)
LABELS = {"test", "claim", "endpoint", "design", "date", "worst_scenario"}


def pair_of(seed):
    """Give a generated study with one test, and the same with its endpoint and test named."""
    data = mixed_study(seed, endpoint_count=1)
    name = data["cutoff"].get("endpoint", "os")
    for look in data.get("looks", {}).get("interim", ()):
        look |= {"endpoint": name} if "events" in look else {}
    data["tests"] = data["tests"][:1]
    data["solve"].pop("test", None)
    data["simulation"]["trials"] = TRIALS
    data["sweep"]["method"] = "analytic"
    data["prediction"] = {"model": "exponential", "method": "analytic"}
    plain = trialcurve.parse_study(data)
    return plain, edited(plain, endpoints={name: {"test": plain.tests[0].id}})


def answers(calculate, pair):
    """Give both results, or None if both are refused at the same key."""
    found = []
    for study in pair:
        try:
            found.append(calculate(study))
        except InputError as error:
            found.append(error.path)
    if any(isinstance(each, tuple) for each in found):
        assert found[0] == found[1]
        return None
    return found


def assert_same_numbers(plain, named, **tolerance):
    """Compare the columns that both layouts have, and say how many there were."""
    compared = 0
    for name, table in plain.tables.items():
        if name == "reading":
            continue
        for other in (
            named.tables[name],
            *([named.tables.get("endpoint_looks")] * (name == "looks")),
        ):
            for column in [] if other is None else sorted(set(table) & set(other) - LABELS):
                ours, theirs = table[column], other[column]
                if column == "futility_hr":  # by endpoint, only a rule's own limit is given
                    ours = ours.where(theirs.notna())
                if pd.api.types.is_numeric_dtype(ours) and len(ours):
                    wanted = approx(ours.astype(float).tolist(), nan_ok=True, **tolerance)
                    assert theirs.astype(float).tolist() == wanted, (name, column)
                    compared += 1
                elif column in ("decision", "decided_by", "effect"):
                    assert theirs.tolist() == ours.tolist(), (name, column)
    return compared


def cut_at(study, look):
    return trialcurve.simulated_patients(study, [3], layout="adtte", look=look)


def for_adtte(study):
    stratum = "STRATA" if study.strata else None
    return edited(study, data={"stratum": stratum})


BY_FORMULA = {
    "curves": trialcurve.curves,
    "trajectory": trialcurve.trajectory,
    "t_star": trialcurve.power_by_t_star,
    "design": lambda study: trialcurve.design(edited(study, solve=None)),
    "solve": trialcurve.design,
    "scenarios": trialcurve.compare_scenarios,
    "sweep": trialcurve.sweep,
    "harm": trialcurve.rule_out_harm,
    "switching": trialcurve.switching_effect,
    "compare": lambda study: trialcurve.compare_designs(trialcurve.pin_design(study, "It")),
    "trade_off": trialcurve.trade_off,
    "assurance": trialcurve.assurance,
}
SLOW = ("solve", "trade_off", "assurance")


@pytest.mark.parametrize("command", BY_FORMULA)
def test_a_plan_is_exactly_the_same(command):
    calculate = BY_FORMULA[command]
    compared = 0
    for seed in SEEDS[: 3 if command in SLOW else None]:
        if found := answers(calculate, pair_of(seed)):
            if command == "compare":  # a pin of the other layout adds columns to `looks`
                for result in found:
                    del result.tables["looks"]
            compared += assert_same_numbers(*found, rel=1e-12) > 0
    assert compared >= 2


@pytest.mark.parametrize("no_effect", [False, True])
def test_a_simulation_is_the_same_within_its_error(no_effect):
    gaps = []
    for seed in SEEDS:
        if found := answers(lambda s: trialcurve.simulate(s, no_effect=no_effect), pair_of(seed)):
            plain, named = (result.tables["power"].iloc[0] for result in found)
            error = np.hypot(plain["mc_se"], named["mc_se"]) + 1 / TRIALS
            gaps.append((named["power"] - plain["power"]) / error)
            assert named["expected_events"] == approx(plain["expected_events"], rel=0.03)
            assert named["test"] in ("OS", "PFS")
    assert len(gaps) > 20 and np.abs(gaps).max() < 3.5
    assert 0 < np.count_nonzero(gaps) < len(gaps)  # only arms with progression are drawn otherwise


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_a_running_trial_is_judged_and_forecast_the_same(seed):
    pair = [for_adtte(edited(study, simulation__trials=200)) for study in pair_of(seed)]
    plan = pair[0]
    if answers(lambda study: trialcurve.design(edited(study, solve=None)), pair) is None:
        return
    first = (
        cut_at(plan, 1) if plan.has_interim_looks else cut_at(edited(plan, cutoff__events=40), 1)
    )
    for calculate in (trialcurve.conditional_power, trialcurve.predict):
        if found := answers(lambda study, f=calculate: f(study, first, compare=False), pair):
            assert assert_same_numbers(*found, rel=1e-9)
    compared = 0
    for look in range(1, plan.look_count + 1):
        file = cut_at(plan, look)
        analysed = answers(lambda study, file=file: trialcurve.analyse(study, file), pair)
        if not plan.has_interim_looks:  # only the layout by endpoint prints the lone bound
            analysed[1].tables["tests"]["z_bound"] = np.nan
        compared += assert_same_numbers(*analysed, rel=1e-9)
        monitored = answers(lambda study, file=file: trialcurve.monitor(study, file), pair)
        if monitored is None:
            break
        assert assert_same_numbers(*monitored, rel=1e-9)
        pair = [result.recorded for result in monitored]
    assert compared
