"""Scenarios, ranges and sweeps keep their meaning through edits, and say if they have no effect."""

import random
import re

import numpy as np
import pytest
from pytest import approx

import trialcurve
from tests.drafts import choose, holding_power, median, restructure, three_strata, type_in
from tests.facts import says
from tests.mixed_studies import mixed_study
from tests.studies import LOG_RANK, constant, edited, section_of
from tests.two_endpoints import EXAMPLE
from trialcurve.editing import lists, looks, survival_tests
from trialcurve.editing.endpoints import GOVERNED, TOUCHED, choose_endpoints
from trialcurve.editing.holding import holding
from trialcurve.editing.references import LostReferenceError, referenced_paths
from trialcurve.editing.suggestions import with_usual_ranges, with_usual_sweep
from trialcurve.errors import InputError
from trialcurve.presentation.describe import scenario_words
from trialcurve.study.inputs import changed, variable_inputs
from trialcurve.study.population import population_of
from trialcurve.study.reach import why_no_effect
from trialcurve_ui.state.draft import Draft

MID, CONTROL = "strata[1].control.events.median", "control.events.median"
MID_LIVES_LONGER = [{"name": "Mid lives 16 months", "changes": {MID: 16}}]
SUBGROUPS = ("experimental", "events", "components")
PERIODS = "experimental.events.components[{}].curve"
A_KEY = re.compile(r"\w\[\d|[a-z]\.[a-z]{3}")


def span(path, lower, upper):
    return {"path": path, "distribution": "uniform", "lower": lower, "upper": upper}


def test_a_scenario_stays_with_its_stratum():
    left = lists.remove_item(three_strata(scenarios=MID_LIVES_LONGER), ("strata", 0))
    by_hand = edited(left, **{"strata[0].control.events": median(16)})
    power = trialcurve.compare_scenarios(left).tables["power"]["power"][0]
    assert by_hand.strata[0].name == "Mid"
    assert power == approx(trialcurve.design(by_hand).row.power)


def test_a_number_that_is_in_use_goes_only_with_consent():
    study = three_strata(scenarios=MID_LIVES_LONGER, uncertainty=[span(MID, 8, 12)])
    draft = Draft(study)
    problem = restructure(draft, lists.remove_item, ("strata", 1)).problem
    assert draft.study == study and not A_KEY.search(problem)
    assert says(problem, "Mid", "median", "Mid lives 16 months", "range")
    draft.enter_anyway(("edit",))
    assert (len(draft.study.strata), draft.study.scenarios, draft.study.uncertainty) == (2, (), ())


@pytest.mark.parametrize(
    ("effect", "path", "typed"),
    [
        (
            constant(0.7),
            "ratios[0]",
            {"type": "hazard_ratio", "starts": [0, 4], "ratios": [1, 0.7]},
        ),
        (
            {"type": "weibull", "scale": 20, "shape": 1},
            "scale",
            {"type": "loglogistic", "scale": 20, "shape": 1},
        ),
    ],
)
def test_a_path_that_would_mean_something_else_is_refused(effect, path, typed):
    study = edited(
        experimental__events=effect, uncertainty=[span(f"experimental.events.{path}", 0.6, 0.8)]
    )
    draft = Draft(study)
    assert type_in(draft, "experimental.events", typed) == study
    assert draft.refused["experimental", "events"].anyway.uncertainty == ()


def test_ranges_follow_arms_that_gain_progression_and_lose_it(delayed):
    draft = Draft(with_usual_ranges(delayed))
    first = draft.study
    both = choose(draft, choose_endpoints, "os", "split", GOVERNED, TOUCHED)
    paths = ["experimental.events.os", "experimental.events.delay", "control.events.os"]
    assert [own.path for own in both.uncertainty] == paths
    assert choose(draft, choose_endpoints, "split", "os", GOVERNED, TOUCHED) == first


