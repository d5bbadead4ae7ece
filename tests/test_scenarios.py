from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, refused, says
from tests.studies import EVERY_TEST, LOG_RANK, by_test, constant, edited, power_of, section_of
from trialcurve.comparison.never_better import never_better
from trialcurve.planning.plan import Plan
from trialcurve.study.examples import EXAMPLES
from trialcurve.study.file import as_data
from trialcurve.study.scenarios import ready_scenarios
from trialcurve.trial.compile import compile_study, protocol_of

DELAY = {"path": "experimental.events.starts[1]", "start": 2, "stop": 8, "steps": 4}
RATIO = {"path": "experimental.events.ratios[1]", "start": 0.5, "stop": 0.8, "steps": 4}


def test_summaries_follow_from_the_powers(delayed):
    result = trialcurve.compare_scenarios(delayed)
    grid = result.power.pivot(index="scenario", columns="test", values="power")
    tests, weights = result.tests.set_index("test"), {s.name: s.weight for s in delayed.scenarios}
    assert grid.loc["As planned"].to_dict() == approx(power_of(delayed))
    assert tests["worst_case"].to_dict() == grid.min().to_dict()
    weighted = sum(grid.loc[name] * weight for name, weight in weights.items())
    assert tests["assurance"].to_dict() == approx((weighted / sum(weights.values())).to_dict())
    assert tests["max_regret"].to_dict() == approx(
        grid.rsub(grid.max(axis=1), axis=0).max().to_dict()
    )


def test_ready_scenarios_are_the_users_own_study_with_one_change():
    effect = {"type": "hazard_ratio", "starts": [0, 2], "ratios": [1, 0.7]}
    own = edited(control__events__rate=0.04, experimental__events=effect, scenarios=[])
    by_hand = {
        "Effect a little weaker": {"experimental.events.ratios[1]": 0.76},
        "Delay 3 months longer": {"experimental.events.starts[1]": 5},
        "Control 20% better, same hazard ratio": {"control.events.rate": 0.04 / 1.2},
        "Control 20% better, same experimental curve": {
            "control.events.rate": 0.04 / 1.2,
            "experimental.events": {"type": "piecewise", "starts": [0, 2], "rates": [0.04, 0.028]},
        },
        "Slower recruitment": {"recruitment.duration": 16},
        "Experimental hazard 5% higher": {"experimental.events.ratios": [1.05, 0.735]},
        "No effect": {"experimental.events": constant(1)},
    }
    result = trialcurve.compare_scenarios(edited(own, scenarios=ready_scenarios("months")))
    for name, changes in by_hand.items():
        powers = by_test(result.power[result.power["scenario"] == name]).to_dict()
        assert powers == approx(power_of(trialcurve.edit_study(own, changes)), abs=1e-4), name
    assert "No effect" not in set(result.tests["worst_scenario"])


def test_a_scenario_that_changes_a_missing_number_is_named():
    scenarios = [{"name": "Odd", "changes": {"control.events.shape": 2}}]
    with refused("scenario", "'Odd'"):
        trialcurve.compare_scenarios(edited(scenarios=scenarios))


def test_a_scenario_too_good_for_its_event_target_keeps_its_power_and_says_so():
    cures = {"events": {"type": "hazard_ratio", "starts": [0, 2], "ratios": [1, 0]}}
    study = edited(tests=[LOG_RANK], scenarios=[{"name": "Cure", "experimental": cures}])
    row = trialcurve.compare_scenarios(study).power.iloc[0]
    assert row["target_missed"] and row["power"] > 0.999
    assert says(section_of("scenarios", study).notes, "'Cure'", "target", "miss*", row["events"])


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "non_inferiority"])
def test_the_never_better_arm_is_never_better(name):
    times = np.linspace(0, 100, 500)
    protocol, truth = compile_study(trialcurve.example_study(name))
    cases = never_better(Plan(protocol))
    assert cases
    for worst in cases.values():
        control, experimental = (
            replace(truth, effect=worst.effect).population(worst.hypothesis.endpoint).event_curves()
        )
        assert (experimental.survival(times) <= control.survival(times) + 1e-12).all()


