"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile without the interpreter lock. numba's own threads can abort when users overlap."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable: compile in each process instead
        return numba.njit(**options)(function)


def kernel_in_any_order(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered, which lets the processor add several terms at once."""
    return kernel(function, fastmath={"reassoc"})