def test_a_count_of_deaths_does_not_become_one_of_pfs_events():
    study = edited(scenarios=[{"name": "Early", "changes": {"cutoff.events": 300}}])
    with pytest.raises(LostReferenceError, match="Early"):
        choose_endpoints(study, "pfs")


def test_sizing_takes_no_number_away_that_is_in_use():
    draft = holding_power(edited(uncertainty=[span("cutoff.events", 300, 400)]))
    before = draft.study
    assert type_in(draft, "solve.unknown", "time") == before
    draft.enter_anyway(("solve", "unknown"))
    assert draft.study.cutoff.events is None and draft.study.uncertainty == ()


def test_a_new_stratum_changes_no_scenario():
    changes = {"strata[2].control.events.median": 16}
    study = three_strata(scenarios=[{"name": "High lives longer", "changes": changes}])
    powers = (
        trialcurve.compare_scenarios(s).tables["power"] for s in (study, lists.add_stratum(study))
    )
    assert next(powers).equals(next(powers))


def test_a_path_that_had_lost_its_number_does_not_take_a_new_one():
    study = three_strata(uncertainty=[span("strata[3].share", 0.1, 0.2)])
    with pytest.raises(LostReferenceError, match="Stratum 4"):
        lists.add_stratum(study)


def study_with_many_references():
    """Every number that is referred to has a value of its own, by which it can be known."""
    effects = [
        {"type": "hazard_ratio", "starts": [0, start], "ratios": [1, ratio]}
        for start, ratio in ((2.1, 0.51), (3.1, 0.61), (4.1, 0.71))
    ]
    groups = [
        {"share": share, "curve": c} for share, c in zip((0.2, 0.3, 0.5), effects, strict=True)
    ]
    tests = [{"id": f"RMST {time}", "type": "rmst", "time": time} for time in (11, 13)]
    paths = [f"strata[{index}].control.events.median" for index in (1, 2)]
    paths += [f"{PERIODS.format(1)}.ratios[1]", f"{PERIODS.format(2)}.starts[1]", "tests[2].time"]
    return three_strata(
        experimental__events={"type": "mixture", "components": groups},
        tests=[LOG_RANK, *tests],
        scenarios=[{"name": f"S{n}", "changes": {path: 0.5 + n}} for n, path in enumerate(paths)],
        uncertainty=[span(path, 0.5, 1 + n) for n, path in enumerate(paths)],
        sweep={"inputs": [{"path": paths[n], "start": 0.5, "stop": 1 + n} for n in (1, 2)]},
    )


def meanings(study):
    """Give the study's own value of each number that is referred to, by who refers to it."""
    users = {own.name: path for own in study.scenarios for path, _ in own.changes}
    users |= {("range", own.upper): own.path for own in study.uncertainty}
    users |= {
        ("axis", axis.stop): axis.path for axis in (study.sweep.inputs if study.sweep else ())
    }
    inputs = variable_inputs(study)
    return {user: inputs[path].value for user, path in users.items()}


def with_a_period_added(study, group):
    curve = study.experimental.events.components[group].curve
    periods = {
        "starts": [0, curve.starts[1] / 2, *curve.starts[1:]],
        "ratios": [1, 0.9, *curve.ratios[1:]],
    }
    return curve.model_dump(mode="json") | periods


def edit_at_random(draft, chooser):
    study = draft.study
    stratum, group, test = (
        chooser.randrange(len(items) or 1)
        for items in (study.strata, study.experimental.events.components, study.tests)
    )
    edits = [
        (lists.add_stratum,),
        (lists.add_subgroup, SUBGROUPS),
        (lists.add_scenario,),
        (lists.remove_item, (*SUBGROUPS, group)),
        (lists.remove_item, ("strata", stratum)),
        (survival_tests.add_test,),
        (survival_tests.remove_test, ("tests", test)),
        (survival_tests.make_primary, study.tests[test].id),
        (survival_tests.rename_test, ("tests", test), f"Test {chooser.random():.3}"),
        (looks.set_look_count, chooser.randint(1, 3)),
        (holding, chooser.choice(["size", "power"])),
    ]
    typed = [
        (f"strata[{stratum}].name", f"Stratum {chooser.random():.3}"),
        (PERIODS.format(group), with_a_period_added(study, group)),
        ("allocation_ratio", chooser.choice([1, 2])),
    ]
    if chooser.random() < 0.25:
        type_in(draft, *chooser.choice(typed))
    elif restructure(draft, *chooser.choice(edits)) and chooser.random() < 0.5:
        draft.enter_anyway(("edit",))
        return "with consent"
    return None


