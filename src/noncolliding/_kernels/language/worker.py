"""The thread that runs compiled code: its scratch memory, and its way of being interrupted.

Every compiled method takes the thread's `Worker`. Memory from `floats`, `integers` or `new_rows`
lasts until that method returns or raises. A method with long loops reports its work to `spend`,
which now and then calls Python, so that Ctrl-C or a cancellation arrives as an exception.
"""

import contextlib
import enum
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.callconv import RETCODE_EXC
from numba.extending import intrinsic, models, register_model

from .lanes import I64, require_lanes
from .views import VECTOR, RowsType, array_at, rows_at

_BUFFER_BYTES = 2**18  # more than this comes from the heap
_ALIGNMENT = 64
_WORK_BETWEEN_POLLS = 2**24  # in units of about a nanosecond, give or take a factor of ten
BYTE_POINTER = ir.IntType(8).as_pointer()


class Word(enum.IntEnum):
    """The words of a worker's state."""

    FREE = 0  # the first free byte of the buffer
    END = 1
    HEAP = 2  # the latest block from the heap, which begins with the address of the one before
    BUDGET = 3  # the work left before the next poll
    POLL = 4  # a Python callable
    START_TEAM = 5  # likewise
    MAY_HAVE_TEAM = 6
    TEAM = 7  # 0 until it has been started


class Hooks:
    """What compiled code calls in Python. By default a thread works alone, and is never stopped."""

    may_have_team = False

    def poll(self) -> None:
        """Raise an exception to stop. Python runs its signal handlers on entering any function."""

    def start_team(self) -> None:
        """Give the worker a team."""


