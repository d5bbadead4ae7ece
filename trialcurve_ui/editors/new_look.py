"""Let the user say which look a patient file, or a typed result, is."""

import streamlit as st

from trialcurve.model.recorded_looks import NewLook
from trialcurve_ui.display import views
from trialcurve_ui.state.new_look import (
    BY_THE_RULES,
    look_choices,
    view_of_look,
)
from trialcurve_ui.state.session import CORRECTS, SKIPPED, session, study


def correction_box(label: str = "It corrects the latest recorded look") -> None:
    if session().records:
        views.widget(st.checkbox, label, CORRECTS, False)


def look_editor(topic: str) -> None:
    """It shows nothing where there is nothing to choose."""
    choices = look_choices(topic)
    if len(choices) > 1:
        info = NewLook.model_fields["look"]
        views.widget(
            st.selectbox,
            str(info.title),
            view_of_look(topic),
            BY_THE_RULES,
            options=list(choices),
            format_func=choices.__getitem__,
            help=info.description,
        )
    if topic != "observed_harm" and study().has_interim_looks and session().records is None:
        hint = (
            "Otherwise the planned looks before this one are taken to have come as planned, and to "
            "have spent their alpha."
        )
        views.widget(st.checkbox, "No earlier look took place", SKIPPED, False, help=hint)
