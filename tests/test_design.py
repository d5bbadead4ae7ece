import numpy as np
import pytest
from pytest import approx
from scipy import stats

import trialcurve
from tests.facts import NOT, refused
from tests.studies import EVERY_TEST, LOG_RANK, by_test, edited, power_of, study_of
from trialcurve.planning.resizing import resized
from trialcurve.planning.trade_off import design_at
from trialcurve.stats.normal import MaxNormal, max_p_value
from trialcurve.stats.sequential import stopping_chances

THREE_LOOKS = {"event_fractions": [0.5, 0.75, 1]}
RECRUITMENTS = [
    {"type": "linear", "patients": 600, "duration": 12},
    {"type": "power", "patients": 600, "duration": 12, "power": 2},
    {"type": "piecewise", "durations": [4, 2, 10], "rates": [25, 0, 50]},
    {"type": "poisson", "rate": 50, "duration": 12},
]


@pytest.mark.parametrize("test", [test["id"] for test in EVERY_TEST])
def test_solved_patients_are_the_fewest_whole_arms(test):
    result = trialcurve.design(
        edited(tests=EVERY_TEST, allocation_ratio=2, cutoff={"time": 30}, solve={"test": test})
    )
    patients = result.tables["design"]["patients"][0]
    assert patients % 3 == 0
    assert (
        power_of(resized(result.solved, patients - 3))[test] < 0.9 <= power_of(result.solved)[test]
    )


@pytest.mark.parametrize("looks", [None, THREE_LOOKS])
def test_solved_events_and_time_are_the_least(looks):
    events = trialcurve.design(
        edited(looks=looks, solve={"unknown": "events"})
    ).solved.cutoff.events
    time = (
        trialcurve.design(edited(looks=looks, solve={"unknown": "time"})).tables["design"].iloc[0]
    )
    assert power_of(edited(looks=looks, cutoff={"events": events - 1}))["Log-rank"] < 0.9
    assert time["power"] == approx(0.9, abs=1e-5) and events - 1 < time["events"] <= events


@pytest.mark.parametrize("recruitment", RECRUITMENTS, ids=lambda r: r["type"])
def test_a_solved_duration_keeps_the_pace(recruitment):
    study = edited(recruitment=recruitment, solve={"unknown": "recruitment_duration"})
    result = trialcurve.design(study)
    assert result.solved.recruitment.recruited(7) == approx(study.recruitment.recruited(7))
    assert result.tables["design"]["power"][0] == approx(0.902, abs=0.002)


def test_solving_again_adds_no_patient_or_event():
    once = trialcurve.design(edited(recruitment=RECRUITMENTS[2], solve={}))
    again = trialcurve.design(once.solved).tables["design"]
    assert again[["patients", "events"]].equals(once.tables["design"][["patients", "events"]])


def test_a_search_has_no_fixed_range():
    faint = {"type": "hazard_ratio", "starts": [0], "ratios": [0.975]}
    row = trialcurve.design(edited(experimental__events=faint, solve={})).tables["design"].iloc[0]
    assert row["events"] == approx(4 * (1.959964 + 1.281552) ** 2 / np.log(0.975) ** 2, rel=0.002)


@pytest.mark.parametrize(
    ("changes", "facts"),
    [
        ({"experimental__events__ratios": [1, 1.2], "solve": {}}, ["no benefit"]),
        (
            {"solve": {"unknown": "events", "test": "RMST"}},
            [("add", "more"), "patients", tuple(tenths / 1000 for tenths in range(800, 810))],
        ),
        (
            {"solve": {"unknown": "recruitment_duration"}, "cutoff": {"time": 10}},
            [NOT, "enough"],
        ),
        (
            {
                "solve": {"unknown": "recruitment_duration"},
                "recruitment": {"type": "instant", "patients": 600},
            },
            ["no duration"],
        ),
        ({"solve": {"power": 0.01}}, [0.01, "above", "alpha", 0.025]),
    ],
)
def test_an_unreachable_target_says_why(changes, facts):
    with refused(*facts):
        trialcurve.design(edited(**changes))


def test_hwang_shih_decani_bounds_agree_with_rpact():
    looks = {"event_fractions": [0.3, 0.55, 0.8, 1], "spending": "hwang_shih_decani", "gamma": -2}
    bounds = trialcurve.design(edited(looks=looks, tests=[LOG_RANK])).tables["looks"]["z_bound"]
    assert bounds.to_numpy() == approx(
        [2.72481232, 2.52969644, 2.29049011, 2.10505394], abs=1e-6
    )  # rpact 3.3.4


