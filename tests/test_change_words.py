"""What is said of an edit: what it changed, how far a figure moved, and what is now assumed."""

import math

import pytest

import trialcurve
from tests.facts import in_order, says
from tests.studies import CURVES, LOG_RANK, SAMPLES, STRATA, constant, edited
from trialcurve.presentation.differences import change_words, differences
from trialcurve.presentation.key_assumptions import key_assumptions
from trialcurve.presentation.movement import movement
from trialcurve.study.examples import EXAMPLES
from trialcurve.study.inputs import changed, variable_inputs
from trialcurve.study.relative import RELATIVE_INPUTS


@pytest.mark.parametrize(
    ("changes", "facts"),
    [
        ({"control__events__rate": math.log(2) / 14}, [["control", "median", in_order(12, 14)]]),
        (
            {"control__events__rate": math.log(2) / 12.0001},
            [["control", "median", in_order(12, "12.0001")]],
        ),
        (
            {"experimental__events": constant(0.7)},
            [["hazard ratio", in_order(0.6, 0.7)], ["delay", in_order(4, 0)]],
        ),
        (
            {"control__events": CURVES[1]},
            [["control", in_order("exponential", "weibull")], ["median", in_order(12, 8)]],
        ),
        ({"control__dropout": None}, [["control", "dropout", "year*", in_order(0.02, 0)]]),
        ({"allocation_ratio": 2}, [["allocation", in_order("1:1", "2:1")]]),
        ({"looks": {"event_fractions": [0.5, 1]}}, [["analyses", in_order(1, 2)]]),
        ({"tests__4__time": 18}, [["RMST", in_order(24, 18)]]),
        ({"tests__1": LOG_RANK}, [[in_order("add*", "lr", "remov*", "FH(0,1)")]]),
        ({"strata": STRATA}, [["strata", "add*", "low", "mid", "high"]]),
        ({"solve": {"power": 0.8}}, [["power", in_order(0.9, 0.8)]]),
    ],
)
def test_an_edit_in_words(delayed, changes, facts):
    """Each change is one clause, and nothing else is said to have changed."""
    clauses = change_words(delayed, edited(**changes)).split(";")
    for clause, own in zip(clauses, facts, strict=True):
        assert says(clause, *own)


def test_a_range_is_named_by_its_input():
    own = {"path": "control.events.median", "distribution": "uniform", "lower": 9, "upper": 15}
    before, after = edited(uncertainty=[own]), edited(uncertainty=[own | {"lower": 10}])
    words = change_words(before, after)
    assert says(words, "range", "control", "median", "lower", in_order(9, 10), without=15)


def test_curves_of_different_kinds_are_compared_by_what_they_share(delayed):
    rows = differences([delayed, trialcurve.example_study("pfs_and_os")])
    found = {row.label: row.values for row in rows}
    assert found["Control curve"] == ("Exponential", "Median PFS and OS")
    assert (found["Control median"], found["Delay"]) == (("12", "–"), ("4", "0"))


def test_recorded_looks_are_never_a_difference(delayed):
    recorded = edited(monitoring={"looks": [{"events": 120, "z": 1.2345}]})
    assert differences([delayed, recorded]) == []


def test_a_trip_through_another_unit_is_no_difference(delayed):
    in_days = trialcurve.convert_study(delayed, "days")
    (clause,) = change_words(delayed, in_days).split(";")
    assert says(clause, "unit", in_order("months", "days"))
    assert differences([delayed, trialcurve.convert_study(in_days, "months")]) == []


def test_a_change_to_any_number_is_seen():
    study, seen = trialcurve.load_study(SAMPLES / "format-1.json"), 0
    same = changed(study, {"alpha": study.alpha})
    for path, own in variable_inputs(study).items():
        if path not in RELATIVE_INPUTS and own.value:
            value = own.value - 1 if isinstance(own.value, int) else own.value * 0.97
            assert differences([same, changed(study, {path: value})]), path
            seen += 1
    assert seen > 20


def test_any_two_saved_studies_differ_in_plain_words():
    studies = [*map(trialcurve.load_study, sorted(SAMPLES.glob("format-*.json")))]
    studies += map(trialcurve.example_study, EXAMPLES)
    studies = [trialcurve.convert_study(study, "months") for study in studies]
    rows = differences(studies)
    text = " ".join(f"{row.label} {' '.join(row.values)}" for row in rows)
    text += " ".join(change_words(first, second) for first in studies for second in studies)
    text += " ".join(phrase for study in studies for phrase in key_assumptions(study))
    assert rows and all(row.label and len(set(row.values)) > 1 for row in rows)
    assert not [word for word in ("None", " nan", "\0", "Spec", "=(") if word in text]


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ("514", "1,600", "+1,086"),
        ("90.0%", "87.7%", "−2.3 pts"),
        ("9.85 months", "10.2 months", "+0.35"),
        ("−0.30", "0.10", "+0.40"),
        ("Nov 2027", "Feb 2028", "+3 months"),
        ("1 Mar 2028", "28 Feb 2028", "−2 days"),
        ("<0.0001", "0.0020", "was <0.0001"),
        ("not reached", "40.1 months", "was not reached"),
        ("12.0 months", "1.00 years", "was 12.0 months"),
        ("…", "89.8%", ""),
        ("514", "514", ""),
    ],
)
def test_how_far_a_figure_moved(before, after, words):
    assert movement(before, after) == words


def test_the_key_assumptions():
    study = edited(looks={"event_fractions": [0.5, 1]}, cutoff__time=36, control__dropout=None)
    study = edited(study, allocation_ratio=2)
    expected = [
        ["control", "median", 12, "months"],
        [("HR", "hazard ratio"), in_order(1, 0.6), 4],
        ["recruited", 12],
        ["2:1"],
        [1, "interim"],
        ["one-sided", 0.025],
        ["dropout", in_order(0, 0.02)],
        ["final", 36],
    ]
    for phrase, facts in zip(key_assumptions(study), expected, strict=True):
        assert says(phrase, *facts)
