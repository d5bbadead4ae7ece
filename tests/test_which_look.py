"""Which look a file is, and that monitoring, analysis and conditional power agree on it.

Bounds that are given as numbers are from rpact 3.3.4.
"""

import math

import pytest
from pytest import approx
from scipy.stats import norm

import trialcurve
from tests.commands import run_command
from tests.facts import NOT, in_order, refused, says
from tests.monitored_trial import FUTILE, PLAN, bound_of, file_of, swapped, typed, with_dates
from tests.studies import edited, section_of
from tests.two_endpoints import EXAMPLE
from trialcurve.data.source import Files
from trialcurve.topics.document import build_document
from trialcurve.topics.workspace import Workspace


@pytest.mark.parametrize("time", [29.6, 30, 33])
def test_the_calendar_brings_the_final_analysis_short_of_its_events(time):
    study = typed(edited(PLAN, cutoff__time=30), (200, 1.2, 19), (300, 1.7, 26), (340, 2.08, time))
    result = trialcurve.monitor(study)
    assert result.decision == "efficacy" and bound_of(result) == approx(1.980715, abs=2e-4)
    assert says(result.notes, "look 3", "final analysis", 340, 400, without=NOT)
    assert trialcurve.monitor(result.recorded).looks.equals(result.looks)


@pytest.mark.parametrize("last", [(340, 2.08, 28), (340, 2.08)])
def test_before_its_date_or_without_one_that_look_is_an_interim_and_says_why(last):
    study = typed(edited(PLAN, cutoff__time=30), (200, 1.2, 19), (300, 1.7, 26), last)
    result = trialcurve.monitor(study)
    assert result.decision == "continue" and says(result.notes, "look 3", "interim", "say")


@pytest.mark.parametrize(
    "cutoff", [{"time": 36}, {"min_time": 36}, {"min_follow_up": 18}, {"events": 500, "time": 36}]
)
def test_a_file_that_meets_the_final_rule_is_final_in_monitor_and_analysis(cutoff):
    study = edited(PLAN, cutoff=cutoff, looks={"interim": [{"time": 24}]})
    slow = edited(study, control__events__rate=0.045)
    first, last = (trialcurve.simulated_patients(slow, [1], look=look) for look in (1, 2))
    assert last["event"].sum() < 0.95 * trialcurve.design(study).row.events
    so_far = trialcurve.monitor(study, first.assign(arm=first.index % 2)).recorded
    result = trialcurve.monitor(so_far, last)
    assert result.has_ended and result.looks["cumulative_alpha"].iloc[-1] == approx(0.025)
    assert trialcurve.analyse(so_far, last).tests["z_bound"][0] == approx(bound_of(result))


def test_the_final_events_do_not_end_a_trial_that_must_still_wait():
    study = edited(PLAN, cutoff={"events": 320, "min_time": 34}, looks__interim=[{"events": 200}])
    result = trialcurve.monitor(typed(study, (200, 1, 18), (330, 1, 26)))
    assert result.decision == "continue" and says(result.notes, "look 2", "all of alpha")
    assert result.next_looks["time"].tolist() == [34]


def test_a_look_at_a_set_time_is_that_look_whatever_its_events():
    interim = [{"time": 18, "futility": {"z": 1.5}}, {"time": 26}]
    result = trialcurve.monitor(typed(edited(PLAN, looks__interim=interim), (290, 1, 18)))
    assert result.decision == "futility"


def test_the_calendar_ends_a_trial_of_two_endpoints_only_on_its_date():
    study = edited(EXAMPLE, cutoff={"time": 40}, solve=None)

    def has_ended(time):
        look = {"endpoint": "os", "look": 3, "events": 400, "z": 1, "time": time}
        return trialcurve.monitor(edited(study, monitoring={"looks": [look]})).has_ended

    assert has_ended(40) and not has_ended(35)


@pytest.mark.parametrize("unit", ["days", "years"])
def test_the_time_unit_changes_no_decision(unit):
    study = typed(edited(PLAN, cutoff__time=30), (200, 1.2, 19), (340, 2.08, 30))
    converted = trialcurve.monitor(trialcurve.convert_study(study, unit))
    assert converted.has_ended and bound_of(converted) == approx(
        bound_of(trialcurve.monitor(study))
    )


