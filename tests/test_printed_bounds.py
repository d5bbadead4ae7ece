"""A trial that runs as planned is judged by the bounds that its plan printed."""

import math

import pytest
from pytest import approx
from scipy.stats import norm

import trialcurve
from tests.facts import NOT, in_order, says
from tests.monitored_trial import (
    FH01,
    PLAN,
    bound_of,
    file_of,
    typed,
)
from tests.studies import EVERY_TEST, edited
from tests.two_endpoints import EXAMPLE


def test_with_nothing_recorded_a_second_look_has_its_printed_bound_everywhere():
    study = edited(PLAN, looks__spending="pocock")
    file = file_of(events=300)
    printed = trialcurve.design(study).looks["z_bound"]
    result = trialcurve.monitor(study, file)
    assert result.looks["look"].tolist() == [2] and bound_of(result) == approx(printed[1])
    assert trialcurve.analyse(study, file).tests["z_bound"][0] == approx(printed[1])
    assert says(result.notes, "look 1", NOT, "recorded", "as planned")
    assert bound_of(trialcurve.monitor(result.recorded, file_of(events=400))) == approx(printed[2])


def test_a_look_that_is_said_to_be_skipped_spends_nothing():
    study = edited(PLAN, looks__spending="pocock")
    file = file_of(events=300)
    alone = norm.isf(0.025 * math.log(1 + (math.e - 1) * 0.75))
    assert bound_of(trialcurve.monitor(study, file, unrecorded_looks="skipped")) == approx(alone)
    analysed = trialcurve.analyse(study, file, unrecorded_looks="skipped")
    assert analysed.tests["z_bound"][0] == approx(alone)
    assert bound_of(trialcurve.monitor(typed(study, (300, 1)))) == approx(alone)


@pytest.mark.parametrize("test", EVERY_TEST, ids=lambda test: test["id"])
@pytest.mark.parametrize("spending_time", ["information", "events"])
def test_a_trial_that_runs_as_planned_has_the_printed_bounds(test, spending_time):
    looks = {"interim": [{"events": 240}, {"events": 320}], "spending_time": spending_time}
    study = edited(PLAN, tests=[test], looks=looks | {"beta_spending": {}})
    printed = trialcurve.design(study).looks
    found = trialcurve.monitor(typed(study, (240, 1.5), (320, 1.5), (400, 1.5))).looks
    for column in ("z_bound", "futility_z"):
        assert found[column].tolist() == approx(printed[column].tolist(), abs=5e-3, nan_ok=True)


def test_spending_by_information_is_said_where_it_matters():
    by_default = edited(PLAN, looks__spending_time=None)
    result = trialcurve.monitor(typed(edited(by_default, tests=[FH01]), (200, 3.6)))
    share = trialcurve.design(result.study).looks["information_fraction"][0]
    assert result.decision == "continue"
    assert says(result.notes, "information", "default", round(share, 2), 0.5)
    assert trialcurve.monitor(typed(by_default, (200, 1))).notes == ()
    bare = typed(edited(by_default, tests=[FH01], recruitment=None), (200, 1))
    assert says(trialcurve.monitor(bare).notes, "information", "events", "instead")


def test_a_recorded_bound_stands_though_the_plan_gives_another():
    record = {"events": 200, "z": 1, "z_bound": 2.963, "was_interim": True}
    study = edited(PLAN, tests=[FH01], looks__spending_time=None, monitoring={"looks": [record]})
    result = trialcurve.monitor(study)
    printed = trialcurve.design(study).looks["z_bound"][0]
    assert bound_of(result) == 2.963 and says(result.notes, in_order(2.96, printed), "stands")


def test_a_look_by_which_the_plan_expects_no_test_has_no_bound():
    study = edited(PLAN, tests=[{"type": "rmst", "time": 20}], looks__spending="pocock")
    result = trialcurve.monitor(typed(study, (200, 5)))
    assert math.isnan(trialcurve.design(study).looks["z_bound"][0]) and math.isnan(bound_of(result))
    assert says(result.notes, "expects no", "look 1", "no bound")


def test_a_rule_on_conditional_power_at_an_endpoints_last_chance_is_as_printed():
    first = {"endpoint": "pfs", "events": 320, "futility": {"conditional_power": 0.3}}
    interim = [first, {"endpoint": "pfs", "events": 460, "efficacy": False}]
    study = edited(EXAMPLE, looks__interim=interim, solve=None)
    printed = trialcurve.design(study).endpoint_looks["futility_z"][0]
    looks = [{"endpoint": "pfs", "events": 320, "z": 1}, {"endpoint": "os", "events": 170, "z": 1}]
    result = trialcurve.monitor(edited(study, monitoring={"looks": looks}))
    assert result.looks["futility_z"][0] == approx(printed) and result.decision == "futility"


def test_beta_spending_is_as_printed_where_the_final_analysis_has_a_gap():
    looks = {"interim": [{"events": 300}], "beta_spending": {}}
    study = edited(PLAN, tests=[{"type": "rmst", "time": 12}], looks=looks, cutoff__min_gap=12)
    printed = trialcurve.design(study).looks["futility_z"][0]
    found = trialcurve.monitor(typed(study, (300, 1.9))).looks["futility_z"][0]
    assert found == approx(printed, abs=1e-3)
