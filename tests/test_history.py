import numpy as np
import pytest

import trialcurve
from tests.facts import NOT, in_order, says
from tests.studies import edited
from tests.test_draft import ALPHA, PATIENTS, enter
from trialcurve.model.data_settings import DataSettings
from trialcurve.study.file import study_text
from trialcurve.study.link import unpack_study
from trialcurve.study.pinning import pin_design
from trialcurve_ui.state.draft import Draft
from trialcurve_ui.state.history import MOST_STEPS
from trialcurve_ui.state.session import Session

UNBLINDED = {"looks": [{"events": 120, "z": 1.2345}]}


@pytest.fixture
def tab(delayed, monkeypatch):
    monkeypatch.setattr("streamlit.query_params", {})
    return Session(Draft(delayed))


def test_any_walk_through_the_history_finds_each_study_as_it_was(tab):
    rng, seen, place = np.random.default_rng(4), [tab.draft.study], 0
    for turn in range(150):
        if rng.random() < 0.6:
            steps = int(rng.integers(-3, 4))
            tab.travel(steps)
            place = min(max(place + steps, 0), len(seen) - 1)
        else:
            if rng.random() < 0.2:
                tab.open(trialcurve.example_study("responders"))
            else:
                enter(tab.draft, PATIENTS, 700 + turn)
            seen[place + 1 :], place = [tab.draft.study], place + 1
        assert tab.draft.study == seen[place]
        assert [*map(len, tab.steps_in_words())] == [place, len(seen) - 1 - place]


def test_the_history_is_bounded(tab):
    for patients in range(701, 706 + MOST_STEPS):
        enter(tab.draft, PATIENTS, patients)
    tab.travel(-1000)
    assert tab.draft.study.recruitment.patients == 705


def test_a_refused_entry_is_undone_first(tab):
    enter(tab.draft, PATIENTS, 700)
    enter(tab.draft, ALPHA, -1)
    entry, edit = tab.steps_in_words()[0]
    assert says(entry, "entry", "label") and says(edit, "patients", in_order(600, 700))
    tab.travel(-1)
    assert not tab.draft.refused and tab.draft.study.recruitment.patients == 700


def test_no_step_holds_or_brings_back_recorded_looks(tab):
    tab.open(edited(monitoring=UNBLINDED))
    enter(tab.draft, PATIENTS, 700)
    tab.travel(-1)
    assert tab.records.looks[0].z == 1.2345  # an edit of the plan leaves them alone
    tab.open(trialcurve.example_study("responders"))
    for steps in (-1, -1, 1, 1):
        tab.travel(steps)
        held = [
            tab.unblinded_study(),
            *(s.study for s in tab.draft.history.done + tab.draft.history.undone),
        ]
        assert "1.2345" not in f"{[*map(study_text, held)]} {tab.steps_in_words()}"
        assert says(tab.problem, NOT, "recorded looks")


def test_undo_stops_before_it_would_lose_unsaved_looks(tab):
    tab.open(trialcurve.example_study("responders"))
    enter(tab.draft, PATIENTS, 700)
    tab.record(edited(monitoring=UNBLINDED).monitoring)
    tab.travel(-2)
    assert tab.draft.study == trialcurve.example_study("responders") and tab.records
    assert "Download them" in tab.problem


def test_the_answers_about_a_removed_file_cannot_come_back(tab):
    enter(tab.draft, ("data", "control"), "Placebo")
    enter(tab.draft, PATIENTS, 700)
    enter(tab.draft, ("data", "event_value"), "Died")
    tab.draft.erase(data=DataSettings())
    (edit,) = tab.steps_in_words()[0]
    assert says(edit, "patients", in_order(600, 700))
    tab.travel(-1)
    assert tab.draft.study == trialcurve.example_study()


def test_pins_outlive_edits_and_leave_a_link_that_they_would_not_fit(tab):
    rng, study = np.random.default_rng(1), tab.draft.study
    for name in "ABCDEF":
        curve = {"type": "piecewise", "starts": [*range(100)], "rates": rng.random(100).tolist()}
        study = pin_design(study, name, edited(control__events=curve))
    tab.draft.replace(study)
    enter(tab.draft, PATIENTS, 700)
    tab.update_link()
    assert tab.draft.study.pins == study.pins and tab.link_lacks_pins
    assert unpack_study(tab.link) == edited(recruitment__patients=700)
