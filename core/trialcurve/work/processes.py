"""Worker processes of low priority that end with the program that started them.

loky starts them afresh and without importing the caller's script, so a script needs no main guard.
"""

import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, NamedTuple

from trialcurve.limits import host_setting

_MOST_WORKERS = 8  # each takes about 200 MB
_NICENESS = 15
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUIET_SECONDS = 1.0
_HAS_WORKED = threading.Event()


class Outcome(NamedTuple):
    value: Any
    error: BaseException | None = None


def outcome_of(call: Callable[[], Any]) -> Outcome:
    """A worker would hold on to an error that is raised, and so to the patients in its frames."""
    try:
        return Outcome(call())
    except Exception as error:
        error.add_note("".join(traceback.format_tb(error.__traceback__)))
        return Outcome(None, error)
    finally:
        _HAS_WORKED.set()


def worker_count() -> int:
    if count := host_setting("TRIALCURVE_THREADS"):
        return count
    from loky import cpu_count  # it follows a container's quota

    return min(cpu_count(), _MOST_WORKERS)


def start_processes(count: int, prepare: Callable[[], object] | None) -> Executor:
    """Returns once a worker has run `prepare` and can take work."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        count, initializer=_become_a_worker, initargs=(os.getpid(), prepare), env=_ONE_THREAD
    )
    executor.submit(os.getpid).result()
    return executor


def _become_a_worker(parent: int, prepare: Callable[[], object] | None) -> None:
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which prints results
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    if prepare:
        prepare()  # at full priority, or a run that is under way would never let it finish
    gc.freeze()
    threading.Thread(target=_collect_after_work, daemon=True).start()
    if sys.platform == "win32":
        psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(_NICENESS)


def _collect_after_work() -> None:
    """An idle worker would keep any patients that its last batches left in reference cycles."""
    while _HAS_WORKED.wait():
        _HAS_WORKED.clear()
        time.sleep(_QUIET_SECONDS)
        if not _HAS_WORKED.is_set():
            gc.collect()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
