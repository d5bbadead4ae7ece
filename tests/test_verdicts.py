"""A sentence about a test says what its numbers say, for any margin, direction and look."""

import re

import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, in_order, says
from tests.studies import (
    EVERY_TEST,
    LOG_RANK,
    by_test,
    constant,
    edited,
    frame_of,
    section_of,
    study_of,
    trial_with,
)
from trialcurve.methods.survival_test import Objective
from trialcurve.methods.verdict import judge
from trialcurve.presentation.verdicts import verdict_sentence, z_pair

CLAIMS = {1: ["better"], 1.3: ["non-inferior*", "margin"], 0.8: [("beat*", "better"), "margin"]}
OPPOSITES = {1: ["worse"], 1.3: ["worse", "margin"], 0.8: ["short", "margin"]}
EACH_TEST = pytest.mark.parametrize("test", EVERY_TEST, ids=lambda test: test["id"])


def analysed(study, data):
    row = trialcurve.analyse(study, data).tests.iloc[0]
    return row, section_of("analysis", study, data).conclusion


def says_it_is_shown(text, claim):
    """The verdict of the sentence that makes a claim of the experimental arm against control."""
    facts = ("show*", in_order("arm 1", "arm 0"), *claim)
    assert says(text, *facts)
    return says(text, *facts, without=NOT)


@EACH_TEST
@pytest.mark.parametrize("margin", CLAIMS)
def test_the_sentence_follows_the_p_value_and_names_the_hypothesis(test, margin):
    seen = set()
    for two_sided in (False, True):
        study = edited(tests=[test], margin=margin, analysis={"two_sided": two_sided})
        for factor in (0.5, 1, 2):
            row, sentence = analysed(study, trial_with(margin * factor))
            is_rejected = row["p_two_sided"] <= 0.05 if two_sided else row["p"] <= 0.025
            is_opposite = is_rejected and factor > 1
            claim = (OPPOSITES if is_opposite else CLAIMS)[margin]
            assert row["rejected"] == is_rejected == says_it_is_shown(sentence, claim)
            assert margin == 1 or not says(sentence, "worse", without="margin")
            seen.add((is_rejected, is_opposite))
    assert seen == {(True, False), (False, False), (True, True)}


@EACH_TEST
@pytest.mark.parametrize("margin", CLAIMS)
def test_with_looks_the_bound_decides(test, margin):
    data = trial_with(0.74 * margin)
    events, found = int(data["event"].sum()), []
    for planned in (events, 4 * events):
        study = edited(
            tests=[test],
            margin=margin,
            recruitment=None,  # so that the plan says nothing of when a test can be computed
            cutoff={"events": planned},
            looks={"event_fractions": [0.25, 1]},
        )
        row, sentence = analysed(study, data)
        is_shown = says_it_is_shown(sentence, CLAIMS[margin])
        assert row["rejected"] == (row["z"] >= row["z_bound"]) == is_shown
        assert says(sentence, "bound", events, in_order(row["z"], row["z_bound"]))
        found.append(row["z_bound"])
    assert found[0] < 2.4 and found[1] > 4.3


def test_a_drug_that_helps_but_misses_a_margin_below_one_is_not_called_worse():
    study = study_of(margin=0.5, tests=[{"type": "cox"}], analysis={"two_sided": True})
    row, sentence = analysed(study, trial_with(0.7, 2000))
    assert row["upper"] < 1 and row["z"] < -2
    assert says_it_is_shown(sentence, OPPOSITES[0.8])
    assert not says(sentence, ("worse", "favour*"))


def test_harm_is_said_though_the_test_is_one_sided():
    sentence = analysed(study_of(), trial_with(1.6))[1]
    assert not says_it_is_shown(sentence, CLAIMS[1])
    assert says(sentence, "favour*", "arm 0", without=("arm 1", *NOT))


@pytest.mark.parametrize(("kind", "margin"), [("rmst", 1.5), ("landmark", 0.1)])
def test_a_margin_of_its_own_is_non_inferiority_and_no_effect_sits_on_its_edge(kind, margin):
    tests = [LOG_RANK, {"id": "own", "type": kind, "time": 12, "margin": margin}]
    study = edited(tests=tests, simulation__trials=20_000)
    errors = trialcurve.simulate(study, no_effect=True).power["power"]
    assert list(errors) == approx([0.025, 0.025], abs=0.004)
    assert "is non-inferior" in analysed(edited(tests=tests[1:]), trial_with(0.9, 2000))[1]


