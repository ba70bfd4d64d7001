"""Threads that share the parts of one sum, without leaving compiled code.

The leader, which is the block's own thread, posts a job and wakes some helpers. All claim parts
until none is left, and the leader returns only when no helper is busy, even after an exception.
What a part computes does not depend on who claims it. A thread with nothing to do sleeps on one
of Python's own locks, which need no GIL.

Every flag and counter is read and written by sequentially consistent atomics, and only here: a
store from Python would be a plain one, which processors other than x86 may reorder. Plain data
travel with those atomics. The job is written before _UNCLAIMED and read after a claim of it. A
part's output is written before its helper's `is_busy` falls, and read after the leader sees that.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiler.jit import helper
from ..language.calls import MethodType, attempt, call
from ..language.lanes import I32, I64
from ..language.structs import SharedType, Struct, compiled, method_type
from ..language.views import Integers, check_index
from ..language.worker import BYTE_POINTER, WORKER, Word, Worker, call_c, call_python, poll, word_at

_LEADER = 0  # helpers are numbered from 1
_LOOKS_BEFORE_SLEEP = 4000  # a few microseconds, which is less than waking takes
_MICROSECONDS_BETWEEN_POLLS, _FOR_EVER = 50_000, -1


# The entries of `Team.job`: how many parts are left, what to call, and two flags.
_UNCLAIMED, _STRUCT, _METHOD, _ARGUMENT, _FAILED, _CLOSED = range(JOB_SIZE := 6)


def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    check_index(context, builder, values[1], array.nitems)
    return builder.gep(array.data, [values[1]])


@intrinsic
def _read(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_entry(context, builder, signature, values), "seq_cst", 8)

    return types.int64(array, types.int64), emit


@intrinsic
def _exchange(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write atomically, and return the earlier value."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = _entry(context, builder, signature, values)
        return builder.atomic_rmw("xchg", entry, values[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), emit


@intrinsic
def _replace(typing: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Write atomically if the entry still has the old value, and tell whether it had."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = _entry(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(entry, *values[2:], "seq_cst", "seq_cst"), 1)

    return types.boolean(array, types.int64, types.int64, types.int64), emit


@intrinsic
def _release(typing: Any, lock: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        call_c(
            builder,
            "PyThread_release_lock",
            ir.VoidType(),
            builder.inttoptr(values[0], BYTE_POINTER),
        )
        return context.get_dummy_value()

    return types.none(types.int64), emit


@intrinsic
def _acquire(typing: Any, lock: Any, microseconds: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = builder.inttoptr(values[0], BYTE_POINTER), values[1], I32(0)
        return builder.icmp_signed(
            "==", call_c(builder, "PyThread_acquire_lock_timed", I32, *arguments), I32(1)
        )

    return types.boolean(types.int64, types.int64), emit


@intrinsic
def _run_part(typing: Any, worker: Any, struct: Any, code: Any, argument: Any, part: Any) -> Any:
    """`share` has checked the types, which are now only addresses."""
    parameters = WORKER, types.voidptr, types.int64
    method = MethodType(
        position=0, names=("worker", "job", "part"), parameters=parameters, result=types.none
    )

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        worker, struct, code, argument, part = values
        struct, argument = (builder.inttoptr(each, BYTE_POINTER) for each in (struct, argument))
        return call(context, builder, method, struct, [worker, argument, part], code)

    return types.none(WORKER, *[types.int64] * 4), emit


@helper
def _wake(team: "Team", member: int) -> None:
    if not _exchange(team.is_called, member, 1):  # a lock must not be released twice
        _release(team.locks[member])


@helper
def _sleep(team: "Team", member: int, microseconds: int) -> bool:
    """Tell whether the member was woken. That may have been for something that is past."""
    is_woken = _acquire(team.locks[member], microseconds)
    if is_woken:
        _exchange(team.is_called, member, 0)
    return is_woken  # type: ignore[no-any-return]


@helper
def _run_parts(team: "Team", worker: Worker) -> None:
    job = team.job
    while True:
        left = _read(job, _UNCLAIMED)
        if left == 0:
            return
        if _replace(job, _UNCLAIMED, left, left - 1):
            _run_part(worker, job[_STRUCT], job[_METHOD], job[_ARGUMENT], left - 1)


class Team(Struct):
    """The arrays after `job` have an entry for each member."""

    job: Integers
    locks: Integers
    is_called: Integers  # its lock has been released, and not yet taken
    is_busy: Integers

    @compiled
    def lead(self, worker: Worker, struct: int, method: int, argument: int, parts: int) -> None:
        job = self.job
        job[_STRUCT], job[_METHOD], job[_ARGUMENT] = struct, method, argument
        _exchange(job, _FAILED, 0)
        _exchange(job, _UNCLAIMED, parts)
        for member in range(1, min(parts, len(self.locks))):
            _wake(self, member)
        _run_parts(self, worker)
        for member in range(1, len(self.locks)):
            looks = 0
            while _read(self.is_busy, member):
                looks += 1
                if looks > _LOOKS_BEFORE_SLEEP and not _sleep(
                    self, _LEADER, _MICROSECONDS_BETWEEN_POLLS
                ):
                    poll(worker)
        if _read(job, _FAILED):
            poll(worker)  # which raises the helper's exception

    @compiled
    def abandon(self, worker: Worker) -> None:
        """Stop the helpers, and wait for them: they use memory that the leader is about to free."""
        _exchange(self.job, _FAILED, 1)
        _exchange(self.job, _UNCLAIMED, 0)
        for member in range(1, len(self.locks)):
            while _read(self.is_busy, member):
                _sleep(self, _LEADER, _MICROSECONDS_BETWEEN_POLLS)

    @compiled
    def serve(self, worker: Worker, member: int) -> None:
        looks = 0
        while not _read(self.job, _CLOSED):
            looks += 1
            if _read(self.job, _UNCLAIMED):
                _exchange(self.is_busy, member, 1)
                _run_parts(self, worker)
                _exchange(self.is_busy, member, 0)
                _wake(self, _LEADER)
                looks = 0
            elif looks > _LOOKS_BEFORE_SLEEP:
                _sleep(self, member, _FOR_EVER)

    @compiled
    def resign(self, worker: Worker, member: int) -> None:
        """For a helper that has raised. If it was busy, a part is undone, so the job fails."""
        if _read(self.is_busy, member):
            _exchange(self.job, _FAILED, 1)
            _exchange(self.job, _UNCLAIMED, 0)
            _exchange(self.is_busy, member, 0)
            _wake(self, _LEADER)

    @compiled
    def has_failed(self, worker: Worker) -> bool:
        return _read(self.job, _FAILED) != 0  # type: ignore[no-any-return]

    @compiled
    def close(self, worker: Worker) -> None:
        """Let every helper return from `serve`."""
        _exchange(self.job, _CLOSED, 1)
        for member in range(1, len(self.locks)):
            _wake(self, member)


@intrinsic
def share(typing: Any, worker: Any, method: Any, job: Any, parts: Any) -> Any:
    """Call method(worker, job, part) for each part, on as many threads as the worker has.

    The method declares its job as `Shared`.
    """
    if method.parameters != (WORKER, SharedType(job), types.int64):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        worker, struct, given, parts = values
        memory = cgutils.alloca_once(builder, context.get_data_type(job))
        context.pack_value(builder, job, given, memory)
        argument = builder.bitcast(memory, BYTE_POINTER)
        may_have_team = cgutils.is_not_null(
            builder, builder.load(word_at(builder, worker, Word.MAY_HAVE_TEAM))
        )
        is_shared = builder.and_(may_have_team, builder.icmp_signed(">", parts, I64(1)))
        with builder.if_else(is_shared) as (together, alone):
            with together:
                code = builder.load(word_at(builder, struct, method.position))
                posted = builder.ptrtoint(struct, I64), code, builder.ptrtoint(argument, I64), parts
                _lead(context, builder, worker, posted)
            with alone, cgutils.for_range(builder, parts) as loop:
                call(context, builder, method, struct, [worker, argument, loop.index])
        return context.get_dummy_value()

    return types.none(WORKER, method, job, types.int64), emit


def _lead(context: Any, builder: Any, worker: Any, posted: tuple[Any, ...]) -> None:
    place = word_at(builder, worker, Word.TEAM)
    with builder.if_then(cgutils.is_null(builder, builder.load(place)), likely=False):
        call_python(context, builder, worker, Word.START_TEAM)
    team = builder.inttoptr(builder.load(place), BYTE_POINTER)
    status, _ = attempt(context, builder, method_type(Team, 0, "lead"), team, [worker, *posted])
    with cgutils.if_unlikely(builder, status.is_error):
        attempt(context, builder, method_type(Team, 0, "abandon"), team, [worker])
        context.call_conv.return_status_propagate(builder, status)