class Worker:
    """It holds all that its state points to, so no interruption can leave an address dangling."""

    def __init__(self) -> None:
        self._buffer = np.empty(_BUFFER_BYTES + _ALIGNMENT, np.uint8)
        start = -(-self._buffer.ctypes.data // _ALIGNMENT) * _ALIGNMENT
        self._hooks = hooks = [Hooks()]
        self._callables = (lambda: hooks[0].poll()), (lambda: hooks[0].start_team())
        self._team: Any = None
        self._state = np.zeros(len(Word), np.int64)
        self._state[[Word.FREE, Word.END]] = start, start + _BUFFER_BYTES
        self._state[[Word.POLL, Word.START_TEAM]] = [id(each) for each in self._callables]
        self.address = self._state.ctypes.data

    def set_team(self, team: Any) -> None:
        self._state[Word.TEAM] = 0
        self._team = team
        self._state[Word.TEAM] = 0 if team is None else team.address

    def _set_hooks(self, hooks: Hooks, team: Any) -> None:
        self._hooks[0], self._state[Word.MAY_HAVE_TEAM] = hooks, hooks.may_have_team
        self.set_team(team)

    @contextlib.contextmanager
    def using(self, hooks: Hooks) -> Iterator[None]:
        outer = self._hooks[0], self._team
        try:
            self._set_hooks(hooks, None)
            yield
        finally:
            self._set_hooks(*outer)


class _Threads(threading.local):
    worker: Worker | None = None


_threads = _Threads()


def this_worker() -> Worker:
    if _threads.worker is None:
        _threads.worker = Worker()
    return _threads.worker


class WorkerType(types.Type):
    pass


register_model(WorkerType)(models.OpaqueModel)
WORKER = WorkerType("Worker")


def word_at(builder: Any, memory: Any, index: Any) -> Any:
    index = I64(int(index)) if isinstance(index, int) else index
    return builder.gep(builder.bitcast(memory, I64.as_pointer()), [index])


def call_c(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _allocate(context: Any, builder: Any, worker: Any, words: Any) -> Any:
    size = builder.and_(
        builder.add(builder.mul(words, I64(8)), I64(_ALIGNMENT - 1)), I64(-_ALIGNMENT)
    )
    free, heap = word_at(builder, worker, Word.FREE), word_at(builder, worker, Word.HEAP)
    start = builder.load(free)
    room = builder.sub(builder.load(word_at(builder, worker, Word.END)), start)
    address = cgutils.alloca_once_value(builder, start)
    with builder.if_else(builder.icmp_unsigned("<=", size, room), likely=True) as (fits, too_large):
        with fits:
            builder.store(builder.add(start, size), free)
        with too_large:
            padded = builder.add(size, I64(2 * _ALIGNMENT))
            block = call_c(builder, "PyMem_RawMalloc", BYTE_POINTER, padded)
            with builder.if_then(cgutils.is_null(builder, block), likely=False):
                message = "A compiled routine could not get its scratch memory."
                context.call_conv.return_user_exc(builder, MemoryError, (message,))
            builder.store(builder.load(heap), word_at(builder, block, 0))
            builder.store(builder.ptrtoint(block, I64), heap)
            beyond_link = builder.add(builder.ptrtoint(block, I64), I64(_ALIGNMENT))
            builder.store(builder.and_(beyond_link, I64(-_ALIGNMENT)), address)
    return builder.inttoptr(builder.load(address), BYTE_POINTER)


@contextlib.contextmanager
def scratch_scope(builder: Any, worker: Any) -> Iterator[None]:
    """Emit code that gives back all the memory which the code within has taken."""
    free, heap = word_at(builder, worker, Word.FREE), word_at(builder, worker, Word.HEAP)
    free_before, heap_before = builder.load(free), builder.load(heap)
    yield
    builder.store(free_before, free)
    test, release, done = (builder.append_basic_block(name) for name in ("test", "release", "done"))
    builder.branch(test)
    builder.position_at_end(test)
    latest = builder.load(heap)
    builder.cbranch(builder.icmp_unsigned("==", latest, heap_before), done, release).set_weights(
        [99, 1]
    )
    builder.position_at_end(release)
    block = builder.inttoptr(latest, BYTE_POINTER)
    builder.store(builder.load(word_at(builder, block, 0)), heap)
    call_c(builder, "PyMem_RawFree", ir.VoidType(), block)
    builder.branch(test)
    builder.position_at_end(done)


def _new_array(kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return array_at(context, builder, kind, _allocate(context, builder, *values), [values[1]])

    return kind(WORKER, types.int64), emit


@intrinsic
def floats(typing: Any, worker: Any, size: Any) -> Any:
    """An uninitialised vector."""
    return _new_array(VECTOR)


@intrinsic
def integers(typing: Any, worker: Any, size: Any) -> Any:
    return _new_array(types.int64[::1])


@intrinsic
def new_rows(typing: Any, worker: Any, count: Any, like: Any) -> Any:
    """Uninitialised rows of the width of `like`."""
    require_lanes("new_rows(worker, count, like)", like=like)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = _allocate(context, builder, values[0], builder.mul(values[1], I64(like.width)))
        return rows_at(context, builder, like.width, data, values[1])

    return RowsType(like.width)(WORKER, types.int64, like), emit


def call_python(context: Any, builder: Any, worker: Any, word: Word) -> None:
    """Emit a call of one of the worker's Python functions, whose exception is passed on."""
    python = context.get_python_api(builder)
    function = builder.inttoptr(builder.load(word_at(builder, worker, word)), python.pyobj)
    state = python.gil_ensure()
    result = call_c(builder, "PyObject_CallNoArgs", python.pyobj, function)
    python.decref(result)
    python.gil_release(state)
    with builder.if_then(cgutils.is_null(builder, result), likely=False):
        builder.ret(RETCODE_EXC)


@intrinsic
def poll(typing: Any, worker: Any) -> Any:
    """Raise an exception if the work should stop."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call_python(context, builder, values[0], Word.POLL)
        return context.get_dummy_value()

    return types.none(WORKER), emit


@intrinsic
def spend(typing: Any, worker: Any, work: Any) -> Any:
    """Count about this many nanoseconds of work, and `poll` when enough has been done."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        budget = word_at(builder, values[0], Word.BUDGET)
        left = builder.sub(builder.load(budget), values[1])
        builder.store(left, budget)
        with builder.if_then(builder.icmp_signed("<", left, I64(0)), likely=False):
            builder.store(I64(_WORK_BETWEEN_POLLS), budget)
            call_python(context, builder, values[0], Word.POLL)
        return context.get_dummy_value()

    return types.none(WORKER, types.int64), emit
