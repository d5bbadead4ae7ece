"""Edit a draft as the app's widgets do."""

import math
from functools import partial

from tests.studies import LOG_RANK, edited
from trialcurve.editing.choices import Choice
from trialcurve.editing.holding import holding
from trialcurve.study.file import parse_path, put
from trialcurve_ui.state.draft import Draft, Entry, Restructure


def type_in(draft, path, value):
    place = parse_path(path)
    draft.enter(place, Entry(path, value, partial(put, path=place, value=value)))
    return draft.study


def restructure(draft, change, *arguments):
    """Give the refusal, if there is one."""
    draft.enter(("edit",), Entry("edit", None, Restructure(lambda of: change(of, *arguments))))
    return draft.refused.get(("edit",))


def choose(draft, change, old, new, governs, touched=()):
    choice = Choice(("choice",), old, new, governs, touched)
    draft.enter(("choice",), Entry("choice", new, Restructure(lambda of: change(of, new)), choice))
    assert not draft.refused
    return draft.study


def holding_power(study):
    draft = Draft(study)
    restructure(draft, holding, "power")
    return draft


def median(months):
    return {"type": "exponential", "rate": math.log(2) / months}


def three_strata(**changes):
    """Low, Mid and High live for 20, 10 and 5 months on control."""
    strata = [
        {"name": name, "share": share, "control": {"events": median(months)}}
        for name, share, months in (("Low", 0.2, 20), ("Mid", 0.3, 10), ("High", 0.5, 5))
    ]
    return edited(**{"strata": strata, "tests": [LOG_RANK], "scenarios": []} | changes)
