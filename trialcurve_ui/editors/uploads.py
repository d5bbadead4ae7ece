"""Where a page's data comes from: an upload, pasted cells, or a simulated example."""

from functools import partial

import streamlit as st

from trialcurve.data.source import DataFile, Files
from trialcurve.editing.suggestions import with_usual_harm, with_usual_ranges, with_usual_sweep
from trialcurve.errors import InputError
from trialcurve.limits import limit
from trialcurve.model.data_settings import ARM_KEYS, DataSettings
from trialcurve.report.content import csv_bytes
from trialcurve.study.study import Study
from trialcurve.topics.registry import TOPICS
from trialcurve_ui.display import messages, sections, views
from trialcurve_ui.state.new_look import forget_what_was_said, with_what_was_said
from trialcurve_ui.state.retention import collect_soon, take_upload
from trialcurve_ui.state.session import draft, session, study

_SUGGESTED = {"harm": with_usual_harm, "sweep": with_usual_sweep, "assurance": with_usual_ranges}
_WHAT_STAYS = "The next file keeps this one's filters, strata and arms."


def forget(name: str) -> None:
    """Drop a file with every result that still holds it."""
    old, latest = session().uploads.pop(name, None), session().workspace.latest
    for key in [key for key, task in latest.items() if old and old in task.files]:
        del latest[key]
    if old:
        collect_soon()
    if old and name == "data":  # other answers about one file say nothing of the next
        draft().erase(data=study().data.of_the_protocol())
        forget_what_was_said()
        session().page_state.has_kept_arms = True


def _drop_arms_of_another_trial(file: DataFile) -> None:
    """Arms that were chosen for the last file are chosen afresh if this one lacks them."""
    from trialcurve.data.reader import try_reading

    if not any(getattr(study().data, key) for key in ARM_KEYS):
        return
    outcome = try_reading(file, study(), "comparison").outcome
    if isinstance(outcome, InputError) and set(outcome.path[1:2]) & set(ARM_KEYS):
        draft().erase(data=study().data.of_the_protocol(with_arms=False))


def _keep(name: str, content: bytes, file_name: str, replaces: bool = False) -> None:
    """A file that cannot be opened leaves the one before it as it is."""
    try:
        file = DataFile(content, file_name)
    except InputError as error:
        session().problem = error.problem
        return
    if replaces:
        forget(name)
    session().uploads[name] = file
    if name == "data" and session().page_state.has_kept_arms:
        session().page_state.has_kept_arms = False
        _drop_arms_of_another_trial(file)


def _uploader(name: str, label: str, hint: str, key: str) -> None:
    def uploaded() -> None:
        if chosen := take_upload(key):
            _keep(name, *chosen, replaces=True)

    st.file_uploader(
        label, key=key, on_change=uploaded, help=hint, max_upload_size=limit("upload_mb")
    )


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
        elif name == "data":
            # A new key empties the widget, which would otherwise go on naming the file.
            _uploader(name, "Replace it with another", _WHAT_STAYS, f"replace-{id(file)}")
        return file
    _uploader(name, label, hint, f"upload-{name}")
    if with_paste:
        label, key = "Cells from a spreadsheet, with their header row", f"paste-{name}"
        views.folded("Or paste cells", key, partial(_paste_box, label, name, key))
    return None


def _example(interim: bool) -> DataFile:
    """Kept while the study is edited, so that only the question changes and not the data."""
    from trialcurve.monitoring.example_data import example_patients

    strata = tuple(stratum.name for stratum in study().strata)
    key = ("example", interim, *study().followed, study().endpoint, strata, study().start_date)
    examples = session().page_state.example_files
    if key not in examples:
        name = f"simulated-{'interim' if interim else 'trial'}.csv"
        examples[key] = DataFile(csv_bytes(example_patients(study(), interim)), name)
    return examples[key]


def inputs_for(topic: str, judges_the_file: bool = False) -> tuple[Study, Files]:
    """The study and files that a topic runs on. The example needs no reading settings.

    Monitoring is of the recorded looks alone, unless it `judges_the_file` as a new one. A study
    that lacks a topic's settings is given the suggested ones.
    """
    if topic == "monitor" and not judges_the_file:
        return session().unblinded_study(), Files()
    if topic in _SUGGESTED:
        records = session().records if topic == "harm" else None
        return _SUGGESTED[topic](study()).but(monitoring=records and records.blinded()), Files()
    if not TOPICS[topic].files:
        return study(), Files()
    uploads = session().uploads
    if "data" in uploads:
        of = study()
        if "monitoring" in TOPICS[topic].settings:
            of = with_what_was_said(session().unblinded_study(), topic)
        return of, Files(uploads["data"], uploads.get("prior"))
    tests = tuple(test.without_covariates() for test in study().tests)  # the example has none
    return study().but(data=DataSettings(), tests=tests), Files(
        _example(topic != "analysis"), uploads.get("prior")
    )


def example_notice(file: DataFile) -> None:
    def renew() -> None:
        examples = session().page_state.example_files
        for key in [key for key, value in examples.items() if value is file]:
            del examples[key]

    messages.quiet("Until you add a file, the page shows a simulated example.")
    with st.container(horizontal=True):
        sections.download("Download as a template", file.as_bytes, file.name)
        st.button("Simulate anew", on_click=renew, help="From the study as it now stands.")
