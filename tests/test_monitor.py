"""Judging the looks that really happen."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal, norm

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import EVERY_TEST, LOG_RANK, constant, edited, section_of
from trialcurve.study.link import pack_study, unpack_study

THREE_LOOKS = {"event_fractions": [0.5, 0.75, 1]}


def with_looks(*looks, final=False, **changes):
    records = {"looks": [{"events": events, "z": z} for events, z in looks], "final": final}
    return edited(**{"tests": [LOG_RANK], "looks": THREE_LOOKS, "monitoring": records} | changes)


def monitored(*looks, **options):
    return trialcurve.monitor(with_looks(*looks, **options))


def conclusion(*looks, **options):
    return section_of("monitor", with_looks(*looks, **options)).conclusion


def spent(events):
    return 2 * norm.sf(norm.isf(0.0125) / np.sqrt(events / 400))


def chance_of_crossing(bounds, events, mean=0):
    correlation = np.sqrt(np.minimum.outer(events, events) / np.maximum.outer(events, events))
    return 1 - multivariate_normal(cov=correlation, seed=1).cdf(np.subtract(bounds, mean))


def cut(study, events, trial=1):
    return trialcurve.simulated_patients(edited(study, looks=None, cutoff__events=events), [trial])


@pytest.mark.parametrize("last", [360, 400, 450])
def test_bounds_follow_the_events_and_the_final_look_spends_the_rest(last):
    events = np.array([170, 320, last])
    bounds = monitored(*zip(events.tolist(), [1, 1, 1], strict=True), final=True).looks["z_bound"]
    assert norm.sf(bounds[0]) == approx(spent(170))
    assert chance_of_crossing(bounds[:2], events[:2]) == approx(spent(320), abs=1e-6)
    assert chance_of_crossing(bounds, events) == approx(0.025, abs=3e-5)
    assert list(bounds[:2]) == approx(list(monitored((170, 1), (320, 1)).looks["z_bound"]))


def test_each_decision_leads_its_sentence():
    bound = norm.isf(spent(210))
    going_on = conclusion((210, 2.13))
    assert says(going_on, in_order("continue", 2.13, bound), 210, without=("stop", *NOT))
    assert says(going_on, "next", 300)
    assert says(conclusion((210, 3.1)), in_order("stop", "success", 3.1), without=NOT)
    assert says(conclusion((210, 1), (404, 2.3)), in_order("success", 2.3), without=("stop", *NOT))
    missed = conclusion((210, 1), (404, 1.9))
    assert says(missed, in_order(NOT, "success", 1.9)) and says(missed, NOT, "show*", "better")
    futile = conclusion((210, -0.4), looks=THREE_LOOKS | {"futility": [0]})
    assert says(futile, in_order("stop", "futility", -0.4), without=NOT) and "non-binding" in futile
    assert says(conclusion((210, 3.1), margin=1.3), "non-inferior*", 1.3, without=NOT)
    assert says(conclusion(), NOT, "look*", "recorded")


def test_a_repeated_p_and_interval_agree_with_the_bound():
    bound = monitored((170, 1), (320, 1)).looks["z_bound"][1]
    row = monitored((170, 1), (320, float(bound))).looks.iloc[1]
    assert row["repeated_p"] == approx(0.025, abs=1e-6) and row["repeated_upper"] == approx(1)


def test_final_inference_follows_the_stagewise_ordering():
    result, events = monitored((200, 1.5), (300, 2.9)), np.array([200, 300])
    limits, row = [result.looks["z_bound"][0], 2.9], result.inference.iloc[0]
    assert row["p"] == approx(chance_of_crossing(limits, events), abs=1e-6)
    for column, chance in (("estimate", 0.5), ("upper", 0.025), ("lower", 0.975)):
        mean = -np.log(row[column]) * np.sqrt(events / 4)
        assert chance_of_crossing(limits, events, mean) == approx(chance, abs=1e-5)


def test_conditional_power_has_its_closed_form_with_one_look_left():
    result = monitored((200, 1.4), looks={"event_fractions": [0.5, 1]})
    bound, powers = result.next_looks["z_bound"][0], result.conditional_power.set_index("effect")
    assert powers["power"]["none"] == approx(norm.sf(bound * np.sqrt(2) - 1.4), abs=1e-5)
    assert powers["power"]["trend"] == approx(norm.sf(bound * np.sqrt(2) - 2.8), abs=1e-5)


@pytest.mark.parametrize("test", EVERY_TEST, ids=lambda test: test["id"])
def test_files_are_recorded_with_the_analysis_z_and_bounds_that_never_change(test):
    looks = THREE_LOOKS | {"spending_time": "events"}
    plan = edited(tests=[test], looks=looks, experimental__events=constant(1.05))
    first_file, last_file = cut(plan, 330), cut(plan, 410)
    first = trialcurve.monitor(plan, first_file, unrecorded_looks="skipped")
    last = trialcurve.monitor(first.recorded, last_file)
    analysed = trialcurve.analyse(first.recorded, last_file).tests.iloc[0]
    assert last.looks["z_bound"][0] == first.looks["z_bound"][0]
    assert list(last.looks.iloc[1][["z", "z_bound"]]) == approx(list(analysed[["z", "z_bound"]]))
    assert list(last.looks["decision"]) == ["continue", "no_rejection"]
    assert list(last.looks["cumulative_alpha"]) == approx([spent(330), 0.025], abs=1e-4)
    has_estimate = test["type"] in ("logrank", "cox", "rmst", "landmark")
    assert last.inference["estimate"].notna()[0] == has_estimate
    shown = section_of("monitor", last.recorded).parts["Final inference"]()[0].text
    assert ("has no estimate" in shown) != has_estimate


def test_a_weighted_test_takes_its_correlation_from_the_recorded_variances():
    records = [{"events": 200, "z": 1, "variance": 2}, {"events": 400, "z": 1, "variance": 16}]
    study = edited(tests=[EVERY_TEST[1]], looks=THREE_LOOKS, monitoring={"looks": records})
    bounds = trialcurve.monitor(study).looks["z_bound"]
    assert chance_of_crossing(bounds, np.array([2, 16])) == approx(0.025, abs=1e-6)


def test_swapping_the_arms_flips_z_and_keeps_the_bound():
    plan = edited(tests=[LOG_RANK], looks=THREE_LOOKS)
    data = cut(plan, 180)
    names = dict(
        zip(*(sorted(set(data["arm"]), reverse=way) for way in (False, True)), strict=True)
    )
    own, swapped = (
        trialcurve.monitor(plan, file).looks.iloc[0]
        for file in (data, data.assign(arm=data["arm"].map(names)))
    )
    assert (swapped["z"], swapped["z_bound"]) == approx((-own["z"], own["z_bound"]))


@pytest.mark.parametrize(
    ("looks", "path", "facts"),
    [
        (
            [(200, 1), (150, 1)],
            "monitoring.looks[1].events",
            [in_order("look 2", 150), in_order("look 1", 200)],
        ),
        ([(200, 3.5), (300, 1)], "monitoring.looks[1]", ["ended", "look 1", "bound"]),
        ([(400, 1), (420, 2.5)], "monitoring.looks[1]", ["ended", "look 1", "final analysis"]),
    ],
)
def test_looks_that_cannot_have_happened_are_refused(looks, path, facts):
    with refused(*facts, path=path):
        monitored(*looks)


def test_falling_information_is_said_and_keeps_the_look():
    records = [{"events": 200, "z": 1, "variance": 9}, {"events": 300, "z": 1, "variance": 7}]
    study = edited(tests=[EVERY_TEST[1]], looks=THREE_LOOKS, monitoring={"looks": records})
    result = trialcurve.monitor(study)
    assert len(result.looks) == 2
    assert says(result.notes[0], "information", ("fall*", "fell", "drop*"), 300)


def test_an_edited_plan_is_said_and_leaves_used_bounds_alone():
    first = monitored((200, 1))
    again = trialcurve.monitor(edited(first.recorded, looks__spending="pocock"))
    assert again.looks["z_bound"][0] == first.looks["z_bound"][0]
    assert says(again.notes[0], ("edited", "changed"), "look 1", without=NOT)
    assert trialcurve.monitor(trialcurve.convert_study(first.recorded, "weeks")).notes == ()


def test_recorded_looks_enter_no_link_and_only_a_report_that_asks_for_them(tmp_path):
    study, file = with_looks((211, 1.2345)), tmp_path / "report.html"
    assert unpack_study(pack_study(study)) == edited(study, monitoring=None)
    trialcurve.write_report(study, file, sections=["trajectory"])
    assert "1.2345" not in file.read_text("utf-8")
    assert trialcurve.load_study(file).monitoring is None
    trialcurve.write_report(study, file, sections=["monitor"])
    assert "UNBLINDED" in file.read_text("utf-8")
    assert trialcurve.load_study(file).monitoring.looks[0].z == 1.2345


def test_a_final_look_without_new_information_still_spends_the_rest():
    records = [{"events": 200, "z": 2, "variance": 0.0013}]
    records.append({"events": 400, "z": 2.6, "variance": 0.00131})
    study = edited(
        tests=[{"type": "landmark", "time": 6}], looks=THREE_LOOKS, monitoring={"looks": records}
    )
    row = trialcurve.monitor(study).looks.iloc[1]
    assert (row["z_bound"], row["decision"]) == (approx(norm.isf(0.025)), "efficacy")


@pytest.mark.parametrize(
    "cutoff", [{"events": 300, "min_follow_up": 18}, {"events": 400, "time": 20}]
)
def test_a_trial_that_runs_to_plan_has_the_protocols_bound(cutoff):
    looks = {"interim": [{"events": 150}], "spending_time": "events"}
    planned = trialcurve.design(with_looks(looks=looks, cutoff=cutoff)).looks["z_bound"][0]
    assert monitored((150, 1), looks=looks, cutoff=cutoff).looks["z_bound"][0] == approx(planned)


def test_a_planned_interim_look_is_not_final_while_the_end_must_wait():
    plan = {"looks": {"interim": [{"time": 14}, {"time": 24}]}}
    plan["cutoff"] = {"events": 300, "min_follow_up": 18}
    assert conclusion((190, 1), (340, 1.9), **plan).startswith("Continue")


def test_an_interim_look_cannot_become_final_afterwards():
    recorded = monitored((200, 1), (380, 2)).recorded
    with refused("look 2", "interim", "final", path="monitoring.final"):
        trialcurve.monitor(edited(recorded, monitoring__final=True))


def test_skipped_and_added_looks_follow_the_planned_look_that_they_are():
    looks = {"interim": [{"events": 120, "efficacy": False}, {"events": 280}]}
    skipped = monitored((280, 3.5), looks=looks)
    assert skipped.looks["decision"][0] == "efficacy" and "planned look 2" in skipped.notes[0]
    added = monitored((60, 1), (120, 5), looks=looks)
    assert added.looks["z_bound"].isna().all() and list(added.next_looks["events"]) == [280, 400]


def test_a_look_without_alpha_of_its_own_has_no_bound():
    looks = {"event_fractions": [0.7, 1], "spending": "custom", "cumulative_alpha": [0.005, 0.025]}
    assert np.isnan(monitored((258, 1), (300, 1), looks=looks).looks["z_bound"][1])


def test_beta_spending_follows_the_actual_events():
    def plan(events):
        return {"interim": [{"events": events}], "beta_spending": {}, "spending_time": "events"}

    replanned = trialcurve.design(with_looks(looks=plan(160))).looks["futility_z"][0]
    assert monitored((160, 0), looks=plan(200)).looks["futility_z"][0] == approx(replanned)


def test_a_look_that_could_not_be_computed_spends_nothing_in_the_analysis_either():
    study = edited(
        tests=[{"type": "rmst", "time": 12}],
        looks={"event_fractions": [0.5, 1], "spending": "pocock"},
        monitoring={"looks": [{"events": 200}]},
    )
    bound = trialcurve.analyse(study, cut(study, 400)).tests["z_bound"][0]
    assert bound == approx(norm.isf(0.025))


def test_under_a_margin_the_null_is_not_called_no_effect():
    table = section_of("monitor", with_looks((200, 1.85), margin=1.3)).parts["Ahead"]()[1]
    assert table.columns[-1].label == "At each test's margin"


FOR_FUTILITY = {"events": 140, "efficacy": False, "futility": {"hazard_ratio": 1}}


def at_the_futility_look(z, hazard_ratio):
    records = {"looks": [{"events": 140, "z": z, "hazard_ratio": hazard_ratio}]}
    return with_looks(looks={"interim": [FOR_FUTILITY]}, monitoring=records)


@pytest.mark.parametrize(
    ("z", "ratio", "decision"), [(4, 0.5, "continue"), (-0.6, 1.1, "futility")]
)
def test_no_edit_of_the_plan_changes_a_past_decision(z, ratio, decision):
    recorded = trialcurve.monitor(at_the_futility_look(z, ratio)).recorded
    looser = {"interim": [{"events": 140, "futility": {"hazard_ratio": 1.2}}]}
    assert trialcurve.monitor(edited(recorded, looks=looser)).looks["decision"][0] == decision


@pytest.mark.parametrize(
    ("z", "ratio", "decision"), [(0.1, 1.02, "futility"), (-0.1, 0.98, "continue")]
)
def test_a_hazard_ratio_rule_goes_by_the_ratio_where_z_disagrees(z, ratio, decision):
    assert trialcurve.monitor(at_the_futility_look(z, ratio)).decision == decision


def test_a_look_for_futility_only_gives_that_bound():
    text = section_of("monitor", at_the_futility_look(0.7, 0.88)).conclusion
    assert says(text, in_order("continue", 0.88, 1), "hazard ratio", "futility", 140, without=NOT)


def test_entries_that_cannot_all_be_right_are_doubted():
    doubt = trialcurve.monitor(at_the_futility_look(-2.1, 0.7)).notes[0]
    assert says(doubt, 0.7, in_order(2.1, -2.1))
    assert trialcurve.monitor(at_the_futility_look(2.1, 0.7)).notes == ()
    assert says(monitored((700, 1)).notes[0], "700 events", "600 patients")


def test_a_report_does_not_monitor_a_design_that_was_never_applied(tmp_path):
    study = with_looks((200, 1), solve={"unknown": "events"})
    with refused(NOT, "solved design"):
        trialcurve.write_report(study, tmp_path / "r.html", sections=["sample_size", "monitor"])


def test_a_conditional_power_rule_aims_at_the_final_bound():
    interim = [{"events": 200, "futility": {"conditional_power": 0.2}}, {"events": 300}]
    result = monitored((200, 1), looks={"interim": interim})
    futility, final = result.looks["futility_z"][0], result.next_looks["z_bound"].iloc[-1]
    # Under the trend, the final z has mean z/√t and variance 1 − t.
    assert norm.sf(final, futility / np.sqrt(0.5), np.sqrt(0.5)) == approx(0.2)


@pytest.mark.parametrize("kind", ["rmst", "landmark"])
def test_a_margin_moves_z_but_not_the_estimate_or_its_interval(kind):
    test = {"type": kind, "time": 9, "margin": {"rmst": 0.3, "landmark": 0.03}[kind]}
    study = edited(tests=[test], looks=THREE_LOOKS)
    data = cut(study, 200)
    plain = trialcurve.analyse(study, data).tables["tests"].iloc[0]
    look = trialcurve.monitor(study, data).looks.iloc[0]
    reach = look["z_bound"] * plain["se"]
    assert look["z"] == approx((plain["estimate"] + test["margin"]) / plain["se"])
    assert look[["repeated_lower", "estimate", "repeated_upper"]].tolist() == approx(
        [plain["estimate"] - reach, plain["estimate"], plain["estimate"] + reach]
    )


def test_a_continued_trial_meets_the_bounds_of_the_looks_still_to_come():
    study = edited(tests=[LOG_RANK], looks=THREE_LOOKS, experimental__events=constant(0.87))
    study = edited(study, simulation__trials=4000)
    data = cut(study, 300)
    z = trialcurve.analyse(study, data).tables["tests"]["z"][0]
    final = trialcurve.design(study).looks["z_bound"].iloc[-1]
    simulated = trialcurve.conditional_power(study, data, compare=False).power["power"][0]
    drift = -np.log(0.87) * np.sqrt(400 / 4) * 0.25
    expected = norm.sf(final, z * np.sqrt(0.75) + drift, np.sqrt(0.25))
    assert 0.2 < expected < 0.95 and simulated == approx(expected, abs=0.03)
