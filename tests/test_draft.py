from functools import partial

from trialcurve.study.file import put
from trialcurve_ui.state.draft import Draft, Entry

EVENTS, PATIENTS, ALPHA = ("cutoff", "events"), ("recruitment", "patients"), ("alpha",)


def enter(draft, path, value):
    draft.enter(path, Entry("label", value, partial(put, path=path, value=value)))


def test_a_bad_entry_waits_while_others_go_in(delayed):
    draft = Draft(delayed)
    enter(draft, ALPHA, -1)
    enter(draft, PATIENTS, 700)
    assert (draft.study.alpha, draft.study.recruitment.patients) == (0.025, 700)
    assert draft.refused[ALPHA].typed == -1 and list(draft.refused) == [ALPHA]


def test_a_waiting_entry_goes_in_once_it_fits(delayed):
    draft = Draft(delayed)
    enter(draft, EVENTS, 800)
    assert draft.study.cutoff.events == 400
    enter(draft, PATIENTS, 1000)
    assert draft.study.cutoff.events == 800 and not draft.refused
