"""A Dask cluster as an ordinary executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from trialcurve.errors import InputError


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on a Dask cluster, which reruns the points of a worker that is lost."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A Dask scheduler needs trialcurve's 'dask' extra installed.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at '{address}'.") from None
    try:
        yield client.get_executor(pure=False)
    finally:
        client.close()
