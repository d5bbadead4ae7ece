"""Read a file in a process of its own.

On a damaged file the compiled readers of xls and Parquet can abort, or take gigabytes. That must
not end a server that others are using. The file goes through a pipe, and never to disk.
"""

import faulthandler
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress

from trialcurve.errors import InputError

_MOST_SECONDS = 120
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _confined[T](read: Callable[[], T], most_bytes: int) -> T:
    faulthandler.disable()
    if sys.platform != "win32":
        import resource

        import psutil

        most = psutil.Process().memory_info().vms + most_bytes
        for kind, amount in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, most)):
            with suppress(ValueError, OSError):  # the host's own limit is lower, or it has none
                resource.setrlimit(kind, (amount, amount))
    return read()


def in_own_process[T](read: Callable[[], T], most_bytes: int, kind: str) -> T:
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(1, env=_ONE_THREAD)
    try:
        return executor.submit(_confined, read, most_bytes).result(_MOST_SECONDS)
    except BrokenExecutor, MemoryError, TimeoutError:
        raise InputError(f"This {kind} file is damaged, or too large to unpack.") from None
    finally:
        executor.shutdown(kill_workers=True)
