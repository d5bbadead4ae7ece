"""Which look a file is, and that monitoring, analysis and conditional power agree on it.

Bounds that are given as numbers are from rpact 3.3.4.
"""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import trialcurve
from tests.commands import run_command
from tests.facts import NOT, in_order, refused, says
from tests.studies import EVERY_TEST, LOG_RANK, constant, edited, section_of, study_of
from tests.two_endpoints import EXAMPLE
from trialcurve.data.source import Files
from trialcurve.topics.document import build_document
from trialcurve.topics.workspace import Workspace

PLAN = study_of(
    control={"events": {"type": "exponential", "rate": math.log(2) / 12}},
    experimental={"events": constant(0.72)},
    recruitment={"type": "linear", "patients": 600, "duration": 18},
    tests=[LOG_RANK],
    cutoff={"events": 400},
    looks={"interim": [{"events": 200}, {"events": 300}], "spending_time": "events"},
    simulation={"trials": 4000},
)
WEAK = edited(PLAN, experimental__events=constant(0.85))
FH01 = EVERY_TEST[1]


def file_of(trial=1, **cutoff):
    study = edited(WEAK, looks=None, cutoff=cutoff)
    return trialcurve.simulated_patients(study, [trial])[["arm", "entry", "time", "event"]]


def typed(study, *looks):
    keys = ("events", "z", "time")
    records = [dict(zip(keys, look, strict=False)) for look in looks]
    return edited(study, monitoring={"looks": records})


def bound_of(result):
    return result.looks["z_bound"].iloc[-1]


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


def swapped(file):
    return file.assign(arm=file["arm"].map({"control": "experimental", "experimental": "control"}))


def test_a_corrected_file_is_named_and_can_replace_its_look():
    file = file_of(events=200)
    first = trialcurve.monitor(PLAN, file)
    z = first.looks["z"][0]
    with refused("look 1", in_order(-z, z), "replace"):
        trialcurve.monitor(first.recorded, swapped(file))
    assert says(trialcurve.analyse(first.recorded, swapped(file)).notes, "differs", "look 1", -z)
    edited_plan = edited(first.recorded, looks__spending="pocock")
    again = trialcurve.monitor(edited_plan, swapped(file), replace=True)
    assert again.looks["z"].tolist() == approx([-z]) and bound_of(again) == bound_of(first)
    assert len(again.recorded.monitoring.looks) == 1 and again.recorded.monitoring.new_look is None


def test_a_file_with_the_date_of_a_recorded_look_is_no_further_look():
    file = file_of(events=200)
    recorded = trialcurve.monitor(PLAN, file).recorded
    file.loc[file.index[file["event"] == 0][0], "event"] = 1
    with refused("look 1", in_order(201, 200), "replace"):
        trialcurve.monitor(recorded, file)
    replaced = trialcurve.monitor(recorded, file, replace=True)
    assert bound_of(replaced) == bound_of(trialcurve.monitor(PLAN, file))


def test_a_look_that_was_recorded_as_an_interim_can_be_replaced_as_the_final():
    file = file_of(events=380)
    recorded = trialcurve.monitor(PLAN, file).recorded
    with refused("differs", "final analysis"):
        trialcurve.monitor(recorded, file, look="final")
    result = trialcurve.monitor(recorded, file, look="final", replace=True)
    assert result.has_ended and result.looks["cumulative_alpha"].iloc[-1] == approx(0.025)
    with refused("ended", "final analysis"):
        trialcurve.monitor(result.recorded, file_of(events=400))


@pytest.mark.parametrize(
    ("change", "facts"),
    [
        ({"data.where": {}}, ["all rows", "'ITTFL = Y'"]),
        ({"tests[0].stratified": False}, [NOT, "stratified", "'site'"]),
        ({"data.control": "experimental"}, [in_order("'experimental' as", "'control' as")]),
    ],
)
def test_a_look_of_other_patients_than_the_last_is_warned_of(change, facts):
    def file(events):
        rows = file_of(events=events)
        return rows.assign(ITTFL=np.where(rows.index % 9, "Y", "N"), site=rows.index % 2)

    data = {"where": {"ITTFL": "Y"}, "strata": ["site"]}
    study = edited(PLAN, data=data, tests=[LOG_RANK | {"stratified": True}])
    recorded = trialcurve.monitor(study, file(220)).recorded
    assert not says(trialcurve.monitor(recorded, file(330)).notes, "same population")
    for judge in (trialcurve.monitor, trialcurve.analyse):
        notes = judge(trialcurve.edit_study(recorded, change), file(330)).notes
        assert says(notes, in_order("look 2", "look 1"), *facts)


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


FUTILE = edited(WEAK, **{f"looks.interim[{look}].futility": {"z": 0.5 + look} for look in (0, 1)})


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


