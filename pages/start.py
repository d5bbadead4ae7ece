"""What the tool is for, its examples, and the study file."""

import streamlit as st

from trialcurve.errors import InputError
from trialcurve.study.examples import EXAMPLES, example_study
from trialcurve.study.file import read_study
from trialcurve.study.pinning import with_pins
from trialcurve.study.study import Study
from trialcurve_ui.display import messages, sections
from trialcurve_ui.display.running import compute
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.arms import time_unit_editor
from trialcurve_ui.editors.checked_design import current_powers, survival_and_effect
from trialcurve_ui.shell import frame, sharing
from trialcurve_ui.shell.navigation import page
from trialcurve_ui.state.retention import take_upload
from trialcurve_ui.state.session import session, study

NEXT_STEPS = {
    "population": "Describe the arms",
    "sample_size": "Size the trial",
    "scenarios": "Find a robust test",
    "compare": "Compare designs",
    "monitor": "Judge an interim look",
    "analysis": "Analyse a data file",
    "event_prediction": "Predict the final analysis",
}


def open_example(name: str) -> None:
    """The pins stay, so that one example can be compared with another."""
    session().open(with_pins(example_study(name), study().pins))


def open_file(key: str) -> None:
    try:
        if file := take_upload(key):
            session().open(read_study(file[0]))
    except InputError as error:
        session().problem = f"The file was not opened, and your study is unchanged. {error}"


messages.title("trialcurve")
messages.paragraph(
    "Plan, monitor and analyse two-arm survival trials when hazards are not proportional. "
    "Every page works on one study, which lives in this page's address."
)
frame.notices()
is_held = frame.holds_records()
left, right = st.columns([45, 55], gap="large")
with left:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        if st.button("New study", width=170, type="primary"):
            st.switch_page(page("new_study"))
        messages.paragraph("Size your own trial from its synopsis.")
    messages.heading("Or start from an example")
    examples = st.container(key="examples")
    for name, example in EXAMPLES.items():
        with examples.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.button(
                example.title,
                width=170,
                on_click=open_example,
                args=(name,),
                disabled=is_held,
            )
            messages.quiet(example.summary)
    key = f"study-file-{session().draft.revision}"
    st.file_uploader(
        "Or open a study file or an HTML report",
        ["json", "html"],
        key=key,
        on_change=open_file,
        args=(key,),
        disabled=is_held,
    )
    sharing.study_download()
with right:
    title, unit = st.columns([3, 1])
    with title:
        fields.field(Study, ("title",), label="This study's title")
    with unit:
        time_unit_editor()
    if study().control and study().experimental:
        with messages.explained():
            section = compute("population").section()
            sections.headline(section, current_powers(2))
            survival_and_effect()
    messages.heading("Then")
    with st.container(horizontal=True):
        for name, label in NEXT_STEPS.items():
            st.page_link(page(name), label=f"{label} →")
