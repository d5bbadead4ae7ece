"""The frame of a page: inputs on the left, results on the right, and a toolbar above them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from trialcurve.data.source import Files
from trialcurve.formats import series
from trialcurve.presentation.borrowed import borrowed_note
from trialcurve.study.examples import completed
from trialcurve.study.study import ARMS, NEEDED, SECTION_WORDS, Study
from trialcurve.topics.registry import TOPICS
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages
from trialcurve_ui.display.leave_warning import warn_before_leaving
from trialcurve_ui.editors import fields
from trialcurve_ui.editors.holding import hold_notices, hold_switch, size_by_simulation
from trialcurve_ui.shell import sharing
from trialcurve_ui.shell.navigation import (
    VIEWS,
    is_for_planning,
    next_step,
    owner_of,
    page,
    title_of,
)
from trialcurve_ui.state.session import draft, session, study

DESIGN = (*ARMS, "recruitment")


def _claim() -> None:
    draft().replace(study().but(from_example=None), "Claimed the example's values")


def _borrowed_notice(topics: Sequence[str]) -> None:
    uses = {key for topic in topics for key in TOPICS[topic].leans_on(study())}
    has_own_data = "data" in session().uploads and any(TOPICS[key].files for key in topics)
    if note := borrowed_note(study(), uses, has_own_data):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            messages.quiet(note)
            st.button("These are mine", on_click=_claim, type="tertiary")


def _refusal_notices() -> None:
    refused = draft().refused
    for place, entry in refused.items():
        if entry.anyway:
            messages.error(entry.problem)
            with st.container(horizontal=True):
                key, anyway = fields.widget_key((*place, "anyway")), draft().enter_anyway
                st.button("Make the edit, and drop those uses", key, on_click=anyway, args=(place,))
                st.button("Leave it as it is", f"leave-{key}", on_click=draft().discard_refused)
    if labels := [entry.label for entry in refused.values() if entry.waits and not entry.anyway]:
        with st.container(horizontal=True, vertical_alignment="center"):
            named = series(labels)
            messages.note(
                f"These results leave out your entry for {named}, which cannot be used yet."
            )
            st.button("Discard it", on_click=draft().discard_refused)


def notices(topics: Sequence[str] = ()) -> None:
    """What the user should know before reading the results of `topics`."""
    with st.container():
        if session().has_unsaved_records or session().link_lacks_pins:
            warn_before_leaving()
        _borrowed_notice(topics)
        if topics:
            hold_notices()
        if problem := session().problem:
            with st.container(horizontal=True, vertical_alignment="center"):
                messages.error(problem)
                st.button("Dismiss", on_click=setattr, args=(session(), "problem", None))
        if session().link is None:
            messages.note(
                "This study is too long for a link, so a reload would lose it. Download it under "
                "Share."
            )
        if session().link_lacks_pins:
            messages.note(
                "The pins do not fit in a link, so a reload would lose them. Download the study "
                "under Share, which keeps them."
            )
        _refusal_notices()


def holds_records() -> bool:
    """Whether unsaved looks stand in the way of another study, which it then says."""
    if is_held := session().has_unsaved_records:
        with st.container(horizontal=True, vertical_alignment="center"):
            messages.note(
                "Another study would replace the recorded looks. Download them on Monitor."
            )
            st.button("Discard the recorded looks", on_click=session().record, args=(None,))
    return is_held


def has_sections(keys: tuple[str, ...]) -> bool:
    """A study file may lack sections that a page needs; offer the example's."""
    missing = [key for key in keys if getattr(study(), key) is None]
    if missing:
        names = series([SECTION_WORDS.get(key, key) for key in missing])
        messages.note(f"This study has no {names} yet.")
        taken = (*missing, "from_example")
        filled = study().but(**{key: getattr(completed(study()), key) for key in taken})
        st.button(
            "Start from the example's",
            type="primary",
            on_click=draft().replace,
            args=(filled, f"Took the example's {names}"),
        )
    return not missing


@dataclass
class Frame:
    inputs: Any
    _results: Any
    _toolbar: Any
    offered: dict[str, Task] = field(default_factory=dict)

    @contextmanager
    def results(
        self,
        *topics: str,
        of: Study | None = None,
        files: Files | None = None,
        about: Sequence[str] = (),
    ) -> Iterator[None]:
        """The toolbar then offers those of `topics` that have results for the present inputs.

        A page that makes its own offers names its topics in `about`.
        """
        with self._results:
            notices([*topics, *about])
            size_by_simulation()
            with messages.explained():
                yield
        workspace = session().workspace
        found = {key: workspace.find(key, of or study(), files or Files()) for key in topics}
        self.offered |= {
            key: task for key, task in found.items() if task.result and not task.stopped
        }
        with self._toolbar:
            if is_for_planning(session().page):
                sharing.pin_popover()
            sharing.toolbar(self.offered, with_report=session().page != "report")


def _heading(address: str) -> None:
    """Draw the page's title with what its edits hold, and the links to its views."""
    with st.container(key="heading", horizontal=True, vertical_alignment="center", wrap=False):
        messages.title(title_of(address))
        if is_for_planning(address) and all(getattr(study(), key) for key in NEEDED):
            hold_switch()
    if views := VIEWS.get(owner_of(address)):
        with st.container(key="views", horizontal=True, gap="xsmall"):
            for view, label in views.items():
                st.page_link(page(view), label=label)


def page_frame(needs: tuple[str, ...] = ()) -> Frame:
    # The style sheet lays these out, because columns would be more elements to send at each edit.
    both = st.container(key="page")
    inputs, results = both.container(key="inputs"), both.container(key="results")
    address = session().page or ""
    with inputs:
        _heading(address)
    with results:
        toolbar = st.container(
            key="toolbar",
            horizontal=True,
            horizontal_alignment="right",
            vertical_alignment="center",
            gap="xsmall",
        )
        if is_for_planning(address):
            following, purpose = next_step(address)
            toolbar.page_link(page(following), label=f"Next: {purpose} →")
        if not has_sections(needs):
            st.stop()
    return Frame(inputs, results, toolbar)
