"""Keeping Ctrl-C out of the compiler.

numba cannot be interrupted at an arbitrary line: it may be filling a registry, or be inside a
callback from LLVM, which drops the exception. Python raises a signal's exception only in the main
thread. So that thread hands the work to another and waits. An interrupt ends the wait at once,
while the kernel in hand is finished behind it.
"""

import atexit
import concurrent.futures as cf
import functools
import gc
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from numba.core.compiler_lock import global_compiler_lock

P = ParamSpec("P")
T = TypeVar("T")

_WAIT_SECONDS = 0.1  # on Windows, no signal ends a wait

# A child that was forked in the middle of another thread's compilation would wait for it for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


@atexit.register
def _let_the_compiler_finish() -> None:
    """LLVM crashes if the process is taken down around it."""
    with global_compiler_lock:
        pass


def _with_the_compiler(task: Callable[[], T]) -> T:
    with global_compiler_lock:
        # The compiler makes so many objects that looking for cycles among them is a large cost.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return task()
        finally:
            if was_collecting:
                gc.enable()


def _on_another_thread(task: Callable[[], T]) -> T:
    outcome: cf.Future[T] = cf.Future()
    running = threading.Lock()  # unlike a future's condition, safe to interrupt

    def work() -> None:
        try:
            outcome.set_result(task())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            running.release()

    running.acquire()
    try:
        threading.Thread(target=work, name="compiler for noncolliding").start()
    except RuntimeError:  # no thread can be started
        return task()
    while not running.acquire(timeout=_WAIT_SECONDS):
        pass
    return outcome.result()


def shielded(function: Callable[P, T]) -> Callable[P, T]:
    """Run this function to its end, with numba's lock held, whatever signal arrives."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        task = functools.partial(_with_the_compiler, lambda: function(*args, **kwargs))
        is_main = threading.current_thread() is threading.main_thread()
        is_nested = global_compiler_lock.is_locked()  # by this thread
        return _on_another_thread(task) if is_main and not is_nested else task()

    return call
