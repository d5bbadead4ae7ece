"""Where a page's data comes from: an upload, pasted cells, or a simulated example."""

from functools import partial

import streamlit as st

from trialcurve.data.source import DataFile, Files
from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.model.data_settings import DataSettings
from trialcurve.report.content import csv_bytes
from trialcurve.study.study import Study
from trialcurve.topics.registry import TOPICS
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.state.retention import collect_soon, take_upload
from trialcurve_ui.state.session import draft, session, study


def forget(name: str) -> None:
    """Drop a file with every result that still holds it."""
    old, latest = session().uploads.pop(name, None), session().workspace.latest
    for key in [key for key, task in latest.items() if old and old in task.files]:
        del latest[key]
    if old:
        collect_soon()
    if old and name == "data":  # the answers about one file say nothing of the next
        draft().erase(data=DataSettings())


def _keep(name: str, content: bytes, file_name: str) -> None:
    try:
        session().uploads[name] = DataFile(content, file_name)
    except InputError as error:
        session().problem = error.problem


def _paste_box(label: str, name: str, key: str, text: str = "") -> None:
    def pasted() -> None:
        cells = st.session_state[key]
        if text or cells.strip():
            _keep(name, cells.encode(), f"pasted-{name}.txt")

    st.text_area(label, text, key=key, on_change=pasted)


def file_input(name: str, label: str, hint: str, with_paste: bool = False) -> DataFile | None:
    """The file lives in the session, as a widget forgets it on a change of page."""
    if file := session().uploads.get(name):
        with st.container(horizontal=True, vertical_alignment="center"):
            messages.paragraph(f"{label}: {file.name}")
            st.button("Remove", key=f"remove-{name}", on_click=forget, args=(name,))
        if file.name == f"pasted-{name}.txt":
            _paste_box("Pasted cells", name, f"pasted-{name}-{id(file)}", file.as_bytes().decode())
        return file

    def uploaded() -> None:
        if chosen := take_upload(f"upload-{name}"):
            _keep(name, *chosen)

    st.file_uploader(
        label,
        key=f"upload-{name}",
        on_change=uploaded,
        help=hint,
        max_upload_size=limit("upload_mb"),
    )
    if with_paste:
        label, key = "Cells from a spreadsheet, with their header row", f"paste-{name}"
        views.folded("Or paste cells", key, partial(_paste_box, label, name, key))
    return None


def _example(interim: bool) -> DataFile:
    """Kept while the study is edited, so that only the question changes and not the data."""
    from trialcurve.monitoring.example_data import example_patients

    strata = tuple(stratum.name for stratum in study().strata)
    key = ("example", interim, *study().followed, study().endpoint, strata)
    if key not in session().scratch:
        name = f"simulated-{'interim' if interim else 'trial'}.csv"
        session().scratch[key] = DataFile(csv_bytes(example_patients(study(), interim)), name)
    return session().scratch[key]


def inputs_for(topic: str) -> tuple[Study, Files]:
    """The study and files that a topic runs on. The example needs no reading settings."""
    if topic == "monitor":
        return session().unblinded_study(), Files()
    if topic == "harm" and (records := session().records):
        return study().but(monitoring=records.blinded()), Files()
    if not TOPICS[topic].files:
        return study(), Files()
    uploads = session().uploads
    if "data" in uploads:
        of = session().unblinded_study() if "monitoring" in TOPICS[topic].settings else study()
        return of, Files(uploads["data"], uploads.get("prior"))
    tests = tuple(test.without_covariates() for test in study().tests)  # the example has none
    return study().but(data=DataSettings(), tests=tests), Files(
        _example(topic != "analysis"), uploads.get("prior")
    )


def example_notice(file: DataFile) -> None:
    def renew() -> None:
        scratch = session().scratch
        for key in [key for key, value in scratch.items() if value is file]:
            del scratch[key]

    messages.quiet("Until you add a file, the page shows a simulated example.")
    with st.container(horizontal=True):
        sections.download("Download as a template", file.as_bytes, file.name)
        st.button("Simulate anew", on_click=renew, help="From the study as it now stands.")
