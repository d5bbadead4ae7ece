"""Pages go first, then short runs, then long ones.

The sessions share one interpreter, so a run that never pauses slows every page. A low priority
for its threads is no cure: one that is set aside while it holds the interpreter stops them all.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum


class Rank(IntEnum):
    PAGE = 0
    SHORT_RUN = 1
    LONG_RUN = 2


# However busy the server is, a run takes a step this often.
_PATIENCE_SECONDS = {Rank.SHORT_RUN: 0.3, Rank.LONG_RUN: 10.0}
_DRAWING_SECONDS = 0.6  # after a page is sent, a browser on this machine needs the processors
_POLL_SECONDS = 0.05


class RightOfWay:
    """Each thread works for one user, who never waits for their own pages."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._working: dict[int, tuple[int, Rank]] = {}
        self._drawing: dict[int, float] = {}

    @contextmanager
    def page(self, user: int) -> Iterator[None]:
        with self._lock:
            self._working[threading.get_ident()] = user, Rank.PAGE
        try:
            yield
        finally:
            now = time.monotonic()
            with self._lock:
                del self._working[threading.get_ident()]
                self._drawing = {who: end for who, end in self._drawing.items() if end > now}
                self._drawing[user] = now + _DRAWING_SECONDS

    def _is_behind(self, user: int, rank: Rank) -> bool:
        with self._lock:
            ahead = [who for who, other in self._working.values() if other < rank]
            ahead += [who for who, end in self._drawing.items() if end > time.monotonic()]
        return any(who != user for who in ahead)

    def give_way(self, user: int, rank: Rank, while_waiting: Callable[[], object]) -> None:
        """Count this page as a run from now on, and wait a little for those ahead of it."""
        with self._lock:
            self._working[threading.get_ident()] = user, rank
        latest = time.monotonic() + _PATIENCE_SECONDS[rank]
        while self._is_behind(user, rank) and time.monotonic() < latest:
            time.sleep(_POLL_SECONDS)
            while_waiting()


RIGHT_OF_WAY = RightOfWay()
