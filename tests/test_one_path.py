"""Two endpoints follow the rules that one does, in every command."""

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.facts import says
from tests.studies import edited, section_of
from tests.two_endpoints import EXAMPLE, ratios
from trialcurve.monitoring.recording import with_typed_look

LATE_RMST = {
    "tests": [{"type": "logrank"}, {"type": "rmst", "time": 14}],
    "endpoints__pfs__test": "rmst",
}


def file_at(study, look):
    return trialcurve.simulated_patients(study, layout="adtte", look=look)


def test_a_share_of_the_events_is_one_count_in_every_command():
    study = edited(
        EXAMPLE,
        looks={"event_fractions": [0.3, 0.51, 1]},
        endpoints__pfs__looks=None,
        experimental__events=ratios(0.9, 0.9),
        simulation__trials=50,
    )
    wanted = [225, 440]  # 51% of 440 is 224.4
    first = file_at(study, 1)
    assert trialcurve.design(study).looks["events"].tolist()[1:] == wanted
    to_come = trialcurve.monitor(study, first).next_looks
    assert to_come.query("endpoint == 'os'")["events"].tolist() == wanted
    continued = trialcurve.conditional_power(study, first, compare=False).looks
    assert continued["events"].tolist()[-2:] == wanted
    alone = edited(study, endpoints={"os": {}}, solve=None)
    power = trialcurve.trajectory(study).tables["analysis_power"]["power_with_looks"][0]
    assert power == approx(trialcurve.design(alone).tables["design"]["power"][0], rel=1e-9)


def test_a_z_rule_has_no_boundary_before_its_test_exists():
    early = {"endpoint": "pfs", "events": 200, "futility": {"z": 0}}
    study = edited(EXAMPLE, **LATE_RMST, **{"looks.interim[0]": early})
    result = trialcurve.design(study)
    assert result.looks["time"][0] < 14
    assert result.endpoint_looks["futility_z"].isna().all()


def test_a_trial_that_has_stopped_for_futility_is_no_failure_of_its_test():
    always = {"endpoint": "pfs", "events": 200, "futility": {"hazard_ratio": 0.68}}
    never_exists = LATE_RMST | {"tests": [{"type": "logrank"}, {"type": "rmst", "time": 30}]}
    study = edited(EXAMPLE, **never_exists, **{"looks.interim[0]": always}, simulation__trials=400)
    result = trialcurve.simulate(study)
    stopped = result.looks["cumulative_futility"][0]
    assert 0.4 < stopped < 0.6
    assert result.claims["failed"][0] == approx(1 - stopped)


def test_a_later_file_is_analysed_after_both_endpoints_have_been_shown():
    looks = [{"endpoint": "pfs", "events": 320, "z": 5}, {"endpoint": "os", "events": 170, "z": 5}]
    study = edited(EXAMPLE, monitoring={"looks": looks})
    file = file_at(EXAMPLE, 3)
    result = trialcurve.analyse(study, file)
    assert result.claims[["status", "look"]].to_numpy().tolist() == [["shown", 1]] * 2
    plain = trialcurve.analyse(EXAMPLE, file).tables["tests"]
    assert result.tables["tests"]["z"].equals(plain["z"])
    assert result.tables["tests"]["rejected"].isna().all()
    assert says(section_of("analysis", study, file).conclusion, "OS", "shown", "look 1")


@pytest.mark.parametrize("latest", [17, 60])
def test_no_look_is_forecast_after_the_latest_time_of_the_final_analysis(latest):
    study = edited(EXAMPLE, prediction={"model": "exponential", "method": "analytic"})
    file = file_at(edited(study, **{"looks.interim[0].events": 200}), 1)
    study = edited(study, **{"looks.interim": [{"endpoint": "pfs", "events": 460}]})
    study = edited(study, cutoff__time=latest)
    looks = trialcurve.predict(study, file, compare=False).tables["looks"]
    assert looks["look"].tolist() == [1, 2]
    assert (looks["time"][0] == approx(17)) == (latest == 17) and np.all(looks["time"] <= latest)
    waiting = edited(study, **{"looks.interim[0].min_gap": 40}, cutoff__time=None)
    assert trialcurve.predict(waiting, file, compare=False).tables["looks"]["time"][0] == approx(40)


