"""What every kernel is built with. Only here are there intrinsics and raw addresses."""

from .versions import blaming_numba

# Between them, these import every module that rests on numba's private names.
with blaming_numba():
    from . import helper_threads, jit  # noqa: F401
