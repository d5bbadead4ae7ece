"""The frame of a page: inputs on the left, results on the right, and a toolbar above them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from trialcurve.data.source import Files
from trialcurve.formats import series
from trialcurve.study.examples import completed
from trialcurve.study.study import ARMS, Study
from trialcurve.topics.workspace import Task
from trialcurve_ui.display import messages
from trialcurve_ui.shell import sharing
from trialcurve_ui.state.session import draft, session, study

DESIGN = (*ARMS, "recruitment")


def notices() -> None:
    with st.container():
        if problem := session().problem:
            with st.container(horizontal=True, vertical_alignment="center"):
                messages.error(problem)
                st.button("Dismiss", on_click=setattr, args=(session(), "problem", None))
        if session().link is None:
            messages.note(
                "This study is too long for a link, so a reload would lose it. Download it under "
                "Share."
            )
        if refused := draft().refused:
            with st.container(horizontal=True, vertical_alignment="center"):
                labels = series([entry.label for entry in refused.values()])
                messages.note(
                    f"These results leave out your entry for {labels}, which cannot be used yet."
                )
                st.button("Discard it", on_click=draft().discard_refused)


def has_sections(keys: tuple[str, ...]) -> bool:
    """A study file may lack sections that a page needs; offer the example's."""
    missing = [key for key in keys if getattr(study(), key) is None]
    if missing:
        names = series(
            [f"{key} arm" if key in ARMS else key.replace("cutoff", "cut-off") for key in missing]
        )
        messages.note(f"This study has no {names} yet.")
        filled = study().but(**{key: getattr(completed(study()), key) for key in missing})
        st.button(
            "Start from the example's", type="primary", on_click=draft().replace, args=(filled,)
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
        self, *topics: str, of: Study | None = None, files: Files | None = None
    ) -> Iterator[None]:
        """The toolbar then offers those of `topics` that have results for the present inputs."""
        with self._results:
            notices()
            with messages.explained():
                yield
        workspace = session().workspace
        found = {key: workspace.find(key, of or study(), files or Files()) for key in topics}
        self.offered |= {
            key: task for key, task in found.items() if task.result and not task.stopped
        }
        with self._toolbar:
            sharing.toolbar(self.offered, with_report=session().page != "report")


def page_frame(title: str, needs: tuple[str, ...] = ()) -> Frame:
    # The style sheet lays these out, because columns would be more elements to send at each edit.
    page = st.container(key="page")
    inputs, results = page.container(key="inputs"), page.container(key="results")
    with inputs:
        messages.title(title)
    with results:
        toolbar = st.container(horizontal=True, vertical_alignment="center", wrap=False)
        with toolbar:
            messages.quiet(f"Study: {study().title or 'untitled'}")
        if not has_sections(needs):
            st.stop()
    return Frame(inputs, results, toolbar)