def test_the_user_can_say_which_look_a_file_is():
    study = edited(PLAN, **{"looks.interim[0].efficacy": False})
    file = file_of(events=270)
    for judge in (trialcurve.monitor, trialcurve.analyse):
        table = "looks" if judge is trialcurve.monitor else "tests"
        first, second, unsaid, third, final = (
            judge(study, file, look=look).tables[table]["z_bound"].iloc[-1]
            for look in (1, 2, None, 3, "final")
        )
        assert not math.isfinite(first) and third == final == approx(norm.isf(0.025))
        assert second == unsaid == approx(norm.isf(2 * norm.sf(norm.isf(0.0125) / 0.675**0.5)))
    recorded = trialcurve.monitor(study, file, look=1).recorded
    assert trialcurve.monitor(recorded).next_looks["events"].tolist() == [300, 400]


@pytest.mark.parametrize(
    ("said", "facts"),
    [
        ({"look": 4}, ["1 to 3", "no look 4"]),
        ({"look": "last"}, ["'final'", "'last'"]),
        ({"look": 0}, ["number"]),
        ({"look": "between"}, ["conditional power"]),
        ({"replace": True}, ["none to replace"]),
    ],
)
def test_a_look_that_cannot_be_meant_is_refused(said, facts):
    with refused(*facts):
        trialcurve.monitor(PLAN, file_of(events=200), **said)


def test_a_look_is_named_only_with_its_file():
    with refused("needs", "file"):
        trialcurve.monitor(PLAN, look=1)


@pytest.mark.parametrize(("z", "is_named"), [(-4.2, True), (-1, False), (1, False)])
def test_an_arm_that_does_worse_is_named(z, is_named):
    lone = section_of("monitor", typed(PLAN, (200, z))).conclusion
    assert says(lone, "harm", in_order("Experimental", "worse", "Control")) == is_named
    looks = [{"endpoint": "pfs", "events": 320, "z": 1}, {"endpoint": "os", "events": 170, "z": z}]
    shares = {"endpoints__pfs__alpha_share": 1, "endpoints__os__alpha_share": 0}
    both = section_of("monitor", edited(EXAMPLE, monitoring={"looks": looks}, **shares)).conclusion
    assert says(both, "worse", "OS", without="PFS") == is_named


def test_no_look_is_forecast_before_an_earlier_one_that_has_a_date():
    result = trialcurve.monitor(typed(PLAN, (200, 1, 40), (300, 1)))
    planned = trialcurve.design(PLAN).looks["time"]
    assert result.next_looks["time"][0] == approx(40 + planned[2] - planned[0])


def test_a_final_analysis_by_the_calendar_has_fewer_events_in_a_trial_that_lags():
    study = edited(PLAN, cutoff={"time": 36}, looks__interim=[{"events": 200}])
    planned = trialcurve.design(study).looks
    lagging = trialcurve.monitor(typed(study, (200, 1, float(planned["time"][0]) + 6)))
    earlier = trialcurve.design(edited(study, cutoff={"time": 30})).row.events
    assert lagging.next_looks[["time", "events"]].iloc[0].tolist() == approx([36, earlier])


@pytest.mark.parametrize(
    ("topic", "events", "is_unblinded"),
    [("conditional_power", 200, True), ("analysis", 200, True), ("analysis", 400, False)],
)
def test_a_report_of_interim_results_says_that_it_is_unblinded(topic, events, is_unblinded):
    study = edited(PLAN, simulation__trials=50)
    task = Workspace().task(topic, study, Files.of(file_of(events=events), None))
    document = build_document(study, {topic: task})
    assert ("(unblinded)" in document.title) == is_unblinded
    assert says(document.chapters[0].notes, "UNBLINDED") == is_unblinded


