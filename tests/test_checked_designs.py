"""Designs that simulate themselves, and the words that go with them."""

import re

import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import LOG_RANK, STRATA, by_test, constant, edited, section_of
from trialcurve.presentation.borrowed import borrowed_note
from trialcurve.presentation.sections.design import conclusion, held_and_moved, misses_its_target
from trialcurve.presentation.statement import statement
from trialcurve.sizing.check import check_trials
from trialcurve.sizing.job import DesignJob
from trialcurve.topics.document import build_document
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Workspace
from trialcurve.work.jobs import run_to_end

RMST = {"type": "rmst", "time": 40}


def in_small_strata(**changes):
    """Strata of a few patients each lose information that the formula does not miss."""
    return edited(
        experimental__events=constant(0.55),
        recruitment__patients=140,
        cutoff__events=105,
        strata=[{"name": f"Site {number}", "share": 0.05} for number in range(20)],
        tests=[LOG_RANK | {"stratified": True}],
        scenarios=[],
        **changes,
    )


def test_an_ordinary_design_agrees_with_its_simulation():
    study = edited(tests=[LOG_RANK])
    result = trialcurve.design(study, check=True)
    row = result.design.iloc[0]
    assert row["simulated_power"] == approx(row["power"], abs=0.01)
    assert row["simulated_alpha"] == approx(0.025, abs=0.003) and row["simulated_trials"] == 20_000
    assert f"{row['power']:.1%} power" in conclusion(result) and "agrees" in conclusion(result)
    assert "not yet checked" in conclusion(trialcurve.design(study))


def test_where_the_formula_is_off_the_simulated_power_leads():
    result = trialcurve.design(in_small_strata(solve={"power": 0.85}), check=True)
    row = result.design.iloc[0]
    assert row["power"] - row["simulated_power"] > 0.02 and misses_its_target(result)
    simulated = row["simulated_power"]
    assert says(
        conclusion(result), row["patients"], simulated, 20_000, "simulat*", without=row["power"]
    )
    assert says(conclusion(result), "formula", row["power"], NOT)
    assert says(statement(result)[-1], "power", simulated)


def test_sizing_by_simulation_reaches_the_target_under_another_seed():
    solved = trialcurve.design(
        in_small_strata(solve={"power": 0.85, "method": "simulation"})
    ).solved
    again = edited(solved, simulation={"trials": 40_000, "seed": 77})
    assert trialcurve.simulate(again).power["power"][0] == approx(0.853, abs=0.01)


def test_a_size_that_simulation_cannot_reach_is_refused_each_time(monkeypatch):
    """A page advances its job again whenever it is redrawn."""
    monkeypatch.setattr("trialcurve.sizing.check.CHECK_TRIALS", 500)
    monkeypatch.setattr("trialcurve.sizing.job._MOST_ROUNDS", 1)
    job = DesignJob(in_small_strata(solve={"power": 0.85, "method": "simulation"}))
    for _ in range(2):
        with pytest.raises(trialcurve.InputError, match="not reached"):
            run_to_end(job)


def test_an_exceeded_level_leads_the_headline_and_pooling_by_size_holds_it():
    released = {"id": "released", "type": "landmark", "time": 12, "stratified": True}
    tests = [released, released | {"id": "by size", "pooling": "size"}]
    strata = [{"name": f"Site {number}", "share": 0.1} for number in range(10)]
    study = edited(
        strata=strata, tests=tests, recruitment__patients=200, cutoff={"time": 30}, scenarios=[]
    )
    result = trialcurve.design(study, check=True)
    errors = by_test(result.power, "simulated_alpha")
    assert errors["released"] > 0.035 and errors["by size"] < errors["released"] - 0.005
    headline = conclusion(result).split(". ")[0]
    assert says(headline, "released", NOT, "level", in_order(errors["released"], study.alpha))
    assert any("by size" in note.lower() for note in trialcurve.design(study).notes)
    assert edited(tests=[RMST]).tests[0].as_stratified().pooling == "size"


def test_rmst_by_size_is_unbiased_when_dropout_differs_by_stratum():
    leaves = {"dropout": {"type": "exponential", "rate": 0.12}}
    strata = [STRATA[0] | {"share": 0.5}, STRATA[2] | {"share": 0.5}]
    strata[1] = strata[1] | {
        "control": strata[1]["control"] | leaves,
        "experimental": {"events": constant(0.6)} | leaves,
    }
    test = {"type": "rmst", "time": 12, "stratified": True, "pooling": "size"}
    study = edited(strata=strata, tests=[test], cutoff={"time": 30}, simulation__trials=4000)
    planned = trialcurve.trajectory(study).analysis_power.iloc[0]
    simulated = trialcurve.simulate(study)
    assert simulated.estimates["estimate"][0] == approx(planned["estimate"], abs=0.02)
    assert simulated.power["power"][0] == approx(planned["power"], abs=0.025)


def test_a_huge_study_is_checked_with_fewer_trials():
    assert check_trials(edited(recruitment__patients=30_000)) == 2000


