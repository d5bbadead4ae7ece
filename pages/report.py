"""Combine chosen sections into one report."""

import streamlit as st

from trialcurve.errors import InputError
from trialcurve.topics.document import SOLVING_TOPICS, called_for
from trialcurve.topics.registry import TOPICS
from trialcurve_ui.display import messages, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.uploads import inputs_for
from trialcurve_ui.shell import sharing
from trialcurve_ui.shell.frame import page_frame
from trialcurve_ui.state.session import session, study

USUAL = ("population", "trajectory", "design", "scenarios")


def is_ticked(key: str) -> bool:
    """A box starts afresh when the study gains or loses what its section is about."""
    is_usual = key in USUAL or (
        key != "sweep" and key in called_for(study())
    )  # a sweep can be long
    label = messages.literal(TOPICS[key].title)
    return views.widget(st.checkbox, label, f"report-{key}-{is_usual}", is_usual)


frame = page_frame()
with frame.inputs:
    sharing.title_editor()
    messages.heading("Sections")
    # The study already has its size, so no section solves for one.
    chosen = [key for key in TOPICS if key not in SOLVING_TOPICS and is_ticked(key)]
with frame.results(about=chosen):
    buttons = st.container()
    for key in chosen:
        messages.heading(TOPICS[key].title)
        try:
            inputs, files = inputs_for(key)
            task = compute(key, inputs, files)
        except InputError as error:
            messages.error(f"Left out. {error.problem}")
            continue
        if task.stopped:
            messages.note("Left out until its run is complete.")
            continue
        messages.paragraph(task.section().conclusion)
        if key in called_for(inputs) and key not in called_for(study()):
            messages.note("This section has suggested settings, as the study has none of its own.")
        if task.files.data and "data" not in session().uploads:
            messages.note("This section is of the simulated example, as no patient file is open.")
        frame.offered[key] = task
    with buttons:
        if frame.offered:
            messages.conclusion(
                "The report is ready, with its assumptions, methods and these conclusions."
            )
            has_data = any(task.files.data for task in frame.offered.values())
            with_rows = has_data and views.widget(
                st.checkbox, "Include the patient rows", "patient rows", False
            )
            is_whole = len(frame.offered) == 1 or views.widget(
                st.checkbox, "Print every plot and table (PDF and Word)", "whole report", False
            )
            sharing.report_buttons(frame.offered, with_rows, is_brief=not is_whole)
        else:
            messages.conclusion("Choose at least one section.")
