"""What is above every page: undo and redo, the presentation switch and the key assumptions."""

import streamlit as st

from trialcurve.presentation.key_assumptions import key_assumptions
from trialcurve_ui.display.components import component
from trialcurve_ui.shell.navigation import is_for_planning
from trialcurve_ui.state.session import session, study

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
    data = {
        "title": "" if own.page == "new_study" else study().title or "Untitled study",
        "assumptions": key_assumptions(study()) if is_for_planning(own.page) else [],
        "done": done[:_STEPS_LISTED],
        "undone": undone[:_STEPS_LISTED],
        "presents": own.is_presenting,
    }
    _mount(key=_KEY, data=data, on_asked_change=lambda: None)