def test_no_effect_is_judged_by_the_bounds_that_the_design_printed():
    late = {"id": "fh", "type": "fleming_harrington", "rho": 0, "gamma": 1}
    looks = {"event_fractions": [0.5, 0.75, 1], "spending": "pocock"}
    study = edited(tests=[late], looks=looks, simulation__trials=200)
    planned = trialcurve.design(study).looks["z_bound"]
    assert list(trialcurve.simulate(study, no_effect=True).looks["z_bound"]) == list(planned)


def test_conditional_power_says_that_a_bound_is_already_crossed():
    study = edited(
        experimental__events=constant(0.4),
        tests=[LOG_RANK],
        looks={"event_fractions": [0.5, 1]},
        simulation__trials=200,
    )
    interim = trialcurve.simulated_patients(edited(study, cutoff__events=200, looks=None), [1])
    conclusion = section_of("conditional_power", study, interim).conclusion
    assert says(conclusion, "already", "cross*", "bound", without=NOT)


@pytest.mark.parametrize(("highest", "lowest", "p"), [(2.05, -2.1, 0.08), (3, -3.1, 0.004)])
def test_weights_that_point_both_ways_are_said_to(highest, lowest, p):
    values = {"z": highest, "p_two_sided": p}
    verdict = judge(Objective("superiority"), values, lowest, 0.025, two_sided=True)
    assert says(verdict_sentence(verdict, "MaxCombo", ("A", "B")), "curves", "cross*", without=NOT)


def test_z_and_its_bound_never_read_the_same():
    assert z_pair(2.1312, 2.28) == ("2.13", "2.28")
    assert z_pair(1.9594, 1.95996) == ("1.959", "1.960")


def test_with_nothing_estimable_no_claim_is_made():
    conclusion = section_of("analysis", study_of(), frame_of([-3, -5], [-4, -6])).conclusion
    assert "show" not in conclusion and "cannot be computed" in conclusion


AWKWARD = {
    "harm": {"experimental.events": constant(1.5)},
    "no effect": {"experimental.events": constant(1)},
    "non-inferiority": {"experimental.events": constant(1), "margin": 1.3},
    "a margin below one": {"margin": 0.9},
    "one event": {"cutoff.events": 1},
}
PLANNING = ("population", "trajectory", "design", "scenarios", "simulation", "type_one_error")


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("unit", ["days", "years"])
@pytest.mark.usefixtures("short_checks")
def test_planning_sentences_hold_for_awkward_studies(name, unit):
    small = {"tests": [LOG_RANK], "recruitment.patients": 100, "cutoff.events": 60}
    study = trialcurve.edit_study(edited(simulation__trials=200), small | AWKWARD[name])
    study = trialcurve.convert_study(edited(study, scenarios=[]), unit)
    for key in PLANNING:
        section = section_of(key, study)
        text = " ".join([section.conclusion, *section.notes])
        assert not re.search(r"\b(nan|inf|None|months?|1 events|1 patients)\b|[—–] ", text), text
        assert section.conclusion.endswith(".")
    design = section_of("design", study).conclusion
    assert ("non-inferiority" in design) == (name == "non-inferiority")
    assert ("beat the margin" in design) == (name == "a margin below one")


def test_a_sweep_keeps_the_margin_of_the_trial_as_written():
    base = edited(trialcurve.example_study("non_inferiority"), tests=[{"type": "rmst", "time": 24}])
    margin = base.tests[0].with_fixed_margin(base).margin
    rate = base.control.events.rate
    axis = {"path": "control.events.rate", "start": rate / 2, "stop": rate, "steps": 2}
    swept = trialcurve.sweep(edited(base, sweep={"inputs": [axis]})).sweep["power"]
    written = edited(
        base,
        control__events__rate=rate / 2,
        tests=[{"type": "rmst", "time": 24, "margin": margin}],
    )
    assert swept[0] == approx(by_test(trialcurve.design(written).power)["rmst"])