def test_beta_spending_for_pfs_alone_counts_pfs_events():
    looks = {"event_fractions": [0.6, 1], "beta_spending": {}, "spending_time": "events"}
    cutoff = {"endpoint": "pfs", "events": 400}
    study = edited(EXAMPLE, endpoints={"pfs": {}}, looks=looks, cutoff=cutoff, solve=None)
    recorded = edited(study, monitoring={"looks": [{"events": 240, "z": 1}]})
    planned = trialcurve.design(study).looks["futility_z"][0]
    assert trialcurve.monitor(recorded).looks["futility_z"][0] == approx(planned, abs=1e-6)


def test_a_file_with_about_the_events_of_the_next_look_is_that_look():
    interim = [{"endpoint": "pfs", "events": 100, "efficacy": False}]
    study = edited(EXAMPLE, looks__interim=[*interim, {"endpoint": "pfs", "events": 130}])
    first, second = trialcurve.design(study).endpoint_looks.query("endpoint == 'os'")["events"][:2]
    deaths = round(1.3 * first)  # which by themselves are nearer to the second look
    assert abs(deaths - second) < abs(deaths - first)
    typed = {"pfs": {"events": 112, "z": 6}, "os": {"events": deaths, "z": 1}}
    result = trialcurve.monitor(with_typed_look(study, typed))
    assert result.looks["look"].tolist() == [1, 1] and result.decision == "continue"


def test_conditional_power_does_not_hold_a_recorded_look_again():
    study = edited(EXAMPLE, experimental__events=ratios(0.9, 0.9), simulation__trials=50)
    early = file_at(edited(study, **{"looks.interim[0].events": 270}), 1)
    before = trialcurve.conditional_power(study, early, compare=False)
    after = trialcurve.conditional_power(
        trialcurve.monitor(study, early).recorded, early, compare=False
    )
    assert before.looks["look"].tolist() == [1, 2, 3] and after.looks["look"].tolist() == [2, 3]


def test_a_final_analysis_short_of_its_target_is_next_due_at_the_target():
    study = edited(EXAMPLE, cutoff__time=30)
    expected = trialcurve.design(study).looks["events"].iloc[-1]
    assert expected < 400
    looks = [{"endpoint": "os", "look": 3, "events": 410, "z": 1}]
    result = trialcurve.monitor(edited(study, monitoring={"looks": looks}))
    assert result.next_looks.query("endpoint == 'os'")["events"].tolist() == [440]


def test_conditional_power_follows_a_trial_that_is_behind_its_plan():
    study = edited(
        EXAMPLE,
        looks={"interim": [{"events": 200}]},
        endpoints__pfs__looks=None,
        experimental__events=ratios(0.8, 0.8),
        simulation__trials=2000,
    )
    file = file_at(edited(study, recruitment__duration=45), 1)
    recorded = trialcurve.monitor(study, file)
    wanted = recorded.conditional_power.query("endpoint == 'pfs' and effect == 'planned'")["power"]
    found = trialcurve.conditional_power(recorded.recorded, file, compare=False).hypotheses
    assert 0.2 < wanted.item() < 0.98 and found["power"][0] == approx(wanted.item(), abs=0.05)


def test_conditional_power_aims_at_the_last_look_that_can_reject():
    first = {"endpoint": "pfs", "events": 200, "futility": {"conditional_power": 0.5}}
    last = {"endpoint": "pfs", "events": 460, "efficacy": False}
    interim = [first, {"endpoint": "pfs", "events": 320}, last]
    study = edited(EXAMPLE, looks__interim=interim, endpoints__pfs__looks=[1, 2, 3])
    pfs = trialcurve.design(study).endpoint_looks.query("endpoint == 'pfs'")
    share = pfs["information_fraction"][0] / pfs["information_fraction"][1]
    assert pfs["futility_z"][0] == approx(np.sqrt(share) * pfs["z_bound_recycled"][1])
    never = edited(study, **{f"looks.interim[{look}].efficacy": False for look in (0, 1)})
    assert trialcurve.design(never).endpoint_looks["futility_z"].isna().all()
