"""An edit changes only what it names, and going back loses nothing."""

from itertools import pairwise

import pytest
from pytest import approx

import trialcurve
from tests.drafts import choose, holding_power, restructure, three_strata, type_in
from tests.facts import says
from tests.studies import edited, power_of
from tests.two_endpoints import EXAMPLE
from trialcurve.editing.curves import recruitment_of_type
from trialcurve.editing.endpoints import GOVERNED, TOUCHED, choose_endpoints
from trialcurve.editing.holding import holding
from trialcurve.editing.lists import add_stratum, remove_item
from trialcurve.editing.looks import remove_look, set_look_count
from trialcurve.editing.survival_tests import change_test_setting, remove_test, rename_test
from trialcurve.errors import InputError
from trialcurve_ui.state.draft import Draft

TYPED_LOOKS = {
    "interim": [{"time": 14, "futility": {"hazard_ratio": 1.1}}, {"event_fraction": 0.8}],
    "spending": "custom",
    "cumulative_alpha": [0.001, 0.011, 0.025],
}
PERIODS = {"type": "piecewise", "durations": [3, 3, 9], "rates": [10, 25, 55]}


def test_the_other_strata_keep_their_proportions():
    left = remove_item(three_strata(), ("strata", 0))
    assert [(s.name, s.share) for s in left.strata] == [("Mid", 0.375), ("High", 0.625)]


def test_a_new_stratum_leaves_the_power_as_it_is(delayed):
    for study in (delayed, three_strata()):
        assert power_of(add_stratum(study)) == approx(power_of(study))


def test_another_analysis_leaves_typed_looks_their_alpha_and_their_rules():
    study = edited(looks=TYPED_LOOKS)
    more = set_look_count(study, 4)
    assert more.looks.interim[:2] == study.looks.interim
    assert more.looks.cumulative_alpha == (0.001, 0.011, 0.018, 0.025)
    bounds = (trialcurve.design(each).looks["z_bound"][:2].tolist() for each in (study, more))
    assert next(bounds) == approx(next(bounds))
    assert set_look_count(more, 3) == study


@pytest.mark.parametrize(
    "study",
    [
        EXAMPLE,
        edited(looks={"interim": [{"time": 20}]}),
        edited(looks={"interim": [{"events": 200}]}),
        edited(looks={"event_fractions": [0.5, 1], "futility": [0]}),
        edited(looks={"interim": [{"event_fraction": 0.3, "min_follow_up": 9}]}),
        edited(looks={"interim": [{"events": 200}]}, cutoff={"time": 30}),
    ],
    ids=range(6),
)
def test_new_looks_come_between_the_last_one_and_the_final_analysis(study):
    before, after = (
        [look.time for look in trialcurve.design(each).trial_looks]
        for each in (study, set_look_count(study, study.look_count + 2))
    )
    assert after == sorted(set(after)) and [*after[:-3], after[-1]] == approx(before)


def test_looks_that_nobody_edited_stay_evenly_spaced(delayed):
    study = set_look_count(set_look_count(delayed, 3), 4)
    assert [look.event_fraction for look in study.looks.interim] == [0.25, 0.5, 0.75]


def test_an_endpoint_keeps_its_looks_when_another_look_goes():
    study = edited(EXAMPLE, endpoints__pfs__looks=[2])
    assert remove_look(study, 0).endpoints.pfs.looks == (1,)
    with pytest.raises(InputError, match="PFS is tested only at look 2"):
        remove_look(study, 1)


def test_whatever_names_a_test_follows_it():
    study = edited(solve={"test": "FH(0,1)"}, assurance={"test": "FH(0,1)"})
    reweighted = change_test_setting(study, ("tests", 1, "rho"), 1)
    assert reweighted.solve.test == reweighted.assurance.test == "FH(1,1)"
    assert rename_test(study, ("tests", 1), "Late").assurance.test == "Late"
    two = edited(EXAMPLE, tests=study.tests, endpoints__os__test="Modest")
    with pytest.raises(InputError, match="OS is tested by 'Modest'"):
        remove_test(two, ("tests", 2))


def try_endpoints(draft, *strategies):
    for old, new in pairwise(strategies):
        choose(draft, choose_endpoints, old, new, GOVERNED, TOUCHED)
    return draft.study


@pytest.mark.parametrize("start", [Draft, holding_power])
def test_trying_other_endpoints_and_going_back_loses_nothing(start, delayed):
    draft = start(EXAMPLE)
    first = draft.study
    assert try_endpoints(draft, "split", "pfs", "os", "os_first", "split") == first
    draft = start(delayed)
    first = draft.study
    assert try_endpoints(draft, "os", "split", "pfs", "os") == first


def test_going_back_keeps_what_was_typed_meanwhile():
    draft = Draft(EXAMPLE)
    try_endpoints(draft, "split", "os")
    type_in(draft, "control.events.os", 17)
    assert try_endpoints(draft, "os", "split") == edited(EXAMPLE, control__events__os=17)
    try_endpoints(draft, "split", "os")
    type_in(draft, "cutoff.events", 455)
    assert try_endpoints(draft, "os", "split").cutoff.events == 455


@pytest.mark.parametrize("start", [Draft, holding_power])
def test_an_even_pace_and_back_finds_the_typed_periods(start):
    def retyped(study, kind):
        return edited(study, recruitment=recruitment_of_type(study, kind))

    draft = start(edited(recruitment=PERIODS))
    first = draft.study
    assert choose(draft, retyped, "piecewise", "linear", [("recruitment",)]).recruitment.end == 15
    assert choose(draft, retyped, "linear", "piecewise", [("recruitment",)]) == first


def test_going_back_does_not_bring_the_size_of_other_assumptions(delayed):
    draft = holding_power(delayed)
    choose(draft, set_look_count, 1, 2, [("looks",)])
    size = type_in(draft, "experimental.events.ratios[1]", 0.7).recruitment
    restructure(draft, holding, "size")
    assert choose(draft, set_look_count, 2, 1, [("looks",)]).recruitment == size


def test_a_refused_removal_does_not_happen_later():
    draft = Draft(edited(EXAMPLE, endpoints__pfs__looks=[2]))
    assert says(restructure(draft, remove_look, 1).problem, "PFS", "look 2")
    assert type_in(draft, "endpoints.pfs.looks", [1, 2]).look_count == 3 and not draft.refused


def test_a_share_of_switchers_waits_for_their_hazard_ratio():
    model = {"type": "medians", "pfs": 6, "os": 15}
    groups = [{"share": 0.5, "curve": model | {"os": os}} for os in (16, 30)]
    mixture = {"type": "mixture", "components": groups}
    draft = Draft(edited(control__events=model, experimental__events=mixture))
    type_in(draft, "switching.share", 0.3)
    assert says(draft.refused["switching", "share"].problem, "their hazard ratio")
    assert type_in(draft, "switching.hazard_ratio", 0.7).switching.share == 0.3