LATE = {"type": "hazard_ratio", "starts": [0, 20], "ratios": [1, 0.5]}
OBSTACLES = {
    "follow-up": ({"tests": [RMST], "max_follow_up": 30}, [40, "longest follow-up"]),
    "early cut-off": ({"tests": [RMST]}, [40, "few", "cut-off", "later"]),
    "late benefit": (
        {"experimental.events": LATE, "cutoff": {"time": 18}},
        [18, "before", "benefit", "later"],
    ),
    "loss": ({"experimental.events": constant(1.4), "margin": 1.3}, ["loss", NOT, "margin", 1.3]),
    "margin": (
        {"experimental.events": constant(0.9), "margin": 0.8},
        ["benefit", NOT, "margin", 0.8],
    ),
    "harm": ({"experimental.events": constant(1.1)}, ["no benefit"]),
    "futility": (
        {"looks": {"event_fractions": [0.02, 1], "futility": [1]}},
        ["futility", "look 1"],
    ),
}


@pytest.mark.parametrize(("changes", "facts"), OBSTACLES.values(), ids=OBSTACLES)
def test_the_solver_names_the_real_obstacle(changes, facts):
    study = trialcurve.edit_study(edited(tests=[LOG_RANK], scenarios=[], solve={}), changes)
    with refused(*facts, path="solve.power"):
        trialcurve.design(study)


def test_solving_says_what_it_held_and_what_it_moved():
    result = trialcurve.design(edited(solve={"unknown": "patients"}))
    patients = result.solved.recruitment.total
    words = held_and_moved(result)
    assert says(words, ("held", "kept"), "recruitment", 12, "events", 400 / 600, without="pace")
    assert says(words, ("moved", "changed"), "pace", in_order(600 / 12, patients / 12))
    assert held_and_moved(trialcurve.design(result.solved)) is None


def test_the_statement_holds_all_that_a_reader_needs():
    study = edited(
        control__dropout={"type": "exponential", "rate": 0.004},
        allocation_ratio=2,
        margin=0.95,
        looks={"event_fractions": [0.6, 1]},
        solve={"power": 0.8, "test": "Modest"},
        start_date="2027-03-01",
    )
    result = trialcurve.design(study)
    text, looks = " ".join(statement(result)), result.looks[result.looks["test"] == "Modest"]
    needed = [f"{result.solved.recruitment.total} patients", "12 months", "1 Mar 2027", "2:1"]
    needed += ["median", "0.6 from month 4", "ropout", "odestly weighted", "0.95", "0.025", "80%"]
    needed += ["O'Brien-Fleming", *(f"z ≥ {z:.3f}" for z in looks["z_bound"]), "large-sample"]
    assert [words for words in needed if words not in text] == []


def test_one_report_describes_one_design():
    study, workspace = edited(tests=[LOG_RANK], solve={"power": 0.8}), Workspace()
    keys = ("trajectory", "design", "sample_size", "scenarios")
    document = build_document(study, {key: workspace.task(key, study) for key in keys})
    patients = trialcurve.design(study).solved.recruitment.total
    assert document.study.recruitment.total == patients != study.recruitment.total
    chapters = {chapter.heading: chapter for chapter in document.chapters}
    assert TOPICS["design"].title not in chapters
    powers = {
        re.search(r"\d+\.\d%", chapters[title].lead)[0] for title in ("Sample size", "Trajectories")
    }
    assert len(powers) == 1


@pytest.mark.parametrize("name", ["delayed_effect", "progression", "non_inferiority"])
def test_an_example_borrows_nothing_from_itself_in_any_unit(name):
    example = trialcurve.example_study(name)
    in_days = trialcurve.convert_study(example, "days")
    for study in (example, in_days, trialcurve.convert_study(in_days, "months")):
        assert borrowed_note(study, TOPICS["design"].uses) is None


def test_a_result_says_what_it_still_takes_from_the_example():
    own = edited(control__events__rate=0.03, recruitment__patients=900, cutoff__events=600)
    note = borrowed_note(own, TOPICS["design"].uses)
    assert says(note, "hazard ratio", in_order(1, 0.6), "4 months")
    assert says(note, "recruitment", "12 months", "share", without=("curve", 600, 900))
    partly = edited(experimental__events__starts=[0, 3], control__dropout__rate=0.01)
    note = borrowed_note(partly, TOPICS["scenarios"].uses)
    assert says(note, 0.6, 600, "curve", "experimental dropout", "scenarios")
    assert not says(note, ("4 months", "3 months", "control dropout"))
    forecast = borrowed_note(edited(), TOPICS["prediction"].uses, has_own_data=True)
    assert says(forecast, 600, without=("hazard ratio", 0.6))
    assert borrowed_note(edited(own, from_example=None), TOPICS["design"].uses) is None


def test_the_headline_of_trajectories_counts_the_looks():
    study = edited(tests=[LOG_RANK], looks={"event_fractions": [0.3, 1], "futility": [0.5]})
    power = trialcurve.design(study).design["power"][0]
    assert f"Power is {power:.1%}" in section_of("trajectory", study).conclusion
