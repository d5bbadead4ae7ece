"""Assumptions that must mean the same however an arm was entered, or else say what they mean."""

import math

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.facts import NOT, in_order, refused, says
from tests.studies import LOG_RANK, STRATA, by_test, constant, edited, power_of, study_of
from tests.two_endpoints import EXAMPLE, TIMES, arms, medians, ratios
from trialcurve.presentation.describe import scenario_words
from trialcurve.presentation.statement import statement
from trialcurve.study.inputs import changed, variable_inputs
from trialcurve.study.relative import CONTROL_AS_ENTERED, CONTROL_SAME_CURVE, CONTROL_SAME_RATIO

CONTROL = medians(6, 15, deaths_first=0.15)
OS_ALONE = {"endpoints": None, "looks": None, "solve": None, "cutoff": {"events": 440}}


def with_cure(share, curve):
    parts = [{"share": share, "curve": {"type": "never"}}, {"share": 1 - share, "curve": curve}]
    return {"type": "mixture", "components": parts}


@pytest.mark.parametrize("control", [CONTROL, with_cure(0.1, CONTROL)])
@pytest.mark.parametrize("delay", [0, 3])
def test_switching_to_a_drug_without_an_effect_on_death_gives_it_no_power(control, delay):
    study = arms(control, ratios(0.6, 1, delay=delay), switching={"share": 0.5}, **OS_ALONE)
    unswitched = trialcurve.arm_curves(edited(study, switching=None))[0]
    assert trialcurve.arm_curves(study)[0].survival(TIMES) == approx(unswitched.survival(TIMES))
    assert max(power_of(study).values()) == approx(0.025, abs=0.004)


@pytest.mark.parametrize("change", [{}, {"relative.hazard": 1.1}, {"relative.effect": 0.5}])
def test_those_who_switch_have_the_typed_os_ratio(change):
    study = changed(arms(CONTROL, ratios(0.6, 0.8), switching={"share": 0.5}), change)
    ratio = (1 - 0.2 * change.get("relative.effect", 1)) * change.get("relative.hazard", 1)
    spelled = arms(CONTROL, ratios(0.6, 0.8), switching={"share": 0.5, "hazard_ratio": ratio})
    found, wanted = (trialcurve.arm_curves(each, "os")[0] for each in (study, spelled))
    assert found.survival(TIMES) == approx(wanted.survival(TIMES))


@pytest.mark.parametrize(
    ("experimental", "switching", "harms"),
    [
        (medians(12, 16, deaths_first=0.15), {"share": 0.3}, True),
        (ratios(0.6, 0.8), {"share": 0.3, "hazard_ratio": 1.2}, True),
        (ratios(0.6, 0.8), {"share": 0.3}, False),
        (ratios(0.6, 1), {"share": 0.3}, False),
    ],
)
def test_switching_that_harms_is_said(experimental, switching, harms):
    study = arms(CONTROL, experimental, switching=switching, **OS_ALONE)
    for calculate in (trialcurve.design, trialcurve.curves, trialcurve.switching_effect):
        assert says(calculate(study).notes, "switching harms") == harms


def test_ratios_beside_a_cure_say_what_they_mean_for_the_whole_arm():
    study = arms(with_cure(0.3, medians(6, 15)), ratios(0.6, 0.7), cutoff__events=330, solve=None)
    study = edited(study, looks=None, endpoints__pfs__looks=None)
    result = trialcurve.design(study)
    # At 30 months the control arm has had three quarters of its deaths.
    overall = math.log(0.3 + 0.7 * 0.25**0.7) / math.log(0.3 + 0.7 * 0.25)
    assert says(result.notes, 0.6, 0.7, "not cured", "whole arm", 30, round(overall, 2))
    text = " ".join(statement(result))
    assert says(text, in_order("PFS", 0.6, "OS", 0.7)) and says(text, NOT, "arm as a whole")
    assert says(text, "exponential", "those medians") and "both exponential" not in text
    assert not says(trialcurve.design(EXAMPLE).notes, "whole arm")


def test_the_statement_of_a_stratified_study_has_the_typed_ratios():
    frail = {"name": "Frail", "share": 0.5, "control": {"events": medians(4, 9)}}
    study = edited(EXAMPLE, strata=[{"name": "Fit", "share": 0.5}, frail], solve=None)
    text = " ".join(statement(trialcurve.design(study)))
    assert says(text, in_order("PFS", 0.68, "OS", 0.71)) and says(text, "PFS of 4", "OS of 9")


def entered(control, experimental, **more):
    return study_of(
        control={"events": control},
        experimental={"events": experimental},
        recruitment={"type": "linear", "patients": 600, "duration": 18},
        cutoff={"events": 330},
        tests=[LOG_RANK],
        **more,
    )


