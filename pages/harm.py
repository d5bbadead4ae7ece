"""Thresholds that rule out harm to survival, and whether a trial's data passes them."""

import streamlit as st

from trialcurve_ui.display import sections, views
from trialcurve_ui.display.messages import quiet
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.design import design_tabs
from trialcurve_ui.editors.harm import add_harm_button, harm_editor
from trialcurve_ui.editors.patient_file import FORMATS_HINT, PatientFile
from trialcurve_ui.editors.uploads import file_input, inputs_for
from trialcurve_ui.shell.frame import DESIGN, page_frame
from trialcurve_ui.state.session import JUDGES_HARM, session, study


def patients() -> None:
    """A file that is open for a blinded forecast is not unblinded here unless that is asked for."""
    if not study().harm:
        quiet("Data is judged against the study's own thresholds, so add those first.")
        add_harm_button("Add them to the study")
    elif views.widget(st.checkbox, "Judge a patient file (unblinded)", JUDGES_HARM, False):
        if data:
            data.editor()
        else:
            file_input("data", "Patient file", FORMATS_HINT)


frame = page_frame(DESIGN)
is_judging = study().harm and session().views.get(JUDGES_HARM) and "data" in session().uploads
data = PatientFile("observed_harm") if is_judging else None
with frame.inputs:
    design_tabs("harm", {"Harm": harm_editor, "Data": patients})
if data:
    with frame.results("observed_harm", of=data.study, files=data.files):
        if data.is_ready():
            task = compute("observed_harm", data.study, data.files)
            sections.tabbed(data.headline(task), "observed-harm")
else:
    with frame.results(about=("harm",)):
        frame.offered["harm"] = task = compute("harm", *inputs_for("harm"))
        sections.whole(task.section(), "harm")
