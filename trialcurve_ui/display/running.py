"""Compute a topic for a page. The page's own thread hands out long work batch by batch, so
whatever ends that thread, a Stop, an edit or a closed tab, ends the work too."""

import gc
import time
from concurrent.futures import Executor
from typing import Any

import streamlit as st

from trialcurve import formats
from trialcurve.data.source import NO_FILES, Files
from trialcurve.study.study import Study
from trialcurve.topics.workspace import Task
from trialcurve.work.jobs import Progress
from trialcurve_ui.display import messages
from trialcurve_ui.state.session import session, study

_SECONDS_BETWEEN_UPDATES = 1.0
_SECONDS_OF_A_QUIET_CHECK = 3.0
_PATIENTS_WITHOUT_ASKING = 3e7


def is_quick(of: Study) -> bool:
    """Whether a simulation is short enough to follow each edit."""
    looks = of.looks.count if of.looks else 1
    patients = of.recruitment.total if of.recruitment else 1000
    return of.simulation.trials * patients * looks <= _PATIENTS_WITHOUT_ASKING


def compute(
    key: str, of: Study | None = None, files: Files = NO_FILES, executor: Executor | None = None
) -> Task:
    task = session().workspace.task(key, of or study(), files)
    status = st.empty()
    with task.lock:  # Streamlit starts a page anew before its last run has ended
        task.start(executor)
        if task.job and task.result is None:
            _advance(task, key, status, _SECONDS_BETWEEN_UPDATES / 2 * is_quick(task.study))
    if task.stopped:
        _offer_to_continue(task, key, status)
    return task


def begin(key: str, of: Study | None = None) -> Task:
    """Start a topic whose job has a first answer at once. `finish_and_redraw` does the rest."""
    task = session().workspace.task(key, of or study())
    with task.lock:
        task.start()
    return task


def finish_and_redraw(task: Task, key: str, status: Any) -> None:
    """Call this last on a page: the first answer is then on screen while the work goes on."""
    with task.lock:
        was_open = task.result is None
        if was_open:
            _advance(task, key, status, _SECONDS_OF_A_QUIET_CHECK)
    if task.stopped:
        _offer_to_continue(task, key, status)
    elif was_open:
        st.rerun()


def _offer_to_continue(task: Task, key: str, status: Any) -> None:
    status.button("Continue the run", key=f"continue-{key}", on_click=_resume, args=(task,))


def _resume(task: Task) -> None:
    task.stopped, task.result = False, None


class _ProgressBar:
    """Appears, with its Stop, only if a run takes long enough to need it."""

    def __init__(self, task: Task, key: str, place: Any, wait: float) -> None:
        self._task, self._key, self._place = task, key, place
        self._bar: Any = None
        self._due = time.monotonic() + wait

    def show(self, progress: Progress) -> None:
        if time.monotonic() < self._due:
            return
        if self._bar is None:
            with self._place.container(horizontal=True, vertical_alignment="bottom"):
                self._bar = st.progress(0)
                stop = (self._task, "stopped", True)
                st.button("Stop", key=f"stop-{self._key}", on_click=setattr, args=stop)
        done, total, powers = progress
        words = f"{done:,} of {total:,}. {formats.running_powers(powers)}"
        self._bar.progress(done / total, messages.literal(words))
        self._due = time.monotonic() + _SECONDS_BETWEEN_UPDATES


def _advance(task: Task, key: str, status: Any, wait: float) -> None:
    assert task.job
    if not is_quick(task.study):
        gc.collect()  # earlier runs are large, and their pages hold them in reference cycles
    bar = _ProgressBar(task, key, status, wait)
    try:
        while not (task.progress and (task.progress.finished or task.stopped)):
            task.progress = task.job.advance()
            if not task.progress.finished:
                bar.show(task.progress)
                session()  # Streamlit can interrupt a script wherever it reads the session
    finally:
        task.job.pause()
    task.stopped &= not task.progress.finished
    status.empty()
    task.result = task.job.result()


def on_request(
    key: str,
    label: str,
    at_once: bool = False,
    of: Study | None = None,
    files: Files = NO_FILES,
    executor: Executor | None = None,
) -> Task | None:
    """Wait for a click unless `at_once`. Until then, an older result is shown as outdated."""
    workspace, inputs = session().workspace, of or study()
    # The click only leaves a mark: an edit that arrives with it must be part of the run.
    marks = session().page_state.runs_asked_for
    is_asked_for = key in marks
    marks.discard(key)
    is_current = workspace.find(key, inputs, files) is workspace.latest.get(key)
    if is_asked_for or at_once or is_current:
        st.empty()  # clears the prompt, which would otherwise stay until the run ends
        return compute(key, inputs, files, executor)
    kept = workspace.latest.get(key)
    with st.container():
        st.button(label, key=f"run-{key}", type="primary", on_click=marks.add, args=(key,))
        if kept and kept.result:
            messages.note(
                "The inputs have changed, so the results below are outdated. Run it again."
            )
    return kept if kept and kept.result else None