def test_the_commands_take_the_look_and_replace_a_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trialcurve.save_study(PLAN, "plan.json")
    file_of(events=290).to_csv("look.csv", index=False)
    swapped(file_of(events=290)).to_csv("fixed.csv", index=False)

    def last_row(line, table="looks"):
        return json.loads(run_command(f"{line} --json").printed)[table][-1]

    first = last_row("monitor plan.json --data look.csv --look 2 --skipped --record seen.json")
    analysed = last_row("analyse plan.json --data look.csv --look 2 --skipped", "tests")
    assert analysed["z_bound"] == first["z_bound"] and first["look"] == 1
    assert "new_look" not in (tmp_path / "seen.json").read_text()
    assert run_command("monitor seen.json --data fixed.csv").code == 2
    assert last_row("monitor seen.json --data fixed.csv --replace")["z"] == approx(-first["z"])
    final = last_row("monitor plan.json --data look.csv --look final")
    assert final == last_row("monitor plan.json --data look.csv --final")
    assert final["cumulative_alpha"] == approx(0.025)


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


def with_dates(file):
    days = (file["entry"] - file["entry"].min()) * 365.25 / 12
    return file.assign(entry=np.datetime64("2020-01-01") + days.round().astype("timedelta64[D]"))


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


def test_only_a_correction_replaces_a_look():
    recorded = trialcurve.monitor(PLAN, file_of(events=300)).recorded
    for events in (200, 400):
        with refused(events, 300, "no correction"):
            trialcurve.monitor(recorded, file_of(events=events), replace=True)
    with refused("in order", without="replace"):
        trialcurve.monitor(recorded, file_of(events=200), look=1)
    ended = trialcurve.monitor(recorded, file_of(events=400)).recorded
    assert trialcurve.monitor(ended, file_of(events=398), replace=True).has_ended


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


def test_conditional_power_has_nothing_to_continue_at_the_final_analysis():
    study = edited(PLAN, cutoff__time=30, simulation__trials=50)
    file = file_of(time=29.7)
    assert trialcurve.monitor(study, file).has_ended
    with refused("final analysis", "between looks"):
        trialcurve.conditional_power(study, file)
    assert trialcurve.conditional_power(study, file, look="between").looks["look"].tolist() == [3]


def test_every_page_says_whether_an_interim_look_meets_its_futility_rule():
    study = edited(FUTILE, simulation__trials=50)
    for file in (file_of(trial=2, events=200), swapped(file_of(trial=2, events=200))):
        is_futile = trialcurve.monitor(study, file).decision == "futility"
        assert is_futile == (trialcurve.analyse(study, file).tests["z"][0] < 0)
        said = section_of("analysis", study, file).conclusion
        assert says(said, "interim", "futility" if is_futile else "goes on")
        assert says(trialcurve.conditional_power(study, file).notes, "futility") == is_futile


def test_the_trend_is_stratified_if_the_test_is():
    tests = [{"type": "cox", "stratified": True, "ties": "breslow"}]
    study = edited(PLAN, tests=tests, data={"strata": ["site"]}, simulation__trials=50)
    file = file_of(events=200)
    file = file.assign(site=file["time"] > 6)
    trend = trialcurve.conditional_power(study, file).status["hr"][0]
    assert trend == approx(trialcurve.analyse(study, file).tests["estimate"][0], rel=1e-6)


def test_a_lone_analysis_with_all_its_events_is_final_before_its_wait_with_a_warning():
    study = edited(PLAN, looks=None, cutoff={"events": 320, "min_time": 34})
    result = trialcurve.monitor(typed(study, (330, 2, 26)))
    assert result.decision == "efficacy" and says(result.notes, "month 26.0", "before the cut rule")


def test_a_look_by_which_the_plan_expects_no_test_has_no_bound():
    study = edited(PLAN, tests=[{"type": "rmst", "time": 20}], looks__spending="pocock")
    result = trialcurve.monitor(typed(study, (200, 5)))
    assert math.isnan(trialcurve.design(study).looks["z_bound"][0]) and math.isnan(bound_of(result))
    assert says(result.notes, "expects no", "look 1", "no bound")


def test_a_continued_trial_has_the_final_bound_that_a_late_look_has_left():
    looks = {"interim": [{"events": 80}], "spending": "custom", "cumulative_alpha": [0.02, 0.025]}
    study = edited(WEAK, looks=looks)
    file = file_of(events=320)
    monitored = trialcurve.monitor(study, file, look=1)
    assert trialcurve.design(study).looks["z_bound"][1] > monitored.next_looks["z_bound"][0] + 0.2
    result = trialcurve.conditional_power(study, file, look=1, compare=False)
    assert result.power["power"][0] == approx(monitored.conditional_power["power"][0], abs=0.03)
    assert result.looks["z_bound"].tolist() == approx(monitored.next_looks["z_bound"].tolist())


def test_a_forecast_has_the_plans_count_where_a_set_time_comes_first():
    study = edited(PLAN, cutoff__time=28, looks={"event_fractions": [0.7, 1]})
    planned = trialcurve.design(study).looks["events"][0]
    forecast = trialcurve.predict(study, file_of(events=150), compare=False)
    assert forecast.looks["events"].tolist() == [planned, 400] and planned < 0.7 * 400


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
