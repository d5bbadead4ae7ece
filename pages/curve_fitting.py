"""Fit curves to a trial's data or to a published figure."""

from functools import partial
from typing import Any

import streamlit as st

from trialcurve.data.series import WhichCurveError
from trialcurve.forecasting.models import Fits
from trialcurve.formats import words
from trialcurve.model.curve import Curve
from trialcurve.presentation.sections.rebuilt import reconstruction_check
from trialcurve.report.content import Section
from trialcurve.study.file import as_data
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors.monitoring import fitting_editor, lateness_editor, prior_editor
from trialcurve_ui.editors.patient_file import PatientFile
from trialcurve_ui.editors.picture import TracedFigure, arm_names, picture_editor, show_picture
from trialcurve_ui.editors.published import FigureInputs, published_editor, rebuilt_inputs
from trialcurve_ui.shell.frame import page_frame
from trialcurve_ui.state.session import draft, session, study

PATIENTS, PUBLISHED, PICTURE = "Patient data", "A published curve", "A picture"
TRACE_TAB, FITS_TAB = "Trace the picture", "Fit the curves"
HOW_TO_TRACE = (
    "1. Upload the picture, or copy a screenshot and paste it here with Ctrl+V.",
    "2. Check the marks on its axes, and enter the time at the last one.",
    "3. Click each curve to trace it by its colour, and correct it by hand where needed.",
    "4. Enter the numbers at risk, and use the fits as the arms of your study.",
)


def use_as(arm: str, curve: Curve) -> None:
    draft().set((arm, "events"), f"{words(arm)} arm", as_data(curve))
    draft().revision += 1


def show_fits(task: Task, section: Section, more: views.Tabs, arm: str = "control") -> None:
    assert isinstance(task.result, Fits)
    own = getattr(study(), arm)
    used = [name for name, curve in task.result.curves.items() if own and own.events == curve]
    messages.heading(f"Use as the {arm} arm")
    with st.container(horizontal=True, gap="xsmall"):
        for name, curve in task.result.curves.items():
            kind: Any = "primary" if name in used else "secondary"
            st.button(words(name), type=kind, on_click=use_as, args=(arm, curve))
    for name in used:
        messages.paragraph(f"✓ The study's {arm} arm is now this fit: {words(name)}.")
    sections.tabbed(section, "fits", more)
    frame.offered["fits"] = task


def show_rebuilt(figure: FigureInputs, arm: str = "control") -> None:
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
    show_fits(task, section, dict(check), arm)
    assert files.data
    with frame.inputs:
        label = "Download the rebuilt patients"
        sections.download(label, files.data.as_bytes, files.data.name, type="primary")


def show_traced_fits(traced: TracedFigure) -> None:
    if not traced.ready:
        first = (
            "Trace a curve first." if traced.unit else "Mark the axes and enter their values first."
        )
        messages.conclusion(" ".join(traced.missing) or first)
        return
    arm = views.switch("Arm", "traced arm", list(traced.ready), format_func=arm_label)
    for step in traced.missing:
        messages.quiet(step)
    show_rebuilt(traced.ready[arm], arm)


def arm_label(arm: str) -> str:
    return messages.literal(arm_names()[arm])


def show_traced(traced: TracedFigure | None) -> None:
    if traced is None:
        messages.conclusion("Start from the Kaplan-Meier plot of a paper.")
        for step in HOW_TO_TRACE:
            messages.paragraph(step)
        messages.quiet("The picture is held in memory, for this tab alone.")
        return
    name = f"picture-{traced.tracing.key}"
    go_on = partial(views.open_tab, name, FITS_TAB)
    views.tabs(
        name,
        {
            TRACE_TAB: partial(show_picture, traced, go_on),
            FITS_TAB: partial(show_traced_fits, traced),
        },
    )


frame = page_frame()
with frame.inputs:
    source = views.switch("Fit to", "fitting", [PATIENTS, PUBLISHED, PICTURE])
    if source == PICTURE:
        traced = picture_editor()
        views.folded("Method", "picture-method", fitting_editor)
    elif source == PUBLISHED:
        figure = published_editor()
        fitting_editor()
    else:
        data = PatientFile("fits")
        views.tabs(
            "inputs-fits",
            {
                "Data": data.editor,
                "Method": fitting_editor,
                "Late data": lateness_editor,
                "Prior": prior_editor,
            },
        )
with frame.results():
    if source == PICTURE:
        show_traced(traced)
    elif source == PUBLISHED:
        if figure.points not in session().uploads.values():
            messages.note("These results are of a simulated figure until you add both files.")
        show_rebuilt(figure)
    elif data.is_ready():
        task = compute("fits", data.study, data.files)
        show_fits(task, data.headline(task), {})
