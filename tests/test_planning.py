import numpy as np
import pytest
from pytest import approx
from scipy import stats

import trialcurve
from tests.facts import refused
from tests.studies import (
    CURVES,
    EVERY_TEST,
    LOG_RANK,
    STRATA,
    STRATIFIED,
    VARIANTS,
    by_test,
    edited,
    power_of,
)
from trialcurve.planning.characteristics import OperatingCharacteristics
from trialcurve.planning.plan import Plan
from trialcurve.trial.compile import protocol_of
from trialcurve.trial.other_truths import null_trials

PROPORTIONAL = {"type": "hazard_ratio", "starts": [0], "ratios": [0.7]}


def test_expected_events_have_their_closed_form():
    row = trialcurve.trajectory(edited(times=[30], allocation_ratio=2)).tables["trajectory"].iloc[0]
    rate, dropout = np.log(2) / 12, -np.log(0.98) / 12
    both = rate + dropout
    expected = 200 * rate / both * (1 - (np.exp(-both * 18) - np.exp(-both * 30)) / (12 * both))
    assert row["events_control"] == approx(expected, rel=1e-9)


def test_the_classical_formulas_under_proportional_hazards():
    row = (
        trialcurve.trajectory(edited(experimental__events=PROPORTIONAL)).tables["analysis"].iloc[0]
    )
    critical = stats.norm.ppf(0.975)
    assert (row["events"], row["hr"]) == approx((400, 0.7))
    assert row["schoenfeld_power"] == approx(stats.norm.cdf(-10 * np.log(0.7) - critical))
    assert row["freedman_power"] == approx(stats.norm.cdf(20 * 0.3 / 1.7 - critical))
    events = 4 * (critical + stats.norm.ppf(0.9)) ** 2 / np.log(0.7) ** 2
    assert row["estimated_patients"] == np.ceil(600 * events / 400)


@pytest.mark.parametrize("curve", CURVES, ids=lambda curve: curve["type"])
def test_the_time_unit_changes_no_power(curve):
    months = edited(control__events=curve, tests=EVERY_TEST, cutoff={"events": 250, "time": 40})
    for unit in ("days", "years"):
        assert power_of(trialcurve.convert_study(months, unit)) == approx(
            power_of(months), abs=2e-5
        )


def test_swapping_the_arms_flips_every_expected_z():
    def expected_z(control, experimental, allocation):
        study = edited(
            control={"events": control},
            experimental={"events": experimental},
            allocation_ratio=allocation,
            tests=[t for t in EVERY_TEST if t["type"] != "maxcombo"],
        )
        return trialcurve.trajectory(study).tables["analysis_power"]["expected_z"].to_numpy()

    assert expected_z(CURVES[1], CURVES[8], 2) == approx(-expected_z(CURVES[8], CURVES[1], 0.5))


@pytest.mark.parametrize("margin", [1, 1.3])
@pytest.mark.parametrize("allocation", [1, 2])
def test_under_the_null_power_is_alpha(margin, allocation):
    tests = EVERY_TEST + VARIANTS
    protocol = protocol_of(edited(tests=tests, margin=margin, allocation_ratio=allocation))
    (null,) = null_trials(protocol, protocol.plannable)
    powers = OperatingCharacteristics.under(Plan(protocol), null.truth).powers()
    assert list(powers.values()) == approx([0.025] * len(tests), abs=2e-4)


def test_a_harmful_arm_has_no_power():
    assert (
        max(power_of(edited(tests=EVERY_TEST, experimental__events__ratios=[2, 2])).values()) < 1e-6
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"tests": EVERY_TEST + VARIANTS, "allocation_ratio": 2},
        {"tests": STRATIFIED, "strata": STRATA},
        {"tests": EVERY_TEST, "recruitment": {"type": "poisson", "rate": 30, "duration": 14}},
        {"tests": EVERY_TEST, "max_follow_up": 18, "margin": 1.05, "randomisation": "simple"},
    ],
)
def test_analytic_power_is_within_a_point_and_a_half_of_simulation(changes):
    study = edited(
        recruitment__patients=420, cutoff={"time": 28}, simulation__trials=20_000, **changes
    )
    power = trialcurve.simulate(study).tables["power"]
    assert power["analytic_power"].to_numpy() == approx(power["power"], abs=0.015)


def test_the_chance_that_rmst_cannot_be_computed_matches_simulation():
    study = edited(
        recruitment__patients=100, cutoff={"time": 25}, tests=[{"type": "rmst", "time": 24}]
    )
    analytic = trialcurve.trajectory(study).tables["analysis_power"]["failed"][0]
    assert (
        0.2 < analytic == approx(trialcurve.simulate(study).tables["power"]["failed"][0], abs=0.015)
    )


def test_rmst_before_its_time_has_no_z_and_no_power():
    row = trialcurve.trajectory(edited(times=[10])).tables["power"].set_index("test").loc["RMST"]
    assert np.isnan(row["expected_z"]) and (row["power"], row["failed"]) == (0, 1)


def test_the_t_star_scan_starts_at_log_rank_and_marks_its_best(delayed):
    table, powers = (
        trialcurve.power_by_t_star(delayed).tables["t_star"].set_index("t_star"),
        power_of(delayed),
    )
    assert (table["power"][0], table["power"][12]) == approx((powers["Log-rank"], powers["Modest"]))
    assert table["power"][table["best"]].item() == approx(table["power"].max())


def test_an_event_target_beyond_a_cure_plateau_is_explained():
    result = trialcurve.trajectory(
        edited(trialcurve.example_study("cure_fraction"), cutoff={"events": 550})
    )
    assert "analysis" not in result.tables and "never expected" in result.notes[0]


def test_a_one_weight_maxcombo_is_that_test():
    power = by_test(
        trialcurve.design(
            edited(tests=[LOG_RANK, {"type": "maxcombo", "tests": [LOG_RANK] * 2}])
        ).tables["power"]
    )
    assert power["maxcombo"] == approx(power["lr"], abs=1e-6)


def test_a_stratified_landmark_needs_its_own_margin():
    study = edited(
        strata=STRATA, margin=1.3, tests=[{"type": "landmark", "time": 18, "stratified": True}]
    )
    with pytest.raises(trialcurve.InputError, match="margin of its own"):
        trialcurve.design(study)


@pytest.mark.parametrize("events", [390, 400, 420])
def test_an_event_driven_analysis_may_come_before_the_rmst_time(events):
    study = edited(
        recruitment__patients=700, cutoff={"events": events}, tests=[{"type": "rmst", "time": 24}]
    )
    result = trialcurve.trajectory(study)
    analytic, simulated = (
        result.tables["analysis_power"].iloc[0],
        trialcurve.simulate(study).tables["power"].iloc[0],
    )
    assert analytic["failed"] == approx(simulated["failed"], abs=0.03)
    assert analytic["power"] == approx(simulated["analytic_power"])
    assert "cannot be computed" in result.notes[0]


def test_periods_and_subgroups_are_limited_together():
    def subgroup(offset):
        starts = [0, *(month + offset / 100 for month in range(1, 120))]
        curve = {"type": "piecewise", "starts": starts, "rates": [0.05] * 120}
        return {"share": 1 / 24, "curve": curve}

    def study(offsets):
        return edited(control__events={"type": "mixture", "components": [*map(subgroup, offsets)]})

    assert trialcurve.curves(study([0] * 24)).tables["quantiles"]["median"][0] == approx(
        np.log(2) / 0.05
    )
    for work in (trialcurve.curves, trialcurve.trajectory, trialcurve.simulate):
        with refused("hazard", "change*", "limit"):
            work(study(range(24)))
