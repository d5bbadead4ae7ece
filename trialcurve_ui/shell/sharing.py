"""Reports, scripts, the study file and its link."""

from functools import partial

import streamlit as st

from trialcurve.formats import series
from trialcurve.study.file import study_text
from trialcurve.study.study import NEEDED, Study
from trialcurve.topics.script import reproduction_script
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.display.sheet import file_stem
from trialcurve_ui.editors import fields
from trialcurve_ui.shell.navigation import page
from trialcurve_ui.state.session import session, study

_NO_DESIGN = "A design needs both arms, recruitment and a final analysis."
_NO_RESULT = "This page has no finished result yet."


def _report(
    of: Study, tasks: dict[str, Task], suffix: str, patient_rows: bool, is_brief: bool
) -> bytes:
    from trialcurve.report import writers
    from trialcurve.topics.document import build_document

    return writers.render(build_document(of, tasks, patient_rows, is_brief), suffix)


def report_buttons(
    tasks: dict[str, Task], patient_rows: bool = False, is_brief: bool = False
) -> None:
    from trialcurve.report.writers import FORMATS
    from trialcurve.report.writers.pdf import font_warning

    of = study()
    with st.container(horizontal=True, gap="xsmall"):
        for suffix, kind in FORMATS.items():
            name = f"{file_stem(of.title or 'report')}.{suffix}"
            make = partial(
                _report, of, dict(tasks), suffix, patient_rows, is_brief and kind.is_paged
            )
            sections.download(kind.label, make, name, type="primary")
    shown = [task.section() for task in tasks.values()]
    words = "".join(s.conclusion + "".join(h.label for h in s.highlights) for s in shown)
    names = "".join(task.files.data.name for task in tasks.values() if task.files.data)
    if warning := font_warning(study_text(of) + words + names):
        messages.note(warning)


def title_editor() -> None:
    fields.field(Study, ("title",))
    fields.field(Study, ("authors",))


def study_download() -> None:
    name = f"{file_stem(study().title or 'study')}.json"
    sections.download("Download the study", partial(study_text, study()), name)


def _share() -> None:
    if url := session().url:
        messages.paragraph("This link holds the study, without patient data or recorded looks.")
        st.code(url, language=None)
        if session().link_lacks_pins:
            messages.note("The pins do not fit in it. The file has them.")
    else:
        messages.note("This study is too long for a link. Send the file instead.")
    study_download()


def script(tasks: dict[str, Task]) -> None:
    text = reproduction_script(list(tasks.values()))
    messages.paragraph("This script reproduces the numbers on this page.")
    for file in dict.fromkeys(file for task in tasks.values() for file in task.files if file):
        if file not in session().uploads.values():
            sections.download(f"Download {file.name}, which it reads", file.as_bytes, file.name)
    sections.download("Download the script", lambda: text, "reproduce.py")
    st.code(text, height=320)


def pin_popover() -> None:
    def content() -> None:
        from trialcurve_ui.editors.pins import pin_form

        pin_form("toolbar")
        if names := [pin.name for pin in study().pins]:
            messages.quiet(f"Pinned so far: {series(names)}.")
            st.page_link(page("compare"), label="Compare them →")

    is_whole = all(getattr(study(), key) for key in NEEDED)
    views.popped("Pin", "pin", content, None if is_whole else _NO_DESIGN)


def toolbar(tasks: dict[str, Task], with_report: bool) -> None:
    def report() -> None:
        title_editor()
        report_buttons(tasks)
        messages.quiet(
            f"Covers: {', '.join(task.topic.title for task in tasks.values())}. The Report page "
            "combines more."
        )

    obstacle = None if tasks else _NO_RESULT
    if with_report:
        views.popped("Report", "report", report, obstacle)
    views.popped("Python", "python", partial(script, tasks), obstacle)
    views.popped("Share", "share", _share)
