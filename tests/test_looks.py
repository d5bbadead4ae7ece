"""Interim looks as protocols plan them, against closed forms and simulation."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal, norm

import trialcurve
from tests.facts import NOT, refused
from tests.studies import EVERY_TEST, LOG_RANK, constant, edited, section_of
from trialcurve.presentation.statement import looks_paragraphs


def planned(*interim, cutoff=None, tests=(LOG_RANK,), **looks):
    return edited(
        tests=list(tests),
        cutoff=cutoff or {"events": 400},
        looks={"interim": list(interim)} | looks,
        simulation__trials=10_000,
    )


def looks_of(study):
    return trialcurve.design(study).looks


def chance_of_crossing(bounds, events):
    correlation = np.sqrt(np.minimum.outer(events, events) / np.maximum.outer(events, events))
    return 1 - multivariate_normal(cov=correlation, seed=1).cdf(np.asarray(bounds))


@pytest.mark.parametrize(
    ("rule", "condition", "time"),
    [
        ({"time": 15}, "time", 15),
        ({"events": 300, "time": 15}, "time", 15),
        ({"events": 100, "min_time": 16}, "min_time", 16),
        ({"events": 100, "min_follow_up": 5}, "min_follow_up", 17),
        ({"events": 100, "min_follow_up": 9, "time": 18}, "time", 18),
    ],
)
def test_each_condition_can_decide_a_look(rule, condition, time):
    study = planned(rule)
    look, simulated = looks_of(study).iloc[0], trialcurve.simulate(study).looks.iloc[0]
    assert (look["decided_by"], look["time"]) == (condition, approx(time))
    assert simulated["time"] == approx(time, abs=0.05)
    assert simulated["events"] == approx(look["events"], abs=1)
    assert simulated["cumulative_power"] == approx(look["cumulative_power"], abs=0.012)


def test_a_minimum_gap_delays_the_final_analysis_everywhere():
    study = planned({"events": 380}, cutoff={"events": 400, "min_gap": 12})
    times = looks_of(study)["time"]
    assert times[1] == approx(times[0] + 12)
    assert trialcurve.trajectory(study).analysis["time"][0] == approx(times[1])
    assert trialcurve.compare_scenarios(study).power["time"][0] == approx(times[1])
    assert trialcurve.simulate(study).summary["mean_time"][0] == approx(times[1], abs=0.1)
    axis = {"path": "cutoff.min_gap", "start": 1, "stop": 12, "steps": 2}
    swept = trialcurve.sweep(edited(study, sweep={"inputs": [axis]})).sweep["power"]
    assert swept[0] < swept[1] == approx(trialcurve.design(study).design["power"][0])


def test_both_ways_to_give_shares_agree():
    older = edited(tests=EVERY_TEST[:3], looks={"event_fractions": [0.5, 1], "futility": [0]})
    newer = planned({"event_fraction": 0.5, "futility": {"z": 0}}, tests=EVERY_TEST[:3])
    assert looks_of(older).equals(looks_of(newer))


@pytest.mark.parametrize(
    ("spending", "spent"),
    [
        ({"spending": "power", "gamma": 2}, [0.025 / 16, 0.025 / 4]),
        ({"spending": "custom", "cumulative_alpha": [0.001, 0.01, 0.025]}, [0.001, 0.01]),
        ({"spending": "haybittle_peto"}, [norm.sf(3), chance_of_crossing([3, 3], [1, 2])]),
    ],
    ids=["power", "custom", "haybittle_peto"],
)
def test_spending_functions_spend_what_they_say(spending, spent):
    study = edited(
        planned({"events": 100}, {"events": 200}, **spending), experimental__events=constant(1)
    )
    bounds, events = looks_of(study)["z_bound"].to_numpy(), np.array([100, 200, 400])
    crossed = [norm.sf(bounds[0]), *(chance_of_crossing(bounds[:n], events[:n]) for n in (2, 3))]
    assert crossed == approx([*spent, 0.025], abs=4e-5)


def test_a_look_for_futility_only_spends_nothing():
    looks = looks_of(planned({"events": 150, "efficacy": False, "futility": {"z": 0}}))
    assert np.isnan(looks["z_bound"][0]) and looks["z_bound"][1] == approx(norm.isf(0.025))
    assert looks["null_cumulative_futility"][0] == approx(0.5, abs=0.002)


def test_futility_scales_have_their_closed_forms():
    def bound(rule):
        study = planned({"events": 200, "efficacy": False, "futility": rule})
        return looks_of(edited(study, experimental__events=constant(1)))["futility_z"][0]

    assert bound({"hazard_ratio": 0.9}) == approx(-np.log(0.9) * np.sqrt(200 / 4))
    z = bound({"conditional_power": 0.2})
    assert norm.cdf((z / np.sqrt(0.5) - norm.isf(0.025)) / np.sqrt(0.5)) == approx(0.2, abs=1e-3)


@pytest.mark.parametrize("rule", [{"z": 0.5}, {"hazard_ratio": 0.95}, {"conditional_power": 0.1}])
def test_an_early_futility_look_costs_what_simulation_finds(rule):
    study = planned({"events": 140, "futility": rule})
    without = trialcurve.design(planned({"events": 140})).design["power"][0]
    result = trialcurve.design(study)
    cost = result.looks["futility_cost"][0]
    assert cost == approx(without - result.design["power"][0]) and cost > 0.1
    assert trialcurve.simulate(study).power["power"][0] == approx(without - cost, abs=0.015)
    assert any("futility" in note and "power" in note for note in result.notes)


def test_beta_spending_stops_as_many_good_trials_as_it_spends():
    beta = {"spending": "power", "gamma": 2}
    study = edited(
        planned({"events": 200}, beta_spending=beta), experimental__events=constant(0.72)
    )
    assert looks_of(study)["cumulative_futility"][0] == approx(0.1 / 4, abs=1e-3)
    assert trialcurve.simulate(study).looks["cumulative_futility"][0] == approx(0.025, abs=0.005)


def test_a_solved_duration_keeps_the_ramp_up_and_the_minimum_follow_up():
    ramp = {"type": "piecewise", "durations": [3, 3, 6], "rates": [5, 15, 30]}
    study = edited(
        tests=[LOG_RANK],
        recruitment=ramp,
        cutoff={"min_follow_up": 18},
        solve={"unknown": "recruitment_duration"},
    )
    result = trialcurve.design(study)
    solved, row = result.solved.recruitment, result.design.iloc[0]
    assert (solved.rates, solved.durations[:2]) == ((5, 15, 30), (3, 3))
    assert row["time"] == approx(solved.end + 18) and 0.9 <= row["power"] < 0.903


def test_a_start_date_dates_the_tables_and_the_sentences():
    study = edited(planned({"time": 18}), start_date="2027-01-01")
    assert abs(looks_of(study)["date"][0] - dt.date(2028, 7, 1)) <= dt.timedelta(2)
    assert "Jul 2028" in looks_paragraphs(trialcurve.design(study))[0]
    assert "2029" in section_of("trajectory", study).conclusion


def test_the_time_unit_changes_no_bound_or_power():
    study = planned(
        {"events": 150, "min_follow_up": 2, "futility": {"hazard_ratio": 1.1}},
        {"time": 24},
        cutoff={"events": 400, "min_gap": 9},
        tests=EVERY_TEST[:3],
    )
    months, days = looks_of(study), looks_of(trialcurve.convert_study(study, "days"))
    for column in ("z_bound", "cumulative_power", "events"):
        assert list(days[column]) == approx(list(months[column]), rel=1e-6)


@pytest.mark.parametrize(
    ("interim", "looks", "path", "facts"),
    [
        ([{"events": 300}, {"events": 200}], {}, "looks.interim[1].events", ["order", 200, 300]),
        ([{"time": 60}], {}, "looks.interim[0]", ["look 1", NOT, "before", "final"]),
        ([{"time": 9, "min_time": 12}], {}, "looks.interim[0].min_time", ["after", "latest"]),
        (
            [{"events": 99, "futility": {"z": 0, "hazard_ratio": 1}}],
            {},
            "looks.interim[0].futility",
            ["one of"],
        ),
        (
            [{"events": 99}],
            {"spending": "custom", "cumulative_alpha": [0.025]},
            "looks.cumulative_alpha",
            ["2 looks", 1],
        ),
        ([{"events": 99}], {"spending": "power"}, "looks.gamma", ["gamma", "above", 0]),
    ],
)
def test_an_impossible_plan_names_its_cause(interim, looks, path, facts):
    with refused(*facts, path=path):
        trialcurve.design(planned(*interim, **looks))


def test_conditional_power_waits_as_the_cut_rules_say():
    study = edited(planned({"events": 250}, cutoff={"events": 400, "min_time": 45}))
    interim = trialcurve.simulated_patients(edited(cutoff__events=150), [1])
    result = trialcurve.conditional_power(
        edited(study, simulation__trials=200), interim, compare=False
    )
    assert result.tables["summary"]["mean_time"][0] == approx(45)


@pytest.mark.parametrize("time", [6, 9])
@pytest.mark.parametrize("spending", ["obrien_fleming", "haybittle_peto"])
def test_looks_that_see_the_same_z_have_the_power_of_one(time, spending):
    test = {"type": "rmst", "time": time}
    one = edited(tests=[test], experimental__events=constant(0.72))
    looks = {"event_fractions": [0.7, 0.85, 1], "spending": spending, "spending_time": "events"}
    result = trialcurve.design(edited(one, looks=looks))
    assert result.looks["z_bound"][2] == approx(norm.isf(0.025), abs=1e-3)
    assert result.design["power"][0] == approx(trialcurve.design(one).design["power"][0], abs=1e-3)


def test_a_look_that_other_curves_bring_too_early_for_its_test_rejects_nothing():
    first = {"events": 160, "efficacy": False, "futility": {"hazard_ratio": 1}}
    study = planned(first, {"events": 340}, tests=[{"type": "rmst", "time": 22}])
    looks = looks_of(edited(study, cutoff={"events": 450}))
    assert np.isfinite(looks["z_bound"][1]) and looks["null_cumulative_power"][2] < 0.025


def test_a_futility_rule_does_not_hide_that_a_test_rewards_harm():
    def rejection(**rule):
        study = planned({"events": 160, "efficacy": False} | rule, tests=EVERY_TEST[1:2])
        return trialcurve.compare_scenarios(study).tests["never_better_rejection"][0]

    assert rejection(futility={"hazard_ratio": 1}) == approx(rejection()) and rejection() > 0.1


def test_no_interim_look_waits_past_the_latest_time_of_the_final_one():
    interim = looks_of(planned({"events": 380}))["time"][0]
    study = planned({"events": 380}, cutoff={"time": interim + 0.5})
    trials = trialcurve.simulate(edited(study, simulation__trials=300)).per_trial()
    assert (trials["events"] < 380).any() and trials["time"].max() == approx(interim + 0.5)


@pytest.mark.parametrize("spending_time", ["events", "information"])
def test_beta_is_spent_on_the_clock_that_spends_alpha(spending_time):
    late_weights = EVERY_TEST[1]  # its information lags far behind the events
    options = {"beta_spending": {"spending": "pocock"}, "spending_time": spending_time}
    first = looks_of(planned({"events": 200}, tests=[late_weights], **options)).iloc[0]
    share = 0.5 if spending_time == "events" else first["information_fraction"]
    assert first["information_fraction"] < 0.3
    assert first["cumulative_futility"] == approx(0.1 * np.log1p((np.e - 1) * share), abs=1e-4)


def test_the_hazard_ratio_at_a_bound_counts_from_the_margin():
    study = planned({"events": 200, "futility": {"z": 0}})
    looks = looks_of(edited(study, margin=1.3, allocation_ratio=2))
    expected = 1.3 * np.exp(-looks["z_bound"] / np.sqrt(looks["events"] * 2 / 9))
    assert looks["hr_bound"].tolist() == approx(expected.tolist())
    assert looks["futility_hr"][0] == approx(1.3)
