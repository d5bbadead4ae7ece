"""A Dask cluster as an executor, whose run can go on here if the cluster fails.

Dask's blocking client waits without end for workers, and for a scheduler that has fallen silent.
Its asynchronous one is used instead, on a thread of its own, where every wait has a limit.
"""

import asyncio
import logging
import os
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from functools import cache, partial
from typing import Any

from trialcurve.errors import InputError
from trialcurve.limits import host_setting
from trialcurve.results import Result
from trialcurve.work.batches import QUEUED_ELSEWHERE
from trialcurve.work.jobs import Job, Watcher, run_to_end
from trialcurve.work.pool import Lane
from trialcurve.work.remote import Parcel, build

_PATIENCE_SECONDS = 8
_TIMES_AS_PATIENT_WITH_BUSY_WORKERS = 15  # a new worker first compiles the kernels
_SECONDS_BETWEEN_CHECKS = 0.5
_SECONDS_TO_CLOSE = 1
_THREAD = "trialcurve-dask"


class ClusterError(InputError):
    """The cluster cannot do the work. After `run_here`, the job goes on without it."""

    def __init__(self, problem: str, run_here: Callable[[], None]) -> None:
        super().__init__(problem)
        self.run_here = run_here


@cache
def _loop_of(process: int) -> asyncio.AbstractEventLoop:
    """A forked child has its parent's loop, but not the thread that runs it."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name=_THREAD, daemon=True).start()
    # A lost connection is told in one sentence, and needs no traceback beside it.
    logging.getLogger("distributed.client").addFilter(lambda record: record.threadName != _THREAD)
    return loop


class Cluster(Lane):
    """One run's way to a cluster, which reruns the batches of a worker that is lost.

    A job that ends with a `ClusterError` keeps what it has. Advancing it again tries the cluster
    again, or this machine after the error's `run_here`. It is connected only while it has work,
    and the connection belongs to the loop's thread.
    """

    def __init__(self, address: str) -> None:
        super().__init__()
        self._address = address
        self._patience = host_setting("TRIALCURVE_DASK_WAIT") or _PATIENCE_SECONDS
        self._runs_here = False
        self._loop = _loop_of(os.getpid())
        self._client: asyncio.Future[Any]
        self._watch: asyncio.Task[None] | None = None
        self._closings: set[asyncio.Task[None]] = set()
        self._awaited, self._last_reply = 0, 0.0

    @property
    def width(self) -> int:
        return super().width if self._runs_here else QUEUED_ELSEWHERE

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """The future ends with a `ClusterError` if the cluster does not do the work."""
        call = partial(fn, *args, **kwargs)
        if self._runs_here:
            return super().submit(call)
        parcel = pickle.dumps(Parcel(call))
        return asyncio.run_coroutine_threadsafe(self._compute(parcel), self._loop)

    def expect(self, seconds: float, kind: type) -> None:
        if self._runs_here:
            super().expect(seconds, kind)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        asyncio.run_coroutine_threadsafe(self._stop_watching(), self._loop).result()

    async def _compute(self, parcel: bytes) -> Any:
        if self._watch is None or self._watch.done():
            self._client = self._loop.create_future()
            self._watch = asyncio.create_task(self._connect_and_watch())
            self._watch.add_done_callback(_look_at)
        watch, work = self._watch, asyncio.create_task(self._send(self._client, parcel))
        work.add_done_callback(_look_at)
        self._awaited += 1
        try:
            await asyncio.wait((work, watch), return_when=asyncio.FIRST_COMPLETED)
            return (work if work.done() else watch).result()
        finally:
            self._awaited -= 1
            work.cancel()  # which drops Dask's future, and so withdraws the task

    async def _send(self, connection: asyncio.Future[Any], parcel: bytes) -> Any:
        client = await asyncio.shield(connection)
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            reply = await client.submit(pickle.loads, parcel, pure=False)
        except ImportError:
            raise self._other_build("an older version or none") from None
        except KilledWorker:
            raise self._trouble("keeps losing the workers that take this work") from None
        except OSError, CancelledError, ClosedClientError:
            raise self._trouble("has stopped answering") from None
        if reply.build != build():
            raise self._other_build(reply.build)
        self._last_reply = time.monotonic()
        return reply.outcome

    def _give_up(self) -> None:
        self._runs_here = True

    def _error(self, problem: str) -> ClusterError:
        return ClusterError(problem, self._give_up)

    def _trouble(self, what: str) -> ClusterError:
        return self._error(f"The Dask scheduler at '{self._address}' {what}.")

    def _other_build(self, found: str) -> ClusterError:
        return self._error(
            f"This is trialcurve {build()}, but a Dask worker has {found}. "
            "Install the same one on every worker."
        )

    async def _connect_and_watch(self) -> None:
        """Ends once no work is awaited, or with a `ClusterError`."""
        try:
            from distributed import Client
        except ImportError:
            problem = "A Dask scheduler needs trialcurve's 'dask' extra installed."
            raise self._error(problem) from None

        client = Client(
            self._address, timeout=self._patience, set_as_default=False, asynchronous=True
        )
        try:
            try:
                await asyncio.wait_for(client, self._patience)
            except OSError, ValueError:
                raise self._error(f"No Dask scheduler answers at '{self._address}'.") from None
            self._client.set_result(client)
            await self._watch_workers(client)
        finally:
            closing = asyncio.create_task(_close(client))
            self._closings.add(closing)
            closing.add_done_callback(self._closings.discard)

    async def _watch_workers(self, client: Any) -> None:
        self._last_reply = had_workers = time.monotonic()
        longest_silence = self._patience * _TIMES_AS_PATIENT_WITH_BUSY_WORKERS
        while self._awaited:
            try:
                workers = await asyncio.wait_for(client.nthreads(), self._patience)
            except OSError, AttributeError:  # a client that has given up has no scheduler
                raise self._trouble("has stopped answering") from None
            now = time.monotonic()
            if workers:
                had_workers = now
            elif now - had_workers > self._patience:
                raise self._trouble("has no workers")
            if now - self._last_reply > longest_silence:
                raise self._trouble(f"has returned nothing for {longest_silence} seconds")
            await asyncio.sleep(_SECONDS_BETWEEN_CHECKS)

    async def _stop_watching(self) -> None:
        if self._watch:
            self._watch.cancel()
            await asyncio.wait([self._watch])
        await asyncio.gather(*self._closings)


async def _close(client: Any) -> None:
    with suppress(OSError):
        await asyncio.wait_for(client.close(), _SECONDS_TO_CLOSE)


def _look_at(task: asyncio.Task[Any]) -> None:
    """asyncio logs a failure that nobody has looked at, as when its run was stopped."""
    if not task.cancelled():
        task.exception()


def run_on_cluster[R: Result](
    start: Callable[[Executor], Job[R]], address: str, progress: Watcher | None = None
) -> R:
    """For a script, which has nobody to ask: if the cluster fails, say so and do the rest here."""
    with Cluster(address) as cluster:
        job = start(cluster)
        try:
            return run_to_end(job, progress)
        except ClusterError as error:
            logging.getLogger("trialcurve").warning("%s The rest runs here.", error)
            error.run_here()
            return run_to_end(job, progress)
