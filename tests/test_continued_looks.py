"""Conditional power has the looks to come, and the bounds, that monitoring has."""

import pytest
from pytest import approx

import trialcurve
from tests.facts import refused, says
from tests.monitored_trial import FUTILE, PLAN, WEAK, file_of
from tests.studies import edited


@pytest.mark.parametrize("is_recorded", [False, True])
def test_conditional_power_is_the_same_as_in_monitoring(is_recorded):
    file = file_of(trial=2, events=190)
    monitored = trialcurve.monitor(FUTILE, file)
    wanted = monitored.conditional_power.set_index("effect")
    result = trialcurve.conditional_power(monitored.recorded if is_recorded else FUTILE, file)
    found = result.power_by_effect.set_index("effect")
    assert (wanted["power"] - wanted["power_with_futility"])["planned"] > 0.03
    assert found["formula_power"].to_dict() == approx(wanted["power_with_futility"].to_dict())
    assert found["power"].to_dict() == approx(found["formula_power"].to_dict(), abs=0.025)
    assert result.looks["z_bound"].tolist() == approx(monitored.next_looks["z_bound"].tolist())


def test_data_between_looks_spends_nothing_and_gives_monitorings_figure_too():
    file = file_of(trial=2, events=150)
    result = trialcurve.conditional_power(FUTILE, file)
    assert result.looks["z_bound"].tolist() == approx(
        list(trialcurve.design(FUTILE).looks["z_bound"])
    )
    as_a_look = trialcurve.monitor(FUTILE, file).conditional_power["power_with_futility"][0]
    assert says(result.notes, "between looks", "look 1", as_a_look)
    found = result.power_by_effect
    assert found["power"].tolist() == approx(found["formula_power"].tolist(), abs=0.03)
    said = trialcurve.conditional_power(FUTILE, file, look=1, compare=False)
    assert said.power_by_effect["formula_power"][0] == approx(as_a_look)
    near = trialcurve.conditional_power(FUTILE, file_of(events=195), look="between", compare=False)
    assert near.looks["look"].tolist() == [1, 2, 3]


def test_conditional_power_has_nothing_to_continue_at_the_final_analysis():
    study = edited(PLAN, cutoff__time=30, simulation__trials=50)
    file = file_of(time=29.7)
    assert trialcurve.monitor(study, file).has_ended
    with refused("final analysis", "between looks"):
        trialcurve.conditional_power(study, file)
    assert trialcurve.conditional_power(study, file, look="between").looks["look"].tolist() == [3]


def test_the_trend_is_stratified_if_the_test_is():
    tests = [{"type": "cox", "stratified": True, "ties": "breslow"}]
    study = edited(PLAN, tests=tests, data={"strata": ["site"]}, simulation__trials=50)
    file = file_of(events=200)
    file = file.assign(site=file["time"] > 6)
    trend = trialcurve.conditional_power(study, file).status["hr"][0]
    assert trend == approx(trialcurve.analyse(study, file).tests["estimate"][0], rel=1e-6)


def test_a_continued_trial_has_the_final_bound_that_a_late_look_has_left():
    looks = {"interim": [{"events": 80}], "spending": "custom", "cumulative_alpha": [0.02, 0.025]}
    study = edited(WEAK, looks=looks)
    file = file_of(events=320)
    monitored = trialcurve.monitor(study, file, look=1)
    assert trialcurve.design(study).looks["z_bound"][1] > monitored.next_looks["z_bound"][0] + 0.2
    result = trialcurve.conditional_power(study, file, look=1, compare=False)
    assert result.power["power"][0] == approx(monitored.conditional_power["power"][0], abs=0.03)
    assert result.looks["z_bound"].tolist() == approx(monitored.next_looks["z_bound"].tolist())
