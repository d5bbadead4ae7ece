"""Which planned look a result is, where two endpoints have looks of their own."""

import pytest
from pytest import approx

import trialcurve
from tests.facts import refused, says
from tests.studies import edited
from tests.two_endpoints import EXAMPLE
from trialcurve.monitoring.recording import with_typed_look

OS_AT_THE_END = edited(EXAMPLE, endpoints__os__looks=[3])


def after(study, *looks):
    """Monitor each look in turn. One is given as (events, z) by endpoint."""
    for look in looks:
        typed = {name: {"events": events, "z": z} for name, (events, z) in look.items()}
        result = trialcurve.monitor(with_typed_look(study, typed))
        study = result.recorded
    return result


def cut_at_deaths(deaths):
    study = edited(EXAMPLE, looks=None, endpoints__pfs__looks=None, cutoff__events=deaths)
    return trialcurve.simulated_patients(study, layout="adtte")


def test_the_final_events_end_the_trial_though_an_interim_look_is_near():
    interim = [{"events": 200}, {"events": 370}]
    study = edited(EXAMPLE, looks__interim=interim, endpoints__pfs__looks=None)
    result = after(study, {"pfs": (360, 1), "os": (200, 1)}, {"pfs": (590, 1), "os": (440, 1)})
    assert result.decision == "no_rejection" and result.looks["look"].max() == 3


def test_the_final_deaths_test_os_though_a_look_at_pfs_was_skipped():
    study = edited(OS_AT_THE_END, **{"looks.interim[1].events": 520})
    result = trialcurve.monitor(after(study, {"pfs": (320, 1)}).recorded, cut_at_deaths(440))
    assert result.looks.query("endpoint == 'os'")["look"].tolist() == [3]


@pytest.mark.parametrize("deaths", [185, 215])
def test_an_added_look_does_not_use_up_the_last_look_of_pfs(deaths):
    first = {"pfs": (320, 1), "os": (170, 1)}
    added = after(EXAMPLE, first, {"pfs": (360, 1), "os": (deaths, 1)})
    assert added.claims["status"].tolist() == ["open", "open"]
    last = after(added.recorded, {"pfs": (460, 2.8), "os": (270, 1)})
    assert last.claims["status"].tolist() == ["shown", "open"]


def test_a_file_at_which_nothing_is_tested_is_analysed_but_is_no_look():
    study = after(OS_AT_THE_END, {"pfs": (320, 1)}, {"pfs": (460, 1)}).recorded
    with refused("look 2", "no endpoint", "final"):
        trialcurve.monitor(study, cut_at_deaths(300))
    result = trialcurve.analyse(study, cut_at_deaths(300))
    assert result.tables["tests"]["rejected"].isna().all()
    assert result.claims["status"].tolist() == ["not_shown", "open"]


def test_a_look_that_was_saved_as_the_final_analysis_stays_that():
    record = {"endpoint": "os", "look": 3, "events": 400, "z": 1, "z_bound": 1.976, "plan": "a"}
    study = edited(EXAMPLE, endpoints={"os": {}}, cutoff={"time": 38}, solve=None)
    assert trialcurve.design(study).looks["events"].iloc[-1] > 400
    assert trialcurve.monitor(edited(study, monitoring={"looks": [record]})).has_ended


def test_a_skipped_last_look_leaves_its_endpoint_undecided_and_says_how_to_test_it():
    first = {"pfs": (320, 2.9), "os": (170, 1)}
    short = after(EXAMPLE, first, {"os": (420, 1)})
    assert says(short.notes, "PFS", "last look", "final")
    assert after(EXAMPLE, first, {"os": (440, 1)}).inference["endpoint"].tolist() == ["os"]


def test_one_endpoints_futility_gives_the_other_no_stagewise_p_value():
    study = edited(EXAMPLE, **{"looks.interim[0].futility": {"z": 0}})
    result = after(study, {"pfs": (320, -0.2), "os": (170, 2.3)})
    assert result.decision == "futility" and result.inference["endpoint"].tolist() == ["pfs"]


def test_a_typed_bound_spends_alpha_at_the_higher_level_too():
    study = edited(EXAMPLE, looks__spending="pocock")
    looks = [{"pfs": (320, 1), "os": (170, 1)}, {"pfs": (460, 4), "os": (270, 1)}]
    wanted = after(study, *looks)
    keys = {"endpoint", "look", "events", "z", "z_bound", "was_interim"}
    typed = [look.model_dump(include=keys) for look in wanted.recorded.monitoring.looks]
    found = trialcurve.monitor(edited(study, monitoring={"looks": typed}))
    assert found.next_looks["z_bound"].tolist() == approx(wanted.next_looks["z_bound"].tolist())


def test_recorded_bounds_stand_when_the_shares_add_up_to_nearly_one():
    shares = {"endpoints__pfs__alpha_share": 0.3333333, "endpoints__os__alpha_share": 0.6666666}
    before = after(edited(EXAMPLE, **shares), {"pfs": (320, 4), "os": (170, 2.5)})
    edited_plan = trialcurve.monitor(edited(before.recorded, looks__spending="pocock"))
    assert edited_plan.looks["z_bound"].equals(before.looks["z_bound"])
