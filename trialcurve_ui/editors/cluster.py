"""Long simulations on the host's Dask cluster, and the choice when that fails."""

import os
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import streamlit as st

from trialcurve.topics.workspace import Task
from trialcurve.work.cluster import Cluster, ClusterError
from trialcurve.work.jobs import Job
from trialcurve_ui.display import messages, running
from trialcurve_ui.state.session import session, study

# The problem, and how to go on here. An entry ends with its job, which only one tab has.
_STALLED: WeakKeyDictionary[Job[Any], tuple[str, Callable[[], None]]] = WeakKeyDictionary()


def scheduler_address() -> str | None:
    """Only the host sets the address, so no user can make the server call another machine."""
    return os.environ.get("TRIALCURVE_DASK_SCHEDULER")


def on_request(key: str, label: str, at_once: bool) -> Task | None:
    """As `running.on_request`. What is long enough to wait for a click goes to the cluster."""
    address = scheduler_address()
    if at_once or not address:
        return running.on_request(key, label, at_once)
    workspace = session().workspace
    task = workspace.find(key, study())
    if task.job and task.job in _STALLED:
        _offer_a_choice(task, task.job, key)
        return task if task.result else None
    try:
        return running.on_request(key, label, executor=Cluster(address))
    except ClusterError as error:
        task = workspace.latest[key]
        assert task.job
        _STALLED[task.job] = error.problem, error.run_here
        if task.progress and task.progress.done:
            task.result, task.stopped = task.job.result(), True
        st.rerun()


def _offer_a_choice(task: Task, job: Job[Any], key: str) -> None:
    problem, run_here = _STALLED[job]

    def go_on(here: bool) -> None:
        _STALLED.pop(job, None)
        task.stopped, task.result = False, None
        if here:
            run_here()

    is_begun = task.result is not None
    messages.error(problem + (" What is done is kept, and shown below." if is_begun else ""))
    with st.container(horizontal=True):
        label = "Run the rest here" if is_begun else "Run here"
        st.button(label, key=f"here-{key}", type="primary", on_click=go_on, args=(True,))
        st.button("Try the cluster again", key=f"again-{key}", on_click=go_on, args=(False,))
