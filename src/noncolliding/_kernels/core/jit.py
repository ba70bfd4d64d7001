"""The compiler settings that all kernels share.

Kernels run without numba's reference counting. They get their arrays from Python, or from
`worker.floats`, so an exception leaks nothing and a view costs nothing.
"""

import contextlib
import functools
import gc
import hashlib
import os
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import compiler
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .notice import announce_compilation
from .pipeline import KernelCompiler

DISABLED = bool(numba.config.DISABLE_JIT)
DISABLED_MESSAGE = (
    "NUMBA_DISABLE_JIT is set, but noncolliding's kernels use vector types that exist only in "
    "compiled code. Unset it. Your own models are plain Python, and can be debugged without it."
)
CHECKS_BOUNDS = bool(numba.config.BOUNDSCHECK)
PROCESSOR: str = numba.config.CPU_NAME or get_host_cpu_name()  # as LLVM names it
_FEATURES = numba.config.CPU_FEATURES
HAS_AVX512 = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES).split(",")

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# numba's cache watches only a kernel's own file, not the helpers it imports. With a digest of
# every kernel source in the cache's file names, an upgrade can never load stale machine code.
_MODULES = sorted(p for p in Path(__file__).parents[1].rglob("*.py") if p.stem.isidentifier())
_SOURCES = b"".join(path.read_bytes() for path in _MODULES)
_VERSION = hashlib.sha256(_SOURCES).hexdigest()[:10] + "_checked" * CHECKS_BOUNDS

# A child that was forked in the middle of another thread's compilation would wait for it for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class OptionalCache(FunctionCache):
    """The cache only saves time, so no fault of it may stop a run."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """The name says the rest. numba would add a closure's pickle, which varies by process."""
        return signature, codegen.magic_tuple()

    def load_overload(self, *arguments: Any) -> Any:
        found = None
        try:
            found = super().load_overload(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()  # a fresh index, so that the next process need not compile
        if found is None:
            announce_compilation()
        return found

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


def _refuse(*arguments: Any) -> None:
    raise RuntimeError(DISABLED_MESSAGE)


def _dispatcher(function: Any, name: str, **options: Any) -> Any:
    """The function under a name of its own, cached on disk where that is possible."""
    named = types.FunctionType(
        function.__code__, function.__globals__, closure=function.__closure__
    )
    named.__qualname__ = f"{name}_{_VERSION}"
    dispatcher = numba.njit(**_OPTIONS, **options, pipeline_class=KernelCompiler)(named)
    with contextlib.suppress(RuntimeError, OSError):  # no writable cache directory
        dispatcher._cache = OptionalCache(named)
    return dispatcher


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles among them is a large cost."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def compile_as(function: Any, name: str, signature: Any, **options: Any) -> Any:
    """Compile now, or load from the cache, and return numba's result of compilation."""
    if DISABLED:
        _refuse()
    dispatcher = _dispatcher(function, name, **options)
    with _without_garbage_collection():
        dispatcher.compile(signature)
    return dispatcher.overloads[signature.args]


def kernel(function: Callable[..., Any], *, nogil: bool = True) -> Any:
    """A function that Python calls, compiled on first use. It calls no `compiled` method."""
    if DISABLED:
        return _refuse
    dispatcher = _dispatcher(function, function.__name__, nogil=nogil)
    dispatcher.as_helper = helper(function)  # for calls from compiled code
    return dispatcher


def brief_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that keeps the GIL, as winning it back would take longer than the work."""
    return kernel(function, nogil=False)


def helper(function: Callable[..., Any]) -> Any:
    """Let compiled code call this function, with arguments by position. It is inlined."""

    @functools.cache
    def compiled_for(argument_types: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        options = _OPTIONS | {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(
            *contexts, function, argument_types, None, flags, {}, pipeline_class=KernelCompiler
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, argument_types: tuple[Any, ...], keywords: Any) -> Any:
            return None if keywords else compiled_for(argument_types).signature

    @lower_builtin(function, numba.types.VarArg(numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled_for(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, numba.types.Function(Typing))
    return function
