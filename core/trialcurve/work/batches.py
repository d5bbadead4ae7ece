"""Numbered pieces of work, handed to an executor in short batches and taken back in order."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait

from trialcurve.work.pool import Lane

_STEP_SECONDS = 0.1
# Long enough to outweigh the handing over, short enough that no other run waits long.
_BATCH_SECONDS = 0.08
QUEUED_ELSEWHERE = 128
_SILENT_SECONDS = 10.0


def _timed[T](work: Callable[[range], T], pieces: range) -> tuple[T, float]:
    processor, clock = time.thread_time(), time.perf_counter()
    outcome = work(pieces)
    # Windows counts processor time in steps of 16 ms, and no time at all would mean a huge batch.
    return outcome, time.thread_time() - processor or time.perf_counter() - clock


class Batches[T]:
    """`work` must be picklable, and give the same for a piece wherever and whenever it runs."""

    def __init__(self, work: Callable[[range], T], pieces: int, executor: Executor) -> None:
        self.pieces, self.done = pieces, 0
        self._work, self._executor = work, executor
        self._queue: deque[tuple[range, Future[tuple[T, float]]]] = deque()
        self._piece_seconds = math.inf
        self._word_due: float | None = None

    @property
    def finished(self) -> bool:
        return self.done >= self.pieces

    @property
    def share_done(self) -> float:
        return self.done / self.pieces if self.pieces else 1.0

    def collect(self) -> Iterator[T]:
        """The batches that end within a moment. The very first one is waited for."""
        deadline = time.monotonic() + _STEP_SECONDS
        while not self.finished:
            self._fill_queue()
            pieces, future = self._queue[0]
            left = deadline - time.monotonic()
            if self.done and left < 0:
                return
            if not wait([future], left if self.done else _STEP_SECONDS).done:
                self._tell_of_a_long_wait()
                if self.done:
                    return
                continue
            outcome, seconds = future.result()
            self._word_due = None
            self._queue.popleft()
            self.done = pieces.stop
            # A first batch may include imports and compiling, which say nothing of the rest.
            quickest = min(self._piece_seconds, seconds / len(pieces))
            self._piece_seconds = max(seconds / len(pieces), 1e-5)
            if isinstance(self._executor, Lane) and self.done > 8:
                self._executor.expect(quickest * (self.pieces - self.done), type(self._work))
            yield outcome

    def _tell_of_a_long_wait(self) -> None:
        """A caller's own executor may be waiting for workers on purpose, so the run goes on."""
        if self._word_due is None:
            self._word_due = time.monotonic() + _SILENT_SECONDS
        elif time.monotonic() > self._word_due and not isinstance(self._executor, Lane):
            self._word_due = math.inf
            logging.getLogger("trialcurve").warning(
                "The executor has returned nothing for %.0f seconds: it may have no workers. "
                "Still waiting.",
                _SILENT_SECONDS,
            )

    def _fill_queue(self) -> None:
        executor = self._executor
        width = executor.width if isinstance(executor, Lane) else QUEUED_ELSEWHERE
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


class GatheredBatches[T](Batches[list[T]]):
    """Work that gives an outcome for each piece. `outcomes` holds those so far, in order."""

    def __init__(self, work: Callable[[range], list[T]], pieces: int, executor: Executor) -> None:
        super().__init__(work, pieces, executor)
        self.outcomes: list[T] = []

    def advance(self) -> None:
        for outcomes in self.collect():
            self.outcomes += outcomes
