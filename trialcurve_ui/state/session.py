"""Everything that belongs to one browser tab. Nothing here is shared between users."""

from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from trialcurve.data.source import DataFile
from trialcurve.errors import InputError
from trialcurve.formats import series
from trialcurve.model.recorded_looks import Monitoring
from trialcurve.study.examples import example_study
from trialcurve.study.link import pack_study, unpack_study
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Workspace
from trialcurve_ui.state.downloads import Downloads
from trialcurve_ui.state.draft import Draft
from trialcurve_ui.state.headlines import Headline
from trialcurve_ui.state.page_state import PageState

_LINK = "study"
# Views that say which look some data is, or that ask for its unblinded results.
LOOK, HARM_LOOK, SKIPPED, CORRECTS, JUDGES_HARM = ABOUT_ONE_TRIAL = (
    "new look",
    "new look for harm",
    "earlier looks skipped",
    "corrects a look",
    "judges harm",
)
_WOULD_LOSE_RECORDS = (
    "That step leads to another study, which would replace the recorded looks. Download them on "
    "Monitor first."
)
_RECORDS_ARE_GONE = (
    "Undo and redo never hold recorded looks. Open the unblinded study file to have them again."
)


@dataclass
class Session:
    """`views` holds choices of display, and `page_state` what only makes sense for this study.

    Recorded looks are unblinded, so they are kept in `records`, apart from the study that pages,
    links, downloads and the history use.
    """

    draft: Draft
    workspace: Workspace = field(default_factory=Workspace)
    uploads: dict[str, DataFile] = field(default_factory=dict)
    downloads: Downloads = field(default_factory=Downloads)
    views: dict[str, Any] = field(default_factory=dict)
    page_state: PageState = field(default_factory=PageState)
    records: Monitoring | None = None
    saved_records: Monitoring | None = None
    overwritten_records: Monitoring | None = None  # before a look was last removed or replaced
    has_dropped_records: bool = False
    headlines: dict[Any, Headline] = field(default_factory=dict)
    is_presenting: bool = False
    problem: str | None = None
    link: str | None = None
    link_lacks_pins: bool = False
    _linked: Study | None = None
    page: str | None = None

    def _leave_study(self) -> None:
        self.has_dropped_records |= self.records is not None
        self.records = self.saved_records = self.overwritten_records = self.problem = None
        self.page_state = PageState()
        self.headlines.clear()
        for name in ABOUT_ONE_TRIAL:
            self.views.pop(name, None)
        for key in [key for key, task in self.workspace.latest.items() if task.study.monitoring]:
            del self.workspace.latest[key]

    def open(self, study: Study, words: str = "") -> None:
        """Switch to another study, in a step that can be undone."""
        self._leave_study()
        self.records = self.saved_records = study.monitoring
        words = words or f"Opened “{study.title or 'an untitled study'}”"
        self.draft.replace(study.but(monitoring=None), words, opens=True)

    def travel(self, steps: int) -> None:
        """Redo so many steps or, if negative, undo them. Refused entries are the latest step."""
        back, remaining = steps < 0, abs(steps)
        if back and self.draft.refused:
            self.draft.discard_refused()
            remaining -= 1
        while remaining and (step := self.draft.history.nearest(back)):
            if step.opens and self.has_unsaved_records:
                self.problem = _WOULD_LOSE_RECORDS
                break
            if step.opens:
                self._leave_study()
                self.problem = _RECORDS_ARE_GONE if self.has_dropped_records else None
            self.draft.cross_step(back)
            remaining -= 1
        if steps:
            self.update_link()

    def steps_in_words(self) -> tuple[list[str], list[str]]:
        """What can be undone and what redone, the nearest first."""
        history, refused = self.draft.history, [e.label for e in self.draft.refused.values()]
        done, undone = (
            [s.words for s in reversed(each)] for each in (history.done, history.undone)
        )
        return [f"Your entry for {series(refused)}", *done] if refused else done, undone

    def record(self, records: Monitoring | None, overwrites: bool = False) -> None:
        self.overwritten_records = self.records if overwrites else None
        self.records = records if records and records.looks else None

    @property
    def has_unsaved_records(self) -> bool:
        return self.records is not None and self.records != self.saved_records

    def unblinded_study(self) -> Study:
        return self.draft.study.but(monitoring=self.records) if self.records else self.draft.study

    def arrive_at(self, page: str, is_for_a_running_trial: bool = False) -> None:
        self.draft.is_running = is_for_a_running_trial or self.records is not None
        if page != self.page:  # Streamlit empties a widget that keeps its key on another page
            self.page = page
            self.draft.revision += 1
            self.draft.has_let_go_of_power = False
            self.headlines.clear()
        self.update_link()

    def update_link(self) -> None:
        if (study := self.draft.study) is not self._linked:
            whole = pack_study(study)
            self.link = whole or (pack_study(study.but(pins=())) if study.pins else None)
            self.link_lacks_pins, self._linked = self.link != whole, study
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
