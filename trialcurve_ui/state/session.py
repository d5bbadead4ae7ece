"""Everything that belongs to one browser tab. Nothing here is shared between users."""

from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from trialcurve.data.source import DataFile
from trialcurve.errors import InputError
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.study.examples import example_study
from trialcurve.study.link import pack_study, unpack_study
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Workspace
from trialcurve_ui.state.downloads import Downloads
from trialcurve_ui.state.draft import Draft

_LINK = "study"


@dataclass
class Session:
    """`views` holds choices of display, and `scratch` what only makes sense for this study.

    Recorded looks are unblinded, so they are kept in `records`, apart from the study that pages,
    links and downloads use.
    """

    draft: Draft
    workspace: Workspace = field(default_factory=Workspace)
    uploads: dict[str, DataFile] = field(default_factory=dict)
    downloads: Downloads = field(default_factory=Downloads)
    views: dict[str, Any] = field(default_factory=dict)
    scratch: dict[Any, Any] = field(default_factory=dict)
    records: Monitoring | None = None
    saved_records: Monitoring | None = None
    previous: Study | None = None
    problem: str | None = None
    link: str | None = None
    page: str | None = None

    def open(self, study: Study) -> None:
        """Switch to another study, keeping the present one to go back to."""
        self.previous, self.problem = self.unblinded_study(), None
        self.records = self.saved_records = study.monitoring
        self.draft.replace(study.but(monitoring=None))
        self.scratch.clear()

    def record(self, records: Monitoring | None) -> None:
        self.records = records if records and records.looks else None

    @property
    def has_unsaved_records(self) -> bool:
        return self.records is not None and self.records != self.saved_records

    def unblinded_study(self) -> Study:
        return self.draft.study.but(monitoring=self.records) if self.records else self.draft.study

    def arrive_at(self, page: str) -> None:
        if page != self.page:  # Streamlit empties a widget that keeps its key on another page
            self.page = page
            self.draft.revision += 1
        self.update_link()

    def update_link(self) -> None:
        self.link = pack_study(self.draft.study)
        if self.link is None:
            st.query_params.pop(_LINK, None)
        elif st.query_params.get(_LINK) != self.link:
            st.query_params[_LINK] = self.link

    @property
    def url(self) -> str | None:
        return self.link and f"{st.context.url or ''}?{_LINK}={self.link}"


def _new_session() -> Session:
    try:
        packed = st.query_params.get(_LINK)
        return Session(Draft(unpack_study(packed) if packed else example_study()))
    except InputError as error:
        return Session(
            Draft(example_study()),
            problem=f"The link was not opened, so this is an example. {error}",
        )


def session() -> Session:
    found = st.session_state.get("session")
    if found is None:
        found = st.session_state["session"] = _new_session()
    return found


def draft() -> Draft:
    return session().draft


def study() -> Study:
    return session().draft.study