def test_a_late_weighted_test_has_less_information_than_events():
    looks = trialcurve.design(edited(looks=THREE_LOOKS)).tables["looks"]
    first = by_test(looks[looks["look"] == 1], "information_fraction")
    assert first["FH(0,1)"] < first["Modest"] < first["Log-rank"] == approx(0.5)


def test_looks_keep_alpha_and_match_simulation():
    study = edited(
        looks=THREE_LOOKS | {"spending": "pocock"}, tests=EVERY_TEST[:5], simulation__trials=30_000
    )
    assert trialcurve.simulate(study, no_effect=True).tables["power"]["power"].to_numpy() == approx(
        0.025, abs=0.003
    )
    study = edited(study, looks__futility=[0.5, 1.2], simulation__trials=20_000)
    analytic, simulated = trialcurve.design(study).tables, trialcurve.simulate(study).tables
    for column in ("cumulative_power", "cumulative_futility"):
        assert analytic["looks"][column].to_numpy() == approx(simulated["looks"][column], abs=0.02)
    assert analytic["power"]["expected_time"].to_numpy() == approx(
        simulated["power"]["expected_time"], rel=0.01
    )


def test_futility_is_not_binding():
    plain, futile = (
        trialcurve.design(edited(looks=THREE_LOOKS | more)).tables["looks"]
        for more in ({}, {"futility": [1]})
    )
    assert futile["z_bound"].equals(plain["z_bound"])
    assert futile["cumulative_power"][2] < plain["cumulative_power"][2]


def test_the_trade_off_agrees_with_the_solver_and_marks_the_cheapest():
    study = edited(costs={"per_patient": 1, "per_time": 10})
    table = trialcurve.trade_off(study).tables["trade_off"].query("test == 'MaxCombo'")
    best = table[table["cheapest"]].iloc[0]
    assert best["cost"] == (table["patients"] + 10 * table["time"]).min()
    assert (
        trialcurve.design(
            design_at(study, "MaxCombo", float(best["time"]))
        ).solved.recruitment.total
        == best["patients"]
    )


@pytest.mark.parametrize("rho", [0.2, 0.6, 0.95])
def test_the_normal_integral_agrees_with_a_one_dimensional_formula(rho):
    nodes, weights = np.polynomial.hermite_e.hermegauss(150)
    below = stats.norm.cdf((2.2 - np.sqrt(rho) * nodes) / np.sqrt(1 - rho)) ** 4
    exact, correlation = 1 - below @ weights / weights.sum(), rho + (1 - rho) * np.eye(4)
    assert max_p_value(correlation, 2.2, False, 1e-5) == approx(exact, abs=1e-5)
    assert MaxNormal(correlation).exceedance(np.full(4, 2.2)) == approx(exact, abs=3e-4)


@pytest.mark.parametrize("patients", [100, 200, 900])
def test_a_duration_is_found_though_power_peaks_before_the_cut_off(patients):
    study = study_of(
        control={"events": {"type": "exponential", "rate": np.log(2) / 6}},
        experimental={"events": {"type": "hazard_ratio", "starts": [0, 6], "ratios": [1, 0.5]}},
        recruitment={"type": "linear", "patients": patients, "duration": patients / 40},
        cutoff={"time": 24},
        solve={"unknown": "recruitment_duration", "power": 0.73},
    )
    solved = trialcurve.design(study).solved
    shorter = resized(solved, solved.recruitment.patients - 2, same_pace=True)
    assert power_of(shorter)["logrank"] < 0.73 <= power_of(solved)["logrank"]


def test_maxcombo_p_is_good_to_five_places_with_six_nested_weights():
    information = np.array([0.36, 1.17, 1.52, 1.69, 2.4, 3.22])
    correlation = np.sqrt(
        np.minimum.outer(information, information) / np.maximum.outer(information, information)
    )
    exact = stopping_chances(
        information[:, None, None], np.full((6, 1), -np.inf), np.full((6, 1), 2.03)
    )[0].sum()
    assert max_p_value(correlation, 2.03, False, 1e-5) == approx(exact, abs=1e-5)
