"""Monitoring two endpoints, with alpha passed between them."""

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import edited, section_of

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
    assert "edited since" in trialcurve.monitor(edited(recorded, control__events__os=30)).notes[-1]


def test_fixed_interim_bounds_may_not_overspend_a_share():
    shares = {"endpoints__pfs__alpha_share": 0.04, "endpoints__os__alpha_share": 0.96}
    study = edited(STUDY, looks__spending="haybittle_peto", **shares)
    for calculate in (trialcurve.design, trialcurve.monitor):
        with refused("PFS", "alpha", 0.04 * study.alpha, path="endpoints.pfs.spending"):
            calculate(with_looks([3.01], [1], study))


def test_no_look_follows_the_end():
    with refused("ended", "look 1", path="monitoring.looks"):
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
    assert says(result.notes[0], 2, "earlier", NOT, "record*")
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


def test_a_second_cut_of_a_recorded_look_is_not_the_next_look():
    recorded = trialcurve.monitor(STUDY, file_at(1, 3)).recorded
    later = edited(STUDY, **{"looks.interim[0].events": 326})
    again = trialcurve.simulated_patients(later, [3], layout="adtte", look=1)
    result = trialcurve.analyse(recorded, again)
    assert result.looks["look"].tolist() == [1, 1] and result.looks["z_bound_own"][0] > 3
    assert says(" ".join(result.notes), "recorded", "decision", ("stands", "kept"), without=NOT)
    with refused("look 1", "recorded", path="monitoring.looks"):
        trialcurve.monitor(recorded, again)
    assert trialcurve.monitor(recorded, file_at(3, 3)).looks["look"].max() == 3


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