@pytest.mark.parametrize("command", ["design --no-check", "simulate", "curves", "trajectory"])
def test_a_command_says_that_it_has_no_use_for_a_file(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trialcurve.save_study(edited(PLAN, simulation__trials=10), "plan.json")
    missing = run_command(f"{command} plan.json --data nosuch.csv")
    assert missing.code == 2 and "nosuch.csv" in missing.error
    file_of(events=200).to_csv("look.csv", index=False)
    unused = run_command(f"{command} plan.json --data look.csv")
    assert unused.code == 0 and says(unused.error, "look.csv", "not used")


def test_a_look_that_cannot_be_compared_with_the_plan_is_the_next_in_order():
    interim = [{"time": 18, "efficacy": False, "futility": {"z": 0}}, {"time": 26}]
    study = edited(PLAN, recruitment=None, looks__interim=interim)
    file = file_of(time=18).drop(columns="entry")
    assert trialcurve.monitor(study, file).looks["z_bound"].isna().all()
    result = trialcurve.monitor(study, swapped(file))
    assert result.decision == "futility" and says(result.notes, "planned look 1", "next in order")


def test_every_command_counts_set_times_from_the_start_date():
    interim = [{"time": 24, "futility": {"z": 0.5}}]
    study = edited(PLAN, cutoff={"time": 36}, looks__interim=interim, start_date="2019-07-01")
    file = with_dates(file_of(trial=2, time=18))
    monitored = trialcurve.monitor(study, file)
    continued = trialcurve.conditional_power(study, file, compare=False)
    forecast = trialcurve.predict(edited(study, simulation__trials=100), file, compare=False)
    assert monitored.looks["time"][0] == approx(24, abs=0.1)
    wanted = monitored.conditional_power["power_with_futility"][0]
    assert continued.power_by_effect["formula_power"][0] == approx(wanted)
    assert str(forecast.origin) == "2019-07-01"
    for result in (monitored, continued, forecast, trialcurve.analyse(study, file)):
        assert says(result.notes, "1 Jul 2019", "1 Jan 2020", "check the start date")
    late = trialcurve.monitor(edited(study, start_date="2025-01-01"), file)
    assert late.looks["time"][0] == approx(18, abs=0.1) and says(late.notes, "that first entry")


def test_naming_the_look_that_a_file_is_anyway_changes_nothing():
    looks = [{"endpoint": "pfs", "events": 320, "z": 1}, {"endpoint": "os", "events": 170, "z": 1}]
    study = edited(EXAMPLE, monitoring={"looks": looks})
    file = trialcurve.simulated_patients(EXAMPLE, layout="adtte")
    unsaid = trialcurve.monitor(study, file).looks
    assert trialcurve.monitor(study, file, look=3).looks.equals(unsaid)
    assert not says(trialcurve.monitor(study, file, look="final").notes, "check that")


@pytest.mark.parametrize(
    ("looks", "reason"), [([(200, 4)], "crossed"), ([(200, 1), (300, 1), (400, 1)], "final")]
)
def test_a_file_after_the_end_is_said_to_decide_nothing(looks, reason):
    study = typed(edited(PLAN, simulation__trials=50), *looks)
    file = file_of(events=looks[-1][0] + 50)
    said = section_of("analysis", study, file).conclusion
    assert says(said, "ended", f"look {len(looks)}", reason, "decides nothing")
    if reason == "crossed":
        assert says(trialcurve.conditional_power(study, file).notes, "ended", "look 1")


def test_a_minimum_gap_counts_from_the_planned_look_before_an_added_one():
    study = edited(PLAN, cutoff={"events": 320, "min_gap": 12}, looks__interim=[{"events": 200}])
    result = trialcurve.monitor(typed(study, (200, 1, 18), (310, 1, 25), (325, 1, 26)))
    assert result.decision == "continue" and result.next_looks["time"].tolist() == [30]


def test_an_unrecorded_look_of_a_slow_trial_has_its_share_of_the_events():
    study = edited(PLAN, looks__interim=[{"time": 18}, {"time": 24}], looks__spending="pocock")
    slow = trialcurve.simulated_patients(edited(study, control__events__rate=0.025), look=2)
    planned = trialcurve.design(study).looks["events"]
    events = int(slow["event"].sum())
    by_hand = typed(study, (math.ceil(events * math.ceil(planned[0]) / planned[1]), 0, 18))
    assert events < planned[0]
    wanted = bound_of(trialcurve.monitor(by_hand, slow))
    assert bound_of(trialcurve.monitor(study, slow)) == approx(wanted)


def test_every_page_says_whether_an_interim_look_meets_its_futility_rule():
    study = edited(FUTILE, simulation__trials=50)
    for file in (file_of(trial=2, events=200), swapped(file_of(trial=2, events=200))):
        is_futile = trialcurve.monitor(study, file).decision == "futility"
        assert is_futile == (trialcurve.analyse(study, file).tests["z"][0] < 0)
        said = section_of("analysis", study, file).conclusion
        assert says(said, "interim", "futility" if is_futile else "goes on")
        assert says(trialcurve.conditional_power(study, file).notes, "futility") == is_futile


def test_a_lone_analysis_with_all_its_events_is_final_before_its_wait_with_a_warning():
    study = edited(PLAN, looks=None, cutoff={"events": 320, "min_time": 34})
    result = trialcurve.monitor(typed(study, (330, 2, 26)))
    assert result.decision == "efficacy" and says(result.notes, "month 26.0", "before the cut rule")


def test_a_forecast_has_the_plans_count_where_a_set_time_comes_first():
    study = edited(PLAN, cutoff__time=28, looks={"event_fractions": [0.7, 1]})
    planned = trialcurve.design(study).looks["events"][0]
    forecast = trialcurve.predict(study, file_of(events=150), compare=False)
    assert forecast.looks["events"].tolist() == [planned, 400] and planned < 0.7 * 400
