"""The one pool that all long work in this process shares.

Work runs on threads here until worker processes are ready, so nothing waits for them to start. The
app starts them ahead of time; a script gets them once a run turns out to be long. The run that has
had the fewest batches goes first, so a short one never waits for a long one to end.
"""

import heapq
import itertools
import logging
import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from trialcurve.work.processes import outcome_of, start_processes, worker_count

_BATCHES_OF_A_SHORT_RUN = 80  # beyond these, runs take turns
_SECONDS_WORTH_PROCESSES = 8.0  # for each worker; starting one costs about two
_MOST_ATTEMPTS = 4


@dataclass(order=True)
class _Ticket:
    rank: int
    number: int
    call: Callable[[], Any] = field(compare=False)
    future: Future[Any] = field(compare=False, default_factory=Future)
    attempts: int = field(compare=False, default=0)


class Workers:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._waiting: list[_Ticket] = []  # a heap
        self._numbers, self._running = itertools.count(), 0
        self._processes: Executor | None = None
        self._starter: threading.Thread | None = None
        self._prepare: Callable[[], object] | None = None
        self._is_ending = False

    @cached_property
    def count(self) -> int:
        return worker_count()

    @cached_property
    def _threads(self) -> Executor:
        return ThreadPoolExecutor(self.count, "trialcurve-worker")

    @property
    def has_processes(self) -> bool:
        return self._processes is not None

    @property
    def is_busy(self) -> bool:
        return self._running > 0

    def start(self, prepare: Callable[[], object] | None = None) -> threading.Thread:
        """Start the processes in the background, once. Each runs `prepare` before it takes work."""
        with self._lock:
            if self._starter is None:
                self._prepare = prepare
                self._starter = threading.Thread(target=self._start_processes, daemon=True)
                self._starter.start()
            return self._starter

    def end_with_the_server(self) -> None:
        """Or its exit would wait for workers that are starting, and for files being read."""
        self._is_ending = True
        for process in multiprocessing.active_children():
            process.terminate()

    def _start_processes(self) -> None:
        try:
            # At its exit, a process of multiprocessing would wait for ever for workers of its own.
            if not self._is_ending and multiprocessing.parent_process() is None:
                self._processes = start_processes(self.count, self._prepare)
        except Exception as error:  # no shared memory, say
            if self._is_ending:
                return
            message = "Worker processes did not start (%s), so long work runs on threads."
            logging.getLogger("trialcurve").warning(message, type(error).__name__)

    def submit(self, rank: int, call: Callable[[], Any]) -> Future[Any]:
        """Lower ranks go first."""
        with self._lock:
            ticket = _Ticket(rank, next(self._numbers), call)
            heapq.heappush(self._waiting, ticket)
            self._dispatch()
        return ticket.future

    def _dispatch(self) -> None:
        # A few spare tickets keep workers busy while this process is slow to hand over the next.
        while self._waiting and self._running < self.count + (self.count + 1) // 2:
            ticket = heapq.heappop(self._waiting)
            if not ticket.attempts and not ticket.future.set_running_or_notify_cancel():
                continue
            ticket.attempts += 1
            self._running += 1
            executor = self._processes or self._threads
            try:
                handed_over = executor.submit(outcome_of, ticket.call)
            except RuntimeError as error:  # the pool is broken, or the program is ending
                handed_over = Future()
                handed_over.set_exception(error)
            handed_over.add_done_callback(partial(self._ended, ticket, executor))

    def _ended(self, ticket: _Ticket, executor: Executor, handed_over: Future[Any]) -> None:
        error = handed_over.exception() or handed_over.result().error
        with self._lock:
            self._running -= 1
            is_lost = isinstance(error, BrokenExecutor)
            if is_lost and executor is self._processes:
                self._processes = self._starter = None
                self.start(self._prepare)
            tries_again = is_lost and ticket.attempts < _MOST_ATTEMPTS
            if tries_again:
                heapq.heappush(self._waiting, ticket)
            self._dispatch()
        if error is None:
            ticket.future.set_result(handed_over.result().value)
        elif not tries_again:
            ticket.future.set_exception(error)

    def _start_afresh(self) -> None:
        """A forked child has this object, but none of its threads or processes."""
        self.__dict__ = Workers().__dict__


WORKERS = Workers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=WORKERS._start_afresh)


class Lane(Executor):
    """One run's way to the pool.

    `most` caps the workers that it uses. Work that holds the interpreter lock gains nothing from
    threads, and so takes only one until there are processes.
    """

    def __init__(self, most: int | None = None, holds_interpreter: bool = False) -> None:
        self._most, self._holds_interpreter = most, holds_interpreter
        self._submitted = 0

    @property
    def width(self) -> int:
        """How many batches are worth queueing."""
        if self._holds_interpreter and not WORKERS.has_processes:
            return 1
        return self._most if self._most and self._most < WORKERS.count else 2 * WORKERS.count

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._submitted += 1
        rank = min(self._submitted, _BATCHES_OF_A_SHORT_RUN)
        return WORKERS.submit(rank, partial(fn, *args, **kwargs))

    def expect(self, seconds: float, kind: type) -> None:
        """So much processor time is still to come, in work of this kind."""
        if seconds > _SECONDS_WORTH_PROCESSES * WORKERS.count and self._most != 1:
            WORKERS.start(partial(_load, kind))


def _load(kind: type) -> None:
    """Unpickling the argument has imported all that the work needs."""
