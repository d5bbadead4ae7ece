"""Decide at the looks that really happen."""

import streamlit as st

from trialcurve.data.source import NO_FILES
from trialcurve.monitoring.monitor import Monitored
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import fields, recorded_looks
from trialcurve_ui.editors.design import cutoff_editor
from trialcurve_ui.editors.looks import looks_editor
from trialcurve_ui.editors.patient_file import FORMATS_HINT, PatientFile
from trialcurve_ui.editors.tests import stratify_offer, tests_editor
from trialcurve_ui.editors.uploads import file_input
from trialcurve_ui.shell.frame import page_frame
from trialcurve_ui.state.session import session

TYPED, FILE = "Type events and z", "From a patient file"


def record() -> None:
    if so_far.monitoring and so_far.monitoring.final:
        messages.quiet("The final analysis is recorded.")
    elif views.switch("Record a look", "recording", [TYPED, FILE]) == TYPED:
        recorded_looks.typed_look_editor()
    elif data:
        recorded_looks.final_box()
        data.editor()
    else:
        file_input("data", "Patient file", FORMATS_HINT)
    recorded_looks.records_editor()


def plan() -> None:
    cutoff_editor()
    fields.row(Study, (), "allocation_ratio", "alpha", "margin")


def file_as_the_next_look(file: PatientFile) -> None:
    task = compute("monitor", recorded_looks.ready_for_next_look(), file.files)
    label = f"Record this file as look {recorded_looks.recorded_count() + 1}"
    shown = file.headline(task)
    st.button(
        label, type="primary", on_click=recorded_looks.keep, args=(task.result_as(Monitored),)
    )
    stratify_offer()
    sections.tabbed(shown, "monitor")
    frame.offered["monitor"] = task


frame, so_far = page_frame("Monitor", ("cutoff",)), session().unblinded_study()
uses_file = session().views.get("recording") == FILE and "data" in session().uploads
data = PatientFile("analysis") if uses_file else None
with frame.inputs:
    editors: views.Tabs = {"Record": record, "Looks": looks_editor, "Trial": plan}
    views.tabs("inputs-monitor", editors | {"Tests": tests_editor})
with frame.results(about=("monitor",)):
    looks = so_far.monitoring.looks if so_far.monitoring else ()
    is_recorded = bool(data and recorded_looks.is_recorded(data))
    if data and not is_recorded:
        with messages.explained():
            if data.is_ready():
                file_as_the_next_look(data)
    if "monitor" not in frame.offered and (looks or not data):
        if not so_far.has_interim_looks:
            messages.note("This study plans no interim look. Add its looks under Looks.")
        frame.offered["monitor"] = task = compute("monitor", so_far, NO_FILES)
        sections.whole(task.section(), "monitor")
