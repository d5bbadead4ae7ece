"""Fit curves to a trial's data or to a published figure."""

import streamlit as st

from trialcurve.data.series import WhichCurveError
from trialcurve.formats import words
from trialcurve.monitoring.models import Fits
from trialcurve.report.content import Section
from trialcurve.topics.sections.rebuilt import reconstruction_check
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.arms import use_as_control
from trialcurve_ui.editors.monitoring import fitting_editor, prior_editor
from trialcurve_ui.editors.patient_file import PatientFile
from trialcurve_ui.editors.published import FigureInputs, published_editor, rebuilt_inputs
from trialcurve_ui.shell.frame import page_frame
from trialcurve_ui.state.session import session, study

PATIENTS, PUBLISHED = "Patient data", "A published curve"


def show_fits(task: Task, section: Section, more: views.Tabs) -> None:
    assert isinstance(task.result, Fits)
    control = study().control
    with st.container(horizontal=True, vertical_alignment="center"):
        messages.quiet("Use as the control arm:")
        for name, curve in task.result.curves.items():
            is_used = control is not None and control.events == curve
            st.button(
                words(name),
                type="primary" if is_used else "secondary",
                on_click=use_as_control,
                args=(curve,),
            )
    if control and control.events in task.result.curves.values():
        messages.paragraph(
            f"✓ The {control.events.label.lower()} fit is now the study's control arm."
        )
    sections.tabbed(section, "fits", more)
    frame.offered["fits"] = task


def show_rebuilt(figure: FigureInputs) -> None:
    if figure.points not in session().uploads.values():
        messages.note("These results are of a simulated figure until you add both files.")
    try:
        of, files, rebuilt = rebuilt_inputs(figure)
    except WhichCurveError as question:
        messages.conclusion(question.problem)
        return
    task = compute("fits", of, files)
    section = task.section()
    sections.headline(section)
    messages.quiet(" ".join([rebuilt.summary, *rebuilt.notes]))
    check = {"Check the rebuild": lambda: sections.blocks(reconstruction_check(rebuilt), "check")}
    show_fits(task, section, dict(check))
    assert files.data
    with frame.inputs:
        sections.download(
            "Download the rebuilt patients",
            files.data.as_bytes,
            files.data.name,
            "text/csv",
            "rebuilt",
            type="primary",
        )


frame = page_frame("Curve fitting")
with frame.inputs:
    is_published = views.switch("Fit to", "fitting", [PATIENTS, PUBLISHED]) == PUBLISHED
    if is_published:
        figure = published_editor()
        fitting_editor()
    else:
        data = PatientFile("fits")
        views.tabs(
            "inputs-fits", {"Data": data.editor, "Method": fitting_editor, "Prior": prior_editor}
        )
with frame.results():
    if is_published:
        show_rebuilt(figure)
    elif data.is_ready():
        task = compute("fits", data.study, data.files)
        show_fits(task, data.headline(task), {})