@pytest.mark.parametrize("seed", range(12))
def test_no_edit_changes_what_a_reference_means_and_undo_restores_the_study(seed):
    chooser = random.Random(seed)
    draft = (holding_power if seed % 3 == 0 else Draft)(study_with_many_references())
    seen = [draft.study]
    for _ in range(25):
        before = meanings(draft.study)
        may_drop = edit_at_random(draft, chooser)
        after = meanings(draft.study)
        assert after.items() <= before.items() if may_drop else after == before
        if draft.study != seen[-1]:
            seen.append(draft.study)
    assert len(seen) > 10 and referenced_paths(seen[-1]) != referenced_paths(seen[0])
    for study in reversed(seen[:-1]):
        draft.cross_step(back=True)
        assert draft.study == study


def followed_curves(study):
    cells = (cell for name in study.followed for cell in population_of(study, name).cells())
    times = study.recruitment.end * np.array([0.1, 0.5, 1, 3])
    return np.array([curve.survival(times) for cell in cells for curve in cell])


def test_an_input_that_is_said_to_have_no_effect_moves_no_curve():
    deaths = edited(EXAMPLE, endpoints=None, looks=None)
    studies = [
        three_strata(),
        deaths,
        *(trialcurve.parse_study(mixed_study(seed)) for seed in range(60)),
    ]
    reasons = set()
    for study in studies:
        for path, number in variable_inputs(study).items():
            if reason := why_no_effect(study, path):
                other = changed(study, {path: number.value * 1.01})
                assert followed_curves(other) == approx(followed_curves(study), abs=1e-9), path
                reasons.add(reason)
    assert (
        says(reasons, "every stratum") and says(reasons, "PFS alone") and says(reasons, "OS alone")
    )


def test_results_and_reports_say_that_an_input_has_no_effect():
    study = three_strata(
        scenarios=[{"name": "Better control", "changes": {CONTROL: 16}}],
        uncertainty=[span(CONTROL, 10, 14)],
        sweep={"inputs": [{"path": CONTROL, "start": 10, "stop": 14, "steps": 2}]},
    )
    for topic in ("scenarios", "assurance", "sweep"):
        assert says(section_of(topic, study).notes, "median", "no effect", "every stratum")
    assert says(scenario_words(study, study.scenarios[0]), 16, "no effect")
    partly = edited(study, **{"strata[1].control": None})
    assert says(section_of("scenarios", partly).notes, "not reach", "Low", "High", without="Mid")


def test_suggestions_vary_only_what_reaches_every_stratum():
    study = three_strata()
    swings = trialcurve.assurance(with_usual_ranges(study)).tables["influence"]["swing"]
    assert len(swings) == 3 and swings.min() > 0.005
    assert with_usual_sweep(study).but(sweep=None) == study


@pytest.mark.parametrize("topic", ["scenarios", "assurance", "sweep"])
def test_a_number_that_the_study_lacks_is_named_in_words(topic):
    path = "strata[2].control.events.median"
    study = edited(
        scenarios=[{"name": "Old", "changes": {path: 16}}],
        uncertainty=[span(path, 10, 14)],
        sweep={"inputs": [{"path": path, "start": 10, "stop": 14}]},
    )
    with pytest.raises(InputError) as refusal:
        section_of(topic, study)
    assert says(refusal.value.problem, "stratum 3", "median") and path in str(refusal.value)
    assert not A_KEY.search(refusal.value.problem)
