"""What is above every page: undo and redo, the presentation switch, and the design in a line."""

import streamlit as st

from trialcurve.presentation.key_assumptions import key_assumptions
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import inputs_of
from trialcurve_ui.display.components import component
from trialcurve_ui.shell.navigation import is_for_planning
from trialcurve_ui.state.session import session, study
lazy from trialcurve.presentation.design_line import design_figures

# One element for all of it, as each costs time at every edit.
_mount = component("trialcurve_bar", "shell/bar.js")
_KEY = "bar"
_STEPS_LISTED = 12


def _obey() -> None:
    """Not a callback, so that an edit which arrives with a click comes first.

    The browser sends the sum of all its moves, so no quick click is lost in a run that is replaced.
    """
    own, asked = session(), st.session_state.get(_KEY, {}).get("asked")
    clicks, moves = own.views.get(_KEY, (0, 0))
    if asked and asked["clicks"] > clicks:
        own.views[_KEY] = asked["clicks"], asked["moves"]
        own.is_presenting = bool(asked["presents"])
        own.travel(asked["moves"] - moves)


def bar() -> None:
    _obey()
    own = session()
    done, undone = own.steps_in_words()
    is_planning = is_for_planning(own.page) or own.page == "report"
    data = {
        "title": "" if own.page == "new_study" else study().title or "Untitled study",
        "design": design_figures(inputs_of(TOPICS["design"], study())) if is_planning else [],
        "assumptions": key_assumptions(study()) if is_planning else [],
        "done": done[:_STEPS_LISTED],
        "undone": undone[:_STEPS_LISTED],
        "presents": own.is_presenting,
    }
    _mount(key=_KEY, data=data, on_asked_change=lambda: None)
