"""Monitoring two endpoints, with alpha passed between them."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import multivariate_normal, norm

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import edited, section_of
from trialcurve.monitoring.recording import with_typed_look
from trialcurve.study.file import read_study, study_text

STUDY = edited(trialcurve.example_study("pfs_and_os"), scenarios=[])
PLANNED = trialcurve.design(STUDY).endpoint_looks
EVENTS = {(row.endpoint, row.look): round(row.events) for row in PLANNED.itertuples()}


def with_looks(pfs, os, study=STUDY, **more):
    looks = [
        {"endpoint": name, "events": EVENTS[name, look], "z": z}
        for name, own in (("pfs", pfs), ("os", os))
        for look, z in enumerate(own, 1)
    ]
    return edited(study, monitoring={"looks": looks, **more})


def test_looks_as_planned_have_the_planned_bounds():
    looks = trialcurve.monitor(with_looks([0, 0], [0, 0, 0])).looks
    assert looks["z_bound_own"].tolist() == approx(PLANNED["z_bound"].tolist(), abs=0.006)
    assert looks["z_bound_recycled"].tolist() == approx(
        PLANNED["z_bound_recycled"].tolist(), abs=0.006
    )


YET = ("yet", "so far")


@pytest.mark.parametrize(
    ("pfs", "os", "status", "facts", "without"),
    [
        ([2.6], [1.0], ["open", "open"], ["PFS", NOT, YET, in_order(2.6, 3.17)], "OS"),
        ([3.3], [1.0], ["shown", "open"], ["benefit", "PFS", "look 1", 3.3], ("OS", *NOT)),
        ([2.0, 2.3], [1.0, 1.5], ["waiting", "open"], [in_order("PFS", NOT, "if", "OS"), 2.3], ()),
        ([1.0, 1.5], [1.0, 1.5], ["not_shown", "open"], ["PFS", NOT, 1.5], ("OS", *YET)),
        (
            [2.0, 2.3],
            [1.0, 1.5, 2.2],
            ["shown", "shown"],
            [in_order("PFS", "OS"), "alpha", "look 3", in_order(2.3, 2)],
            NOT,
        ),
        ([2.0, 2.3], [1.0, 1.5, 2.02], ["not_shown", "not_shown"], ["OS", NOT, 2.02], YET),
        (
            [2.0, 2.7],
            [1.0, 1.5, 2.02],
            ["shown", "shown"],
            [in_order("OS", "PFS"), "alpha", "look 3", in_order(2.02, 1.98)],
            NOT,
        ),
    ],
)
def test_the_decision_follows_the_alpha(pfs, os, status, facts, without):
    study = with_looks(pfs, os)
    assert trialcurve.monitor(study).claims["status"].tolist() == status
    conclusion = section_of("monitor", study).conclusion
    assert says(conclusion, "shown", *facts, without=without)
    assert says(conclusion, "continue*", without=NOT) == ("open" in status)
    assert says(conclusion, ("ended", "over"), without=NOT) == ("open" not in status)


def test_a_fixed_sequence_holds_back_the_second_endpoint():
    sequence = edited(STUDY, endpoints__pfs__alpha_share=1, endpoints__os__alpha_share=0)
    conclusion = section_of("monitor", with_looks([1], [5], sequence)).conclusion
    assert says(conclusion, in_order("OS", "no alpha", "PFS"))
    assert trialcurve.monitor(with_looks([1, 1], [5, 5], sequence)).decision == "no_rejection"
    assert trialcurve.monitor(with_looks([1, 2.1], [5, 5], sequence)).decision == "efficacy"


def test_bounds_that_were_used_outlive_an_edit():
    recorded = trialcurve.monitor(with_looks([2.9], [1.0])).recorded
    result = trialcurve.monitor(edited(recorded, endpoints__pfs__spending="pocock"))
    assert result.claims["status"].tolist() == ["open", "open"]
    assert says(result.notes, ("edited", "changed"), "look 1")
    with refused("look 1", "alpha", "twice", path="endpoints.pfs.alpha_share"):
        trialcurve.monitor(
            edited(recorded, endpoints__pfs__alpha_share=0, endpoints__os__alpha_share=1)
        )


def test_curves_that_move_the_planned_total_count_as_an_edit():
    recorded = trialcurve.monitor(with_looks([1], [1], edited(STUDY, cutoff={"time": 40}))).recorded
    assert not trialcurve.monitor(trialcurve.convert_study(recorded, "days")).notes
    assert says(trialcurve.monitor(edited(recorded, control__events__os=30)).notes, "edited since")


def test_fixed_interim_bounds_may_not_overspend_a_share():
    shares = {"endpoints__pfs__alpha_share": 0.04, "endpoints__os__alpha_share": 0.96}
    study = edited(STUDY, looks__spending="haybittle_peto", **shares)
    for calculate in (trialcurve.design, trialcurve.monitor):
        with refused("PFS", "alpha", 0.04 * study.alpha, path="endpoints.pfs.spending"):
            calculate(with_looks([3.01], [1], study))


def test_no_look_follows_the_end():
    with refused("ended", "look 1", path="monitoring.looks[2]"):
        trialcurve.monitor(with_looks([4, 4], [4, 4]))


def test_futility_is_judged_on_the_endpoint_that_times_the_look():
    study = edited(STUDY, **{"looks.interim[1].futility": {"z": 0.5}})
    assert trialcurve.monitor(with_looks([1, 0.2], [1, 1], study)).decision == "futility"
    assert trialcurve.monitor(with_looks([1, 1], [1, 0.2], study)).decision == "continue"


def test_files_of_simulated_trials_are_decided_as_the_simulation_did():
    study = edited(
        STUDY,
        experimental__events={"type": "endpoint_ratios", "pfs": 0.8, "os": 0.8},
        simulation__trials=8,
    )
    simulated = trialcurve.simulate(study).per_trial()
    assert len(simulated) == 8
    for trial in simulated.to_dict("records"):
        so_far = study
        for look in (1, 2, 3):
            file = trialcurve.simulated_patients(study, [trial["trial"]], layout="adtte", look=look)
            result = trialcurve.monitor(so_far, file)
            so_far = result.recorded
            if result.decision != "continue":
                break
        wanted = [trial["PFS:stopped_at_look"], trial["OS:stopped_at_look"]]
        assert np.nan_to_num(result.claims["look"]).tolist() == wanted
    assert simulated["OS:rejected"].nunique() == 2


def test_a_file_of_one_endpoint_is_refused():
    with refused("PFS", "OS", "rows", "PARAMCD"):
        trialcurve.monitor(STUDY, trialcurve.simulated_patients(STUDY, look=1).iloc[:, :7])


def file_at(look, trial=1):
    return trialcurve.simulated_patients(STUDY, [trial], layout="adtte", look=look)


def test_an_analysis_judges_its_file_as_monitoring_does():
    recorded = trialcurve.monitor(STUDY, file_at(1, 3)).recorded
    wanted = trialcurve.monitor(recorded, file_at(2, 3))
    for study in (recorded, wanted.recorded):
        result = trialcurve.analyse(study, file_at(2, 3))
        assert result.claims.equals(wanted.claims)
        assert result.looks["z_bound"].tolist() == approx(wanted.looks["z_bound"].tolist())
    tests = result.tables["tests"].set_index("endpoint")
    assert tests.loc["os", "z"] == approx(wanted.looks["z"].iloc[-1])
    assert tests.loc["os", "z_bound"] == approx(wanted.looks["z_bound"].iloc[-1])


def test_without_records_earlier_looks_spend_their_alpha_and_pass_none():
    result = trialcurve.analyse(STUDY, file_at(3))
    assert result.looks[["endpoint", "look"]].to_numpy().tolist() == [["os", 3]]
    assert result.looks["z_bound"][0] == approx(PLANNED["z_bound"].iloc[-1], abs=0.002)
    assert says(result.notes, "looks 1 and 2", NOT, "record*", "as planned")
    assert result.tables["tests"].set_index("endpoint").loc["pfs", "rejected"] is None
    section = section_of("analysis", STUDY, file_at(3))
    assert says(section.conclusion, "PFS", NOT, "record*", without="OS")
    assert {"PFS: Kaplan-Meier curves", "OS: Kaplan-Meier curves"} <= {
        getattr(block, "title", "") for block in section.blocks()
    }


def test_each_look_is_forecast_from_the_endpoint_that_times_it():
    study = edited(STUDY, prediction={"model": "exponential"}, simulation__trials=400)
    early = edited(study, **{"looks.interim[0].events": 250})
    file = trialcurve.simulated_patients(early, layout="adtte", look=1)
    result = trialcurve.predict(study, file, compare=False)
    targets = result.tables["target"].set_index("endpoint")
    assert targets["events"].to_dict() == {"pfs": 460, "os": 440}
    for name, look in (("pfs", 2), ("os", 3)):
        came = trialcurve.simulated_patients(study, look=look)["cutoff"][0]
        assert targets.loc[name, "lower"] < came < targets.loc[name, "upper"]
    assert result.tables["looks"][["endpoint", "look"]].to_numpy().tolist()[:2] == [
        ["pfs", 1],
        ["pfs", 2],
    ]
    deaths = file[file["PARAMCD"] == "OS"].drop(columns=["PARAMCD", "PARAM"])
    note = trialcurve.predict(study, deaths, compare=False).notes[0]
    assert says(note, "one endpoint", "OS", without="PFS")


WEAK = edited(STUDY, experimental__events={"type": "endpoint_ratios", "pfs": 0.85, "os": 0.85})


def weak_file(look, study=WEAK):
    return trialcurve.simulated_patients(study, [2], layout="adtte", look=look)


def cut_at_pfs_events(events):
    study = edited(WEAK, **{"looks.interim[0].events": events})
    return weak_file(1, study)


def test_an_added_look_spends_its_own_alpha_and_leaves_the_planned_ones_to_come():
    first = trialcurve.monitor(STUDY, cut_at_pfs_events(200))
    added = trialcurve.monitor(first.recorded, weak_file(1))
    assert says(added.notes, in_order("look 2", "planned look 1"))
    assert added.next_looks["look"].tolist()[-1] == 4
    rows = added.looks.query("endpoint == 'os'")
    fractions = rows["events"].to_numpy() / 440
    correlation = np.sqrt(fractions[0] / fractions[1])
    normal = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    spent = 2 * norm.sf(norm.isf(0.01) / np.sqrt(fractions[1]))
    assert 1 - normal.cdf(rows["z_bound_own"]) == approx(spent, abs=1e-6)
    assert trialcurve.analyse(first.recorded, weak_file(1)).looks.equals(added.looks)
    saved = read_study(study_text(added.recorded).encode())
    assert trialcurve.monitor(saved).looks.equals(added.looks)
    last_of_pfs = trialcurve.monitor(saved, weak_file(2)).looks.query("endpoint == 'pfs'").iloc[-1]
    assert last_of_pfs["look"] == 3
    assert last_of_pfs["cumulative_alpha"] == approx(last_of_pfs["alpha"])


def test_a_skipped_look_keeps_its_number():
    recorded = trialcurve.monitor(STUDY, file_at(1, 3)).recorded
    assert trialcurve.monitor(recorded, file_at(3, 3)).looks["look"].max() == 3


def test_a_typed_look_is_placed_by_its_events_too():
    def typed(study, pfs, os):
        records = {"pfs": {"events": pfs, "z": 1.0}, "os": {"events": os, "z": 1.0}}
        return trialcurve.monitor(with_typed_look(study, records))

    added = typed(typed(STUDY, 320, 160).recorded, 335, 170)
    assert added.claims["status"].tolist() == ["open", "open"]  # PFS has its last look to come
    assert added.next_looks["look"].tolist() == [3, 3, 4]


def test_an_analysis_spends_nothing_at_a_look_that_monitoring_skips():
    recorded = trialcurve.monitor(with_looks([1], [1])).recorded
    monitored = trialcurve.monitor(recorded, file_at(3)).looks["z_bound"]
    assert trialcurve.analyse(recorded, file_at(3)).looks["z_bound"].equals(monitored)


def test_an_endpoint_that_has_ended_has_its_stagewise_inference():
    going_on = trialcurve.monitor(with_looks([2.0, 3.0], [1.0, 1.2]))
    assert going_on.inference["endpoint"].tolist() == ["pfs"]
    result = trialcurve.monitor(with_looks([2.0, 3.0], [1.0, 1.2, 2.02]))
    assert result.inference["alpha"].tolist() == approx([0.005, 0.025])
    for row in result.inference.itertuples():
        looks = result.looks[result.looks["endpoint"] == row.endpoint]
        bounds = looks["z_bound_own" if row.endpoint == "pfs" else "z_bound_recycled"]
        limits, events = np.append(bounds[:-1], looks["z"].iloc[-1]), looks["events"].to_numpy()
        correlation = np.sqrt(np.minimum.outer(events, events) / np.maximum.outer(events, events))
        normal = multivariate_normal(cov=correlation, seed=1)
        chances = {1: row.p, row.estimate: 0.5, row.upper: row.alpha, row.lower: 1 - row.alpha}
        for ratio, chance in chances.items():
            beyond = 1 - normal.cdf(limits + np.log(ratio) * np.sqrt(events / 4))
            assert beyond == approx(chance, abs=3e-5)
    said = [
        block.text
        for block in section_of("monitor", result.recorded).parts["Final inference"]()[:2]
    ]
    assert says(said, "PFS", "look 2", "stagewise") and says(
        said, "99%", result.inference["lower"][0]
    )


def test_beta_spending_sets_the_bound_of_the_endpoint_that_goes_on():
    study = edited(STUDY, looks__beta_spending={"spending": "pocock"})
    planned = trialcurve.design(study).endpoint_looks.set_index(["endpoint", "look"])["futility_z"]
    assert planned.dropna().index.tolist() == [("pfs", 1), ("os", 2)]
    # At its first look, PFS is under the bound as often as Pocock's function has spent of 10%.
    spent = 0.1 * np.log(1 + (np.e - 1) * 320 / 460)
    assert planned["pfs", 1] == approx(-np.log(0.68) * np.sqrt(80) + norm.ppf(spent), abs=0.05)
    judged = trialcurve.monitor(with_looks([planned["pfs", 1] - 0.05], [1], study))
    assert judged.decision == "futility"
    assert judged.looks["futility_z"][0] == approx(planned["pfs", 1], abs=1e-3)
    later = trialcurve.monitor(with_looks([3, 2], [1, 2], study)).looks.iloc[-1]
    assert later["futility_z"] == approx(planned["os", 2], abs=0.01)


def test_the_next_look_is_dated_from_the_last_one():
    late = [{"endpoint": n, "events": EVENTS[n, 1], "z": 1, "time": 30} for n in ("pfs", "os")]
    found = trialcurve.monitor(edited(STUDY, monitoring={"looks": late})).next_looks
    planned = PLANNED.query("endpoint == 'pfs'")["time"].tolist()
    assert found["time"][0] == approx(30 + planned[1] - planned[0], abs=0.01)


def test_each_endpoint_has_its_conditional_power_at_its_current_alpha():
    study = edited(WEAK, switching=None, simulation__trials=3000)
    file = weak_file(1, study)
    by_formula = trialcurve.monitor(study, file)
    assert by_formula.claims["status"].tolist() == ["open", "open"]
    result = trialcurve.conditional_power(by_formula.recorded, file)
    found = result.tables["hypotheses"].set_index(["endpoint", "effect"])
    assert found["alpha"].unique().tolist() == approx([0.005, 0.02])
    for row in by_formula.conditional_power.itertuples():
        assert found["power"][row.endpoint, row.effect] == approx(row.power, abs=0.04)
    said = section_of("conditional_power", by_formula.recorded, file).conclusion
    assert says(said, 0.005, "PFS", found["power"]["pfs", "planned"], without="OS")


def test_conditional_power_has_the_alpha_that_a_recorded_look_has_passed():
    file = file_at(1, 3)
    events = trialcurve.monitor(STUDY, file).looks["events"].tolist()
    looks = [{"endpoint": "pfs", "events": events[0], "z": 4}]
    looks.append({"endpoint": "os", "events": events[1], "z": 1})
    study = edited(STUDY, monitoring={"looks": looks}, simulation__trials=300)
    result = trialcurve.conditional_power(study, file, compare=False)
    pfs, os = result.hypotheses.itertuples()
    assert pfs.status == "shown" and np.isnan(pfs.power)
    assert (os.alpha, os.power) == (approx(0.025), result.power["power"][0])


def test_an_early_final_analysis_tests_what_is_still_open():
    study = with_looks([1], [], edited(STUDY, endpoints__os__looks=[3]), final=True)
    result = trialcurve.monitor(study, file_at(3))
    last = result.looks[result.looks["look"] == 2]
    assert last["endpoint"].tolist() == ["pfs", "os"]
    assert last["z_bound_recycled"].iloc[1] == approx(1.96, abs=1e-3)
    assert trialcurve.monitor(result.recorded).claims.equals(result.claims)


def test_a_claim_that_hangs_on_an_unrecorded_look_is_unknown():
    tests = [{"id": "lr", "type": "logrank"}, {"id": "rmst", "type": "rmst", "time": 21}]
    shares = {"endpoints__pfs__alpha_share": 1, "endpoints__os__alpha_share": 0}
    study = edited(STUDY, tests=tests, endpoints__os__test="rmst", **shares)
    assert trialcurve.analyse(study, file_at(3)).claims["status"].tolist() == ["unknown"] * 2
    said = section_of("analysis", study, file_at(3)).conclusion
    assert says(said, in_order("OS", "if", "PFS"), "shown", "earlier", without=NOT)


def test_conditional_power_is_of_an_endpoint_with_a_look_to_come():
    study = edited(STUDY, **{"looks.interim[1].futility": {"conditional_power": 0.2}})
    assert trialcurve.monitor(with_looks([1, 1.5], [1, 2.5], study)).decision == "continue"
    assert trialcurve.monitor(with_looks([1, 1.5], [1, 0.3], study)).decision == "futility"


def test_alpha_reaches_the_other_endpoint_at_the_look_that_frees_it():
    os = trialcurve.monitor(with_looks([3.3], [1.0])).looks.set_index("endpoint").loc["os"]
    assert os["alpha"] == approx(0.025)
    assert os["z_bound"] == os["z_bound_recycled"] < os["z_bound_own"]


@pytest.mark.parametrize("look", [0, 1])
def test_a_look_for_futility_only_shows_nothing(look):
    study = edited(STUDY, **{f"looks.interim[{look}].efficacy": False})
    z = [1.0] * look + [6.0]
    result = trialcurve.monitor(with_looks(z, z, study))
    assert result.looks.query(f"look == {look + 1}")["z_bound"].isna().tolist() == [True, True]
    assert "shown" not in result.claims["status"].tolist()
