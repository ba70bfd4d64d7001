"""The compiler settings that all kernels share."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# numba's cache watches only a kernel's own file, not the helpers it imports. With a digest of
# every kernel source in the cache's file names, an upgrade can never load stale machine code.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:10]


def kernel(function: Callable[..., Any], *, nogil: bool = True) -> Any:
    """Compile an entry point on first use, and cache it on disk where that is possible."""
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return numba.njit(nogil=nogil, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no writable cache directory
        return numba.njit(nogil=nogil, error_model="numpy")(function)


def brief_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that keeps the GIL, as winning it back would take longer than the work."""
    return kernel(function, nogil=False)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(
        error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)


def by_particle(x: Array) -> Array:
    """Return (paths, particles) data as C-ordered (particles, paths); free for Fortran order."""
    return np.ascontiguousarray(x.T, np.float64)
