"""Letting go of patient data when a file is removed or its tab is closed.

Left alone, Streamlit keeps every upload until it drops the tab's state, and drops that only when
the next tab closes. Pages also leave reference cycles, which an idle server never collects. There
is no public way to do better, so this module leans on Streamlit's internals.
"""

import asyncio
import gc
import logging
import threading
import time
from typing import Any

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

_SECONDS_BETWEEN_ROUNDS = 2
# Of Streamlit's two minutes for a tab to come back. The rest is for letting go.
_SHARE_OF_THE_GRACE = 0.9
# A page that is still running holds on for a while, so these later rounds collect too.
_ROUNDS_OF_COLLECTING = (0, 1, 3, 7, 15)
_TABS_WITH_A_REMOVED_FILE: set[str] = set()


def take_upload(key: str) -> tuple[bytes, str] | None:
    """The content and name of the file in an uploader. Streamlit's own copy is dropped."""
    chosen, context = st.session_state.get(key), get_script_run_ctx()
    if not isinstance(chosen, UploadedFile) or context is None:
        return None
    manager: Any = context.uploaded_file_mgr
    manager.remove_file(context.session_id, chosen.file_id)
    return chosen.getvalue(), chosen.name


def collect_soon() -> None:
    """What is left of a removed file goes once this tab's page has been drawn without it."""
    if context := get_script_run_ctx():
        _TABS_WITH_A_REMOVED_FILE.add(context.session_id)


def _forget_old_widgets(state: Any) -> None:
    """Streamlit keeps the callback of every widget that a tab has ever had, with its arguments."""
    # Only the whole state knows every widget on screen: a new one's value is kept under its key.
    widgets = state._new_widget_state.widget_metadata
    for name in widgets.keys() - set(state):
        del widgets[name]


class _Rounds:
    """`has_frozen` says whether start-up has hidden its last objects from the garbage collector."""

    def __init__(self, has_frozen: threading.Event) -> None:
        self._server: Any = runtime.get_instance()
        self._grace = st.get_option("server.disconnectedSessionTTL") * _SHARE_OF_THE_GRACE
        self._has_frozen, self._is_starting, self._tabs_are_frozen = has_frozen, True, False
        self._last_seen: dict[str, float] = {}
        self._uploads: dict[tuple[str, str], float] = {}
        self._round, self._collections_due = 0, set[int]()

    def make_one(self) -> None:
        now, self._round = time.monotonic(), self._round + 1
        if self._close_absent_tabs(now) | self._tidy_after_removals():
            self._collections_due = {self._round + later for later in _ROUNDS_OF_COLLECTING}
        self._drop_untaken_uploads(now)
        if self._is_starting:
            self._is_starting = not self._has_frozen.is_set()
            self._tabs_are_frozen |= bool(self._last_seen)
        if self._round in self._collections_due:
            self._collections_due.remove(self._round)
            self._collect()

    def _close_absent_tabs(self, now: float) -> bool:
        tabs = self._server._session_mgr
        for tab in tabs.list_sessions():
            if tabs.is_active_session(tab.session.id) or tab.session.id not in self._last_seen:
                self._last_seen[tab.session.id] = now
        absent = [name for name, seen in self._last_seen.items() if now - seen > self._grace]
        for name in absent:
            del self._last_seen[name]
            _TABS_WITH_A_REMOVED_FILE.discard(name)
            self._server.close_session(name)
        tabs._session_storage._cache.expire()
        return bool(absent)

    def _tidy_after_removals(self) -> bool:
        tabs = (tab.session for tab in self._server._session_mgr.list_sessions())
        resting = [t for t in tabs if t.id in _TABS_WITH_A_REMOVED_FILE and not t._scriptrunner]
        for tab in resting:
            _TABS_WITH_A_REMOVED_FILE.discard(tab.id)
            _forget_old_widgets(tab.session_state)
        return bool(resting)

    def _drop_untaken_uploads(self, now: float) -> None:
        """A file that arrives as its page is left never reaches `take_upload`."""
        manager = self._server.uploaded_file_mgr
        held = [(tab, file) for tab, files in [*manager.file_storage.items()] for file in [*files]]
        self._uploads = {upload: self._uploads.get(upload, now) for upload in held}
        for upload, arrived in self._uploads.items():
            if now - arrived > self._grace:
                manager.remove_file(*upload)

    def _collect(self) -> None:
        if self._tabs_are_frozen:
            gc.unfreeze()
        self._server.media_file_mgr.remove_orphaned_files()  # downloads go on the second call
        gc.collect()
        if self._tabs_are_frozen and not self._last_seen and not self._collections_due:
            self._tabs_are_frozen = False
            gc.freeze()


async def keep_letting_go(has_frozen: threading.Event) -> None:
    """Runs on the server's event loop, to which Streamlit's tabs belong."""
    rounds = _Rounds(has_frozen)
    while True:
        await asyncio.sleep(_SECONDS_BETWEEN_ROUNDS)
        try:
            rounds.make_one()
        except Exception as error:  # the host must hear of it, and later rounds must still come
            logging.getLogger("trialcurve").error("Uploads were kept: %s", type(error).__name__)