def exponential(rate):
    return {"type": "exponential", "rate": rate}


def weibull(scale):
    return {"type": "weibull", "scale": scale, "shape": 1.4}


DELAYED = {"type": "hazard_ratio", "starts": [0, 4], "ratios": [1, 0.6]}
PIECEWISE = {"type": "piecewise", "starts": [0, 4], "rates": [0.06, 0.036]}
LOGNORMAL = {"type": "lognormal", "mu": 2.3, "sigma": 0.9}
TWO_ENTRIES = [
    (exponential(0.06), constant(0.7), exponential(0.042), {}),
    (exponential(0.06), DELAYED, PIECEWISE, {}),
    (weibull(15), constant(0.7), weibull(15 / 0.7 ** (1 / 1.4)), {}),
    (LOGNORMAL, constant(1), LOGNORMAL, {"margin": 1.4}),
    (medians(6, 15), ratios(0.6, 0.75), medians(10, 20), {"switching": {"share": 0.3}}),
]


@pytest.mark.parametrize(("control", "as_ratio", "as_curve", "more"), TWO_ENTRIES)
def test_a_better_control_means_the_same_however_the_arm_was_entered(
    control, as_ratio, as_curve, more
):
    scenarios = [
        {"name": p, "changes": {p: 1.25}} for p in (CONTROL_SAME_RATIO, CONTROL_SAME_CURVE)
    ]
    if (
        "switching" in more
    ):  # those who switch keep their ratio, which only one of the entries states
        more = {"switching": more["switching"] | {"hazard_ratio": 0.75}}
    first, second = (
        trialcurve.compare_scenarios(entered(control, own, scenarios=scenarios, **more)).power
        for own in (as_ratio, as_curve)
    )
    assert first["power"].tolist() == approx(second["power"].tolist(), abs=1e-3)
    assert first["power"][0] > first["power"][1] + 0.3


def test_each_choice_keeps_what_it_names_in_every_stratum():
    def curves(study):
        return [[arm.events for arm in pair] for pair in study.population.by_stratum]

    for experimental in (DELAYED, weibull(25)):
        study = entered(exponential(0.06), experimental, strata=STRATA)
        same_curve = curves(changed(study, {CONTROL_SAME_CURVE: 1.25}))
        same_ratio = curves(changed(study, {CONTROL_SAME_RATIO: 1.25}))
        for (control, own), kept, moved in zip(curves(study), same_curve, same_ratio, strict=True):
            assert kept[0].median() == moved[0].median() == approx(1.25 * control.median())
            assert kept[1].survival(TIMES) == approx(own.survival(TIMES))
            # An exponential control's hazard falls by the factor, and so must the other arm's.
            wanted = np.exp(-own.cumulative_hazard(TIMES) / 1.25)
            assert moved[1].survival(TIMES) == approx(wanted)


@pytest.mark.parametrize(
    ("experimental", "path", "words"),
    [
        (constant(0.7), CONTROL_SAME_RATIO, "same hazard ratio"),
        (exponential(0.042), CONTROL_SAME_CURVE, "same experimental curve"),
    ],
)
def test_the_released_input_keeps_its_meaning_and_says_which_that_is(experimental, path, words):
    scenarios = [{"name": p, "changes": {p: 1.25}} for p in (CONTROL_AS_ENTERED, path)]
    study = entered(exponential(0.06), experimental, scenarios=scenarios)
    released, named = by_test(trialcurve.compare_scenarios(study).power)
    assert released == approx(named) and words in scenario_words(study, study.scenarios[0])
    assert CONTROL_AS_ENTERED not in variable_inputs(edited(study, scenarios=[]))


@pytest.mark.parametrize("path", [CONTROL_SAME_RATIO, CONTROL_SAME_CURVE])
@pytest.mark.parametrize("experimental", [ratios(0.6, 0.65, delay=6), medians(10, 22)])
def test_a_control_that_is_hardly_better_hardly_changes_power(path, experimental):
    frail = {"name": "Frail", "share": 0.5, "experimental": {"events": ratios(0.6, 1)}}
    strata = [{"name": "Fit", "share": 0.5}, frail]
    study = entered(CONTROL, experimental, switching={"share": 0.6}, strata=strata)
    assert power_of(changed(study, {path: 1.0001})) == approx(power_of(study), abs=1e-3)


def test_the_two_choices_exclude_each_other():
    scenario = {"name": "Both", "changes": {CONTROL_SAME_RATIO: 1.2, CONTROL_SAME_CURVE: 1.2}}
    with refused("'Both'", "one way"):
        trialcurve.compare_scenarios(entered(exponential(0.06), DELAYED, scenarios=[scenario]))
