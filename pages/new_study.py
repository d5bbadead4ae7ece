"""From a protocol's synopsis to a sized design."""

from dataclasses import replace

import streamlit as st

from trialcurve import formats
from trialcurve.errors import InputError
from trialcurve.presentation.sections.design import section
from trialcurve.report.figure import Figure
from trialcurve.sizing.sized import design
from trialcurve.sizing.synopsis import Synopsis, new_study
from trialcurve.study.pinning import with_pins
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Workspace
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.editors.synopsis import Questions
from trialcurve_ui.shell import frame
from trialcurve_ui.shell.navigation import page
from trialcurve_ui.state.session import session, study


def sized(questions: Questions) -> Study | None:
    """Or say what stands in the way."""
    if not (questions.problems or questions.missing):
        try:
            return new_study(**questions.answers, holds_follow_up=True)
        except InputError as error:
            questions.problems[str(error.path[0]) if error.path else ""] = error.problem
    for name, problem in questions.problems.items():
        is_asked = name in Synopsis.model_fields
        messages.error(f"{questions.label(name)}: {problem}" if is_asked else problem)
    if questions.missing:
        missing = formats.series([*map(formats.lower_first, questions.missing)])
        messages.conclusion(f"To size the trial, give its {missing}.")
        messages.quiet("The other fields use their grey values until you type your own.")
    return None


def preview(new: Study) -> None:
    shown = section(design(new))
    sections.headline(replace(shown, highlights=shown.highlights[:4]))
    survival = Workspace().task("population", new).section().parts["Survival and hazards"]()[0]
    assert isinstance(survival, Figure)
    sections.blocks([replace(survival, wide=True)], "new-study")


questions = Questions()
left, right = st.columns([69, 31], gap="medium")
with left:
    messages.title("New study")
    questions.ask()
with right:
    frame.notices()
    is_held = frame.holds_records()
    with st.container(horizontal=True, vertical_alignment="center"):
        # Never disabled for a missing answer, which a click on it may just be entering.
        is_asked_for = st.button("Open this design", type="primary", disabled=is_held)
        pins = study().pins
        if pins and not views.widget(st.checkbox, "Keep the pins, to compare", "keep pins", True):
            pins = ()
    with st.container(key="preview"):
        if new := sized(questions):
            if is_asked_for and not is_held:
                session().open(with_pins(new, pins), "Began a new study")
                st.switch_page(page("sample_size"))
            preview(new)
