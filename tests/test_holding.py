"""An edit re-sizes the design or changes its power, and every command describes that design."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import trialcurve
from tests.commands import run_command
from tests.drafts import holding_power, restructure, three_strata, type_in
from tests.facts import NOT, in_order, says
from tests.studies import LOG_RANK, constant, edited, power_of, section_of
from tests.two_endpoints import EXAMPLE
from trialcurve.editing.holding import (
    hold_power_in_every_scenario,
    holding,
    size_that_is_asked_for,
)
from trialcurve.editing.suggestions import with_usual_harm
from trialcurve.editing.taking import lead_with, take_design_at, take_size, use_pin
from trialcurve.errors import InputError
from trialcurve.presentation.design_line import design_figures
from trialcurve.presentation.key_assumptions import key_assumptions
from trialcurve.presentation.sections.trade_off import cheapest_design
from trialcurve.study.file import parse_path
from trialcurve.study.link import pack_study, unpack_study
from trialcurve_ui.state.draft import Draft

RATIO, DELAY = "experimental.events.ratios[1]", "experimental.events.starts[1]"
COUNTED_LOOKS = {"interim": [{"events": 150}, {"events": 290}]}
PACE = {"type": "piecewise", "durations": [6, 10], "rates": [20, 48]}


def row_of(study):
    return trialcurve.design(study).tables["design"].iloc[0]


def test_holding_the_follow_up_gives_schoenfelds_size():
    """With exponential curves and even recruitment, the share with an event has a closed form."""
    plain = edited(experimental__events=constant(0.72), recruitment__duration=18)
    plain = edited(plain, control__dropout=None, experimental__dropout=None)
    row = row_of(edited(plain, solve={"follow_up": 14}))
    rates = np.log(2) / 12 * np.array([1, 0.72])
    share = np.mean(1 - (np.exp(-14 * rates) - np.exp(-32 * rates)) / (18 * rates))
    events = 4 * (norm.ppf(0.975) + norm.ppf(0.9)) ** 2 / np.log(0.72) ** 2
    assert row["events"] == round(share * row["patients"]) == approx(events, rel=0.01)


@pytest.mark.parametrize(
    "study",
    [
        edited(),
        edited(cutoff=None),
        edited(cutoff={"time": 20}),
        edited(looks=COUNTED_LOOKS),
        edited(recruitment=PACE, solve={"unknown": "recruitment_duration"}),
        edited(recruitment=PACE, cutoff={"time": 20}, solve={"unknown": "recruitment_duration"}),
        edited(solve={"across": "worst_case"}),
        EXAMPLE,
    ],
    ids=range(8),
)
def test_the_follow_up_is_held_whatever_else_the_design_has(study):
    result = trialcurve.design(edited(study, solve__follow_up=21))
    assert result.row.time - result.row.recruitment_duration == approx(21, abs=0.2)
    assert 0.9 <= result.row.power < 0.905 and trialcurve.design(result.solved).is_applied
    assert not says(result.notes, "follow-up")


def test_a_follow_up_that_is_not_held_says_so():
    unused = trialcurve.design(edited(solve={"unknown": "events", "follow_up": 14}))
    assert says(unused.notes, "follow-up", 14, "no effect")
    capped = trialcurve.design(edited(cutoff__time=22, solve={"follow_up": 14}))
    assert says(capped.notes, "follow-up", 14, NOT, 22)


def test_an_edit_changes_the_size_or_the_power_as_chosen(delayed):
    fixed, sized = Draft(delayed), holding_power(delayed)
    assert type_in(fixed, RATIO, 0.65).recruitment == delayed.recruitment
    study = type_in(sized, RATIO, 0.65)
    wanted = trialcurve.design(edited(fixed.study, solve={})).solved
    assert (study.recruitment, study.cutoff) == (wanted.recruitment, wanted.cutoff)
    assert unpack_study(pack_study(study)).holds_power
    assert says(sized.history.done[-1].words, in_order(0.6, 0.65, 514, study.recruitment.total))


@pytest.mark.parametrize("held", ["power", "size"])
def test_every_command_describes_the_saved_design(delayed, held, tmp_path):
    draft = holding_power(edited(looks=COUNTED_LOOKS, simulation__trials=50))
    restructure(draft, lead_with, "Modest")
    restructure(draft, holding, held)
    study = type_in(draft, DELAY, 6)
    trialcurve.save_study(study, tmp_path / "study.json")
    ran = {
        command: run_command(f"{command} {tmp_path}/study.json --json {options}")
        for command, options in {"design": "--no-check", "scenarios": "", "simulate": ""}.items()
    }
    design, scenarios, simulated = (json.loads(each.printed) for each in ran.values())
    (row,) = design["design"]
    assert (row["patients"], row["test"]) == (study.recruitment.total, "Modest")
    assert row["patients"] == simulated["summary"][0]["mean_patients"]
    assert scenarios["power"][0]["power"] == approx(row["power"])
    assert (row["power"] >= 0.9) == (held == "power")
    assert not any("as entered" in each.error for each in ran.values())
    assert says(" ".join(design_figures(study)), *map(row.get, ("patients", "events", "power")))


@pytest.mark.parametrize("goal", [{}, {"follow_up": 15}, {"unknown": "recruitment_duration"}])
def test_edits_that_are_typed_back_find_the_same_design(goal):
    draft = holding_power(edited(looks=COUNTED_LOOKS, tests=[LOG_RANK], solve=goal))
    first, rng = draft.study, np.random.default_rng(3)
    for _ in range(6):
        type_in(draft, RATIO, float(rng.uniform(0.5, 0.7)))
        assert trialcurve.design(type_in(draft, DELAY, float(rng.uniform(2, 6)))).is_applied
    type_in(draft, RATIO, 0.6)
    assert type_in(draft, DELAY, 4) == first


@pytest.mark.parametrize(
    ("path", "value"),
    [("recruitment.patients", 480), ("cutoff.events", 480), ("looks.interim[0].events", 130)],
)
def test_a_typed_size_is_never_overwritten(path, value):
    draft = holding_power(edited(looks=COUNTED_LOOKS))
    study = type_in(draft, path, value)
    assert draft.value(parse_path(path)) == value and draft.has_let_go_of_power
    assert not study.holds_power and row_of(study)["patients"] == study.recruitment.total


@pytest.mark.parametrize("follow_up", [None, 15])
def test_a_slower_pace_is_sized_and_not_refused(follow_up):
    goal = {"unknown": "recruitment_duration", "follow_up": follow_up}
    draft = holding_power(edited(recruitment=PACE, solve=goal))
    before = draft.study
    study = type_in(draft, "recruitment.rates", [10, 20])
    assert study.holds_power and study.recruitment.rates == (10, 20)
    assert study.recruitment.end > 1.5 * before.recruitment.end and row_of(study)["power"] < 0.905
    shares = [each.cutoff.events / each.recruitment.total for each in (before, study)]
    assert follow_up or shares[0] == approx(shares[1], abs=0.003)


def test_a_size_that_was_refused_does_not_go_in_later(delayed):
    draft = holding_power(delayed)
    type_in(draft, "cutoff.events", 900)
    type_in(draft, RATIO, 0.75)
    assert type_in(draft, DELAY, 5).holds_power and draft.study.cutoff.events != 900


def test_a_typed_time_takes_the_place_of_the_follow_up():
    draft = holding_power(edited(solve={"follow_up": 30}))
    type_in(draft, "cutoff.time", 36)
    study = type_in(draft, "cutoff.events", None)
    assert study.holds_power and row_of(study)["time"] == study.cutoff.time == 36


def test_a_running_trial_is_never_sized_again(delayed):
    draft = holding_power(delayed)
    before, draft.is_running = draft.study, True
    assert type_in(draft, "title", "Running").holds_power
    study = type_in(draft, "alpha", 0.01)
    assert (study.recruitment, study.cutoff) == (before.recruitment, before.cutoff)
    assert not study.holds_power


def test_a_power_out_of_reach_leaves_the_size_and_says_why(delayed):
    draft = holding_power(delayed)
    before = draft.study
    study = type_in(draft, RATIO, 1.1)
    assert study.recruitment == before.recruitment
    assert says(size_that_is_asked_for(study).problem, 0.9, "no benefit")
    assert "is sized for" not in str(section_of("design", study, checks=False).blocks())
    assert type_in(draft, RATIO, 0.6) == before


def test_a_study_saved_before_it_was_sized_opens_as_it_stands():
    old = edited(solve={"test": "Modest"})
    draft = Draft(old)
    assert draft.study == old and size_that_is_asked_for(old) == trialcurve.design(old).solved
    assert says(section_of("design", old, checks=False).conclusion, 600, "Log-rank")
    assert type_in(draft, "max_follow_up", 200).solve == old.solve
    type_in(draft, "max_follow_up", None)
    restructure(draft, holding, "power")
    assert draft.study.tests[0].id == "Modest" and size_that_is_asked_for(draft.study) is None
    assert draft.study.recruitment == trialcurve.design(old).solved.recruitment


def test_sizing_for_every_scenario_follows_their_edits(delayed):
    draft = Draft(delayed)
    restructure(draft, hold_power_in_every_scenario)
    before = draft.study.recruitment.total
    study = type_in(draft, "scenarios[1].changes", {"relative.effect": 0.5})
    worst = trialcurve.compare_scenarios(study).tables["tests"]["worst_case"][0]
    assert study.recruitment.total > before and 0.9 <= worst < 0.902
    assert says(design_figures(study)[-1], in_order(power_of(study)["Log-rank"], worst), "worst")


@pytest.mark.parametrize("goal", [None, {"hold": "power", "follow_up": 12}])
def test_the_cheapest_design_is_taken_with_its_test(goal):
    study = edited(costs={"per_patient": 1, "per_time": 8}, solve=goal)
    result, draft = trialcurve.trade_off(study), Draft(study)
    best = cheapest_design(result)
    assert result.own_cost == approx(600 + 8 * row_of(study.but(solve=None))["time"])
    restructure(draft, take_design_at, best["test"], best["time"])
    row = row_of(draft.study)
    assert draft.study.tests[0].id == row["test"] == best["test"] != "Log-rank"
    assert (row["patients"], row["time"]) == approx((best["patients"], best["time"]))
    assert row["power"] >= 0.9 and draft.study.holds_power == bool(goal)


def test_a_size_for_assurance_is_taken_with_its_test_and_held(delayed):
    draft = holding_power(delayed)
    restructure(draft, take_size, edited(recruitment__patients=900), "RMST")
    assert (row_of(draft.study)["patients"], row_of(draft.study)["test"]) == (900, "RMST")


def test_a_pin_brings_its_design_and_leaves_the_questions(delayed):
    pinned = trialcurve.pin_design(three_strata(), "A")
    span = {"path": "strata[0].control.events.median", "distribution": "uniform"}
    later = edited(
        pinned,
        strata=pinned.strata[::-1],
        uncertainty=[span | {"lower": 4, "upper": 6}],
        sweep={"inputs": [{"path": "alpha", "start": 0.01, "stop": 0.05}]},
        allocation_ratio=2,
    )
    assert later.strata[0].name == "High"
    used = use_pin(later, "A")
    assert (used.allocation_ratio, used.strata, used.sweep) == (1, pinned.strata, later.sweep)
    assert used.uncertainty[0].path == "strata[2].control.events.median"
    with pytest.raises(InputError, match="choose from 'A'"):
        use_pin(later, "B")


def test_a_pin_keeps_its_size_when_the_scenarios_have_changed(delayed):
    draft = Draft(delayed)
    restructure(draft, hold_power_in_every_scenario)
    pinned = trialcurve.pin_design(draft.study, "A")
    used = use_pin(edited(pinned, **{"scenarios[1].changes": {"relative.effect": 0.5}}), "A")
    assert row_of(used)["patients"] == used.recruitment.total == pinned.recruitment.total


def test_looks_for_harm_follow_the_final_analysis(delayed):
    draft = Draft(with_usual_harm(delayed))
    assert type_in(draft, "cutoff.events", 440).harm.deaths == (110, 220, 440)
    type_in(draft, "harm.deaths", [150, 360, 440])
    assert type_in(draft, "cutoff.events", 400).harm.deaths == (150, 360, 400)
    restructure(draft, holding, "power")
    assert draft.study.harm.deaths[-1] == draft.study.cutoff.events < 360
    type_in(draft, RATIO, 0.4)
    assert type_in(draft, RATIO, 0.67).harm.deaths[:2] == (150, 360)
    type_in(draft, "harm.deaths", [100, 200])
    assert type_in(draft, RATIO, 0.65).harm.deaths == (100, 200)


def test_the_summary_has_the_median_of_the_whole_control_arm():
    study = three_strata()
    overall = trialcurve.arm_curves(study)[0].median()
    assert overall < 9 and says(key_assumptions(study)[0], "control", round(overall, 2))
