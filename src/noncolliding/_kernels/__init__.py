"""Compiled kernels: arrays in, arrays out. Nothing here imports the rest of the package."""

from .compiler.versions import blaming_numba

# Between them, these import every module that rests on numba's private names.
with blaming_numba():
    from .compiler import jit  # noqa: F401
    from .threads import helper_threads  # noqa: F401
