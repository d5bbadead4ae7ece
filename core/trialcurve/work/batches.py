"""Numbered pieces of work, handed to an executor in short batches and taken back in order."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from typing import Generic, TypeVar

from trialcurve.work.pool import Lane

T = TypeVar("T")

_STEP_SECONDS = 0.1
# Long enough to outweigh the handing over, short enough that no other run waits long.
_BATCH_SECONDS = 0.08
_QUEUED_ON_A_CLUSTER = 128


def _timed(work: Callable[[range], T], pieces: range) -> tuple[T, float]:
    start = time.thread_time()
    return work(pieces), time.thread_time() - start


class Batches(Generic[T]):
    """`work` must be picklable, and give the same for a piece wherever and whenever it runs."""

    def __init__(self, work: Callable[[range], T], pieces: int, executor: Executor) -> None:
        self.pieces, self.done = pieces, 0
        self._work, self._executor = work, executor
        self._queue: deque[tuple[range, Future[tuple[T, float]]]] = deque()
        self._piece_seconds = math.inf

    @property
    def finished(self) -> bool:
        return self.done >= self.pieces

    def collect(self) -> Iterator[T]:
        """The batches that end within a moment. The very first one is waited for."""
        deadline = time.monotonic() + _STEP_SECONDS
        while not self.finished:
            self._fill_queue()
            pieces, future = self._queue[0]
            left = deadline - time.monotonic()
            if self.done and (left < 0 or not wait([future], left).done):
                return
            outcome, seconds = future.result()
            self._queue.popleft()
            self.done = pieces.stop
            # A first batch may include imports and compiling, which say nothing of the rest.
            quickest = min(self._piece_seconds, seconds / len(pieces))
            self._piece_seconds = max(seconds / len(pieces), 1e-5)
            if isinstance(self._executor, Lane) and self.done > 8:
                self._executor.expect(quickest * (self.pieces - self.done), type(self._work))
            yield outcome

    def _fill_queue(self) -> None:
        executor = self._executor
        width = executor.width if isinstance(executor, Lane) else _QUEUED_ON_A_CLUSTER
        start = self._queue[-1][0].stop if self._queue else self.done
        while len(self._queue) < width and start < self.pieces:
            # Towards the end batches shrink, so that the workers finish together.
            size = min(_BATCH_SECONDS / self._piece_seconds, (self.pieces - start) / width)
            pieces = range(start, start + max(1, int(size)))
            self._queue.append((pieces, executor.submit(_timed, self._work, pieces)))
            start = pieces.stop

    def pause(self) -> None:
        while self._queue:
            self._queue.pop()[1].cancel()