def test_tests_that_reward_early_harm_are_flagged_and_simulation_agrees():
    middle = {"id": "fh11", "type": "fleming_harrington", "rho": 1, "gamma": 1}
    study = edited(tests=[*EVERY_TEST, middle], simulation__trials=4000)
    result = trialcurve.compare_scenarios(study)
    flagged = by_test(result.tests, "exceeds_alpha")
    assert set(flagged[flagged].index) == {"fh01", "step", "MaxCombo", "fh11"}
    assert len(result.notes) == 4
    cases = never_better(Plan(protocol_of(study)))
    assert set(cases) >= set(flagged[flagged].index)
    for test, worst in cases.items():
        harmful = edited(study, tests=[as_data(worst.hypothesis.test)])
        harmful = edited(harmful, experimental__events=as_data(worst.effect))
        simulated = trialcurve.simulate(harmful).power["power"][0]
        assert by_test(result.tests, "never_better_rejection")[test] == approx(simulated, abs=0.025)


@pytest.mark.parametrize(
    ("across", "column"), [("worst_case", "worst_case"), ("average", "assurance")]
)
def test_solving_across_scenarios(across, column):
    solved = trialcurve.design(edited(solve={"across": across, "test": "Modest"})).solved
    assert (
        0.9
        <= by_test(trialcurve.compare_scenarios(solved).tables["tests"], column)["Modest"]
        < 0.902
    )


def test_a_sweep_point_is_the_edited_study(delayed):
    table = trialcurve.sweep(edited(sweep={"inputs": [DELAY, RATIO]})).tables["sweep"]
    assert by_test(table.query("x == 4 and y == 0.6")).to_dict() == approx(power_of(delayed))


def test_sweeping_a_median_and_a_share():
    study = trialcurve.example_study("responders")
    inputs = [
        {"path": "control.events.median", "start": 10, "stop": 12, "steps": 2},
        {"path": "experimental.events.components[0].share", "start": 0.3, "stop": 0.5, "steps": 2},
    ]
    table = trialcurve.sweep(edited(study, sweep={"inputs": inputs})).tables["sweep"]
    assert by_test(table.query("x == 12 and y == 0.3")).to_dict() == approx(power_of(study))
    assert table["power"].notna().all()


def test_a_swept_median_holds_whatever_the_swept_shape():
    study = edited(tests=[LOG_RANK], control__events={"type": "weibull", "shape": 1, "scale": 17})
    median = {"path": "control.events.median", "start": 10, "stop": 12, "steps": 2}
    shape = {"path": "control.events.shape", "start": 1, "stop": 2, "steps": 2}
    table = trialcurve.sweep(edited(study, sweep={"inputs": [median, shape]})).tables["sweep"]
    at_the_point = {"type": "weibull", "shape": 2, "scale": 12 / np.log(2) ** 0.5}
    expected = power_of(edited(study, control__events=at_the_point))
    assert by_test(table.query("x == 12 and y == 2")).to_dict() == approx(expected)


def test_invalid_points_are_blank_and_explained():
    result = trialcurve.sweep(edited(tests=[LOG_RANK], sweep={"inputs": [DELAY | {"start": 0}]}))
    assert result.tables["sweep"]["power"].isna().tolist() == [True, False, False, False]
    assert "0 follows 0" in result.notes[0]
    with refused(NOT, "'nothing'"):
        trialcurve.sweep(edited(sweep={"inputs": [DELAY | {"path": "nothing"}]}))


@pytest.fixture(scope="module")
def simulated():
    study = edited(
        tests=[LOG_RANK],
        simulation__trials=3000,
        sweep={"inputs": [DELAY, RATIO], "method": "simulation"},
    )
    return study, trialcurve.sweep(study).tables["sweep"]


def test_any_executor_gives_the_local_result(simulated):
    with ThreadPoolExecutor(3) as executor:
        assert (
            trialcurve.sweep(simulated[0], executor=executor).tables["sweep"].equals(simulated[1])
        )
