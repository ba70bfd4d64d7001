"""Compiling kernels.

Kernels run without numba's reference counting. They get their arrays from Python, or from
`worker.floats`, so an exception leaks nothing and a view costs nothing.
"""

import types
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

from ...errors import NoncollidingError
from .cache import KernelCache
from .faults import KernelError, naming_kernel
from .shield import shielded
from .versions import IS_TESTED, blaming_numba

DISABLED = bool(numba.config.DISABLE_JIT)
CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)
PROCESSOR: str = numba.config.CPU_NAME or llvm.get_host_cpu_name()  # as LLVM names it

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _has_avx512() -> bool:
    if numba.config.CPU_FEATURES is not None:
        return "+avx512f" in numba.config.CPU_FEATURES.split(",")
    try:
        return bool(numba.config.ENABLE_AVX and llvm.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM cannot ask every system
        return False


HAS_AVX512 = _has_avx512()


def _tuned_pipeline() -> Any:
    """The module that tunes numba's compiler, or None if the stock compiler must serve."""
    if not IS_TESTED:
        return None
    try:
        from . import pipeline
    except (ImportError, AttributeError):
        return None
    return pipeline


_TUNING = _tuned_pipeline()
IS_TUNED = _TUNING is not None


def require_compiler(*arguments: Any) -> None:
    if DISABLED:
        raise NoncollidingError(
            "NUMBA_DISABLE_JIT is set, but noncolliding's kernels use vector types that exist only "
            "in compiled code. Unset it. Your own models are plain Python, and can be debugged "
            "without it."
        )


def _dispatcher(function: Any, name: str, inlines: Sequence[Any] = (), **options: Any) -> Any:
    """The function under a name of its own, with our cache, and shielded while it compiles.

    `inlines` are functions that it calls but does not import.
    """
    named = types.FunctionType(
        function.__code__, function.__globals__, closure=function.__closure__
    )
    named.__qualname__ = name
    if IS_TUNED:
        options["pipeline_class"] = _TUNING.KernelCompiler
    with blaming_numba():
        dispatcher = numba.njit(**_OPTIONS, **options)(named)
        dispatcher._cache = KernelCache(named, inlines, is_tuned=IS_TUNED)
        compile_it = dispatcher.compile
        if IS_TESTED:  # then numba's own errors mean that the kernel is at fault
            compile_it = naming_kernel(name)(compile_it)
        dispatcher.compile = shielded(blaming_numba(except_for=(KernelError,))(compile_it))
    return dispatcher


_results: dict[str, Any] = {}  # machine code must be loaded only once, and is never unloaded


@shielded
def compile_as(function: Any, name: str, signature: Any, **options: Any) -> Any:
    """Compile now, or load from the cache, and return numba's result of compilation."""
    require_compiler()
    if name not in _results:
        dispatcher = _dispatcher(function, name, **options)
        dispatcher.compile(signature)
        _results[name] = dispatcher.overloads[signature.args]
    return _results[name]


def kernel(function: Callable[..., Any], *, nogil: bool = True) -> Any:
    """A function that Python calls, compiled on first use. It calls no `compiled` method."""
    if DISABLED:
        return require_compiler
    dispatcher = _dispatcher(function, function.__name__, nogil=nogil)
    dispatcher.as_helper = helper(function)  # for calls from compiled code
    return dispatcher


def brief_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that keeps the GIL, as winning it back would take longer than the work."""
    return kernel(function, nogil=False)


def helper(function: Callable[..., Any]) -> Any:
    """Let compiled code call this function, with arguments by position. It is inlined."""
    register = _TUNING.register_helper if IS_TUNED else register_jitable
    return register(**_OPTIONS, forceinline=True)(function)
