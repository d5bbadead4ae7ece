"""How kernels are compiled, and kept on disk between runs.

A compiled kernel holds a copy of every kernel and constant that it uses, but numba only notices
changes to the kernel's own file. So the cache's file names carry a digest of `SHARED_SOURCES`,
the only other files from which a kernel may take anything.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from trialcurve import arrays

SHARED_SOURCES = (Path(arrays.__file__), *sorted(Path(__file__).parent.glob("[a-z]*.py")))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in SHARED_SOURCES)).hexdigest()[:12]


class _NamedBySources(CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}-{_DIGEST}", abiflags)


class _Cache(FunctionCache):
    _impl_class = _NamedBySources


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile without the interpreter lock. numba's own threads can abort when users overlap."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # no folder is writable: compile in each process instead
        compiled._cache = _Cache(function)  # what cache=True does with numba's own class
    return compiled


def kernel_in_any_order(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered, which lets the processor add several terms at once."""
    return kernel(function, fastmath={"reassoc"})
