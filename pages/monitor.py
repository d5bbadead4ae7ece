"""Decide at the looks that really happen."""

import streamlit as st

from trialcurve.data.source import NO_FILES
from trialcurve.monitoring.look_order import RepeatedLookError
from trialcurve.monitoring.monitor import Monitored
from trialcurve.study.new_look import new_look_of, with_new_look
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import recorded_looks
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.editors.new_look import correction_box
from trialcurve_ui.editors.patient_file import FORMATS_HINT, PatientFile
from trialcurve_ui.editors.tests import stratify_offer
from trialcurve_ui.editors.uploads import file_input
from trialcurve_ui.shell.frame import page_frame
from trialcurve_ui.state.session import CORRECTS, session

TYPED, FILE = "Type events and z", "From a patient file"


def record() -> None:
    if has_ended:
        number = recorded_looks.recorded_count()
        messages.paragraph(f"The trial ended at look {number}, so it has no further look.")
        correction_box(f"Correct look {number} from a file")
    elif views.switch("Record a look", "recording", [TYPED, FILE]) == TYPED:
        recorded_looks.typed_look_editor()
    if data:
        data.editor(asks_if_it_corrects=not has_ended)
    elif wants_file():
        file_input("data", "Patient file", FORMATS_HINT)
    recorded_looks.records_editor()


def wants_file() -> bool:
    chosen = session().views
    return bool(chosen.get(CORRECTS)) if has_ended else chosen.get("recording") == FILE


def file_as_a_look(file: PatientFile) -> None:
    """Show what the file would decide. One that is recorded as it is needs nothing more."""
    of = file.study
    try:
        task = compute("monitor", of, file.files)
    except RepeatedLookError as repeat:
        if not repeat.changes:
            messages.quiet(f"This file is recorded as look {repeat.look}.")
            return
        messages.note(
            f"{repeat.changes} Below is what this file gives. The record stands until you "
            "replace it."
        )
        of = with_new_look(of, replaces=True)
        task = compute("monitor", of, file.files)
    result = task.result_as(Monitored)
    label = f"Record this file as look {result.state.number}"
    if new_look_of(of).replaces:
        label = f"Replace look {recorded_looks.recorded_count()} with this file"
    shown = file.headline(task)
    stratify_offer()
    st.button(label, type="primary", on_click=recorded_looks.keep, args=(result,))
    sections.tabbed(shown, "monitor")
    frame.offered["monitor"] = task


frame, so_far = page_frame(("cutoff",)), session().unblinded_study()
has_ended = recorded_looks.has_ended()
data = PatientFile("monitor") if wants_file() and "data" in session().uploads else None
with frame.inputs:
    design_tabs("monitor", {"Record": record})
with frame.results(about=("monitor",)):
    recorded_looks.records_status()
    looks = so_far.monitoring.looks if so_far.monitoring else ()
    if data:
        with messages.explained():
            if data.is_ready():
                file_as_a_look(data)
    if "monitor" not in frame.offered and (looks or not data):
        if not so_far.has_interim_looks:
            messages.note("This study plans no interim look. Add its looks under Looks.")
        frame.offered["monitor"] = task = compute("monitor", so_far, NO_FILES)
        sections.whole(task.section(), "monitor")
