"""Sizing a trial whose final analysis waits for a time, and not for its events."""

import math

import pytest
from pytest import approx

import trialcurve
from tests.facts import in_order, says
from tests.studies import LOG_RANK, constant, edited, study_of
from tests.two_endpoints import EXAMPLE
from trialcurve.presentation.sections.design import held_and_moved

RATE = math.log(2) / 12
PLAN = study_of(
    control={"events": {"type": "exponential", "rate": RATE}},
    experimental={"events": constant(0.72)},
    recruitment={"type": "linear", "patients": 600, "duration": 18},
    tests=[LOG_RANK],
    cutoff={"events": 340, "min_follow_up": 18},
    looks={"interim": [{"event_fraction": 0.7}], "spending_time": "events"},
    solve={"unknown": "events", "power": 0.9},
)
WAITS = [{"min_follow_up": 18}, {"min_time": 36}, {"min_gap": 12}]


def events_by_month_36(rate):
    return 300 * (1 - (math.exp(-18 * rate) - math.exp(-36 * rate)) / (18 * rate))


def test_the_target_is_the_events_that_the_wait_brings():
    result = trialcurve.design(PLAN)
    expected = events_by_month_36(RATE) + events_by_month_36(0.72 * RATE)
    assert result.solved.cutoff.events == int(expected) and result.row.events == approx(expected)
    assert result.looks["z_bound"].tolist() == approx([2.438, 2.000], abs=0.002)  # rpact 3.3.4
    assert says(result.notes, "minimum follow-up", 434, "more power")
    first = edited(result.solved, monitoring={"looks": [{"events": 304, "z": 2.0}]})
    assert trialcurve.monitor(first).decision == "continue"


@pytest.mark.parametrize("wait", WAITS, ids=str)
@pytest.mark.parametrize("unknown", ["events", "patients", "recruitment_duration"])
@pytest.mark.parametrize("look", [{"event_fraction": 0.7}, {"events": 175}], ids=str)
def test_a_look_keeps_its_share_of_the_final_events(wait, unknown, look):
    study = edited(PLAN, cutoff={"events": 250} | wait, looks__interim=[look])
    result = trialcurve.design(edited(study, solve__unknown=unknown))
    assert result.looks["information_fraction"][0] == approx(0.7, abs=0.012)
    assert result.solved.cutoff.events == approx(result.row.events, rel=0.012)
    assert result.row.power >= 0.9


def test_a_latest_time_that_ends_the_wait_gives_the_target():
    cutoff = {"events": 250, "min_follow_up": 18, "time": 33}
    result = trialcurve.design(edited(PLAN, cutoff=cutoff, solve__unknown="patients"))
    assert result.row.time == 33
    assert result.looks["information_fraction"][0] == approx(0.7, abs=0.005)


def test_a_raised_target_is_said():
    result = trialcurve.design(edited(PLAN, cutoff__events=250, solve__unknown="patients"))
    target = result.solved.cutoff.events
    assert says(held_and_moved(result), in_order(250, target), "wait")
    assert trialcurve.design(result.solved).is_applied


def test_a_design_as_entered_keeps_its_target_and_warns_of_it():
    result = trialcurve.design(edited(PLAN, solve=None))
    assert result.looks["events"][0] == 238 and says(result.notes, 434, 340, "less")
    assert trialcurve.design(edited(PLAN, solve=None, cutoff__events=450)).notes == ()


def test_an_endpoints_last_look_that_waits_gets_its_expected_events():
    solve = {"unknown": "events", "claim": "pfs", "power": 0.8}
    study = edited(EXAMPLE, solve=solve, **{"looks.interim[1].min_follow_up": 8})
    result = trialcurve.design(study)
    assert result.solved.looks.interim[1].events == int(result.looks["events"][1]) > 460
