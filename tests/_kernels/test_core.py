"""Typed calls, scratch memory, exceptions and threads, on structs made for the purpose."""

import itertools
import os
import pickle
import threading
import tracemalloc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from noncolliding._kernels.compiler.jit import CHECKS_BOUNDS, IS_TUNED, helper, kernel
from noncolliding._kernels.compiler.versions import IS_TESTED
from noncolliding._kernels.kinds import BlockMap
from noncolliding._kernels.language.lanes import zeros
from noncolliding._kernels.language.structs import Shared, Struct, compiled
from noncolliding._kernels.language.views import Block, Integers, Vector, load, section, store
from noncolliding._kernels.language.worker import Worker, floats, new_rows, spend, this_worker
from noncolliding._kernels.sums.pair_terms import Tabulation
from noncolliding._kernels.threads.helper_threads import working_with
from noncolliding._kernels.threads.team import share


class Scale(BlockMap):
    factor: float

    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        for start in range(0, x.shape[1], 16):
            store(out, (0, start), load(x, (0, start), zeros(16)) * self.factor)


class Greedy(BlockMap):
    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        for i in range(x.size):
            floats(worker, int(x[0, i]))[0] = 1.0


class InTurn(BlockMap):
    maps: tuple[BlockMap, ...]

    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        for k in range(len(self.maps)):
            self.maps[k].apply(worker, out if k else x, out=out)


def applied(block_map, values):
    out = np.zeros((1, len(values)))
    block_map.apply(this_worker(), np.array([values], float), out)
    return out[0].tolist()


def test_a_field_holds_any_subclass_and_survives_pickling():
    both = InTurn(maps=(Scale(factor=2.0), InTurn(maps=(Scale(factor=3.0),))))
    for each in both, pickle.loads(pickle.dumps(both)):
        assert applied(each, range(19)) == [6 * n for n in range(19)]


class SwapsArguments(Struct):
    inner: BlockMap

    @compiled
    def run(self, worker: Worker, x: Block, h: float) -> None:
        self.inner.apply(worker, h, x)


class ForgetsAnArgument(Struct):
    inner: BlockMap

    @compiled
    def run(self, worker: Worker, x: Block, h: float) -> None:
        self.inner.apply(worker, x)


@pytest.mark.skipif(not IS_TUNED, reason="an untested numba is blamed itself")
@pytest.mark.parametrize(
    ("caller", "fault"),
    [(SwapsArguments, "x must be array.*got float64"), (ForgetsAnArgument, "missing.*'out'")],
)
def test_a_wrong_call_fails_when_it_is_compiled(caller, fault):
    with pytest.raises(TypingError, match=fault):
        caller(inner=Scale(factor=1.0)).run(this_worker(), np.zeros((1, 1)), 1.0)


class SwapsRowsArguments(Struct):
    @compiled
    def run(self, worker: Worker, n: int) -> None:
        new_rows(worker, zeros(4), n)


class MakesAnArray(Struct):
    @compiled
    def run(self, worker: Worker, n: int) -> None:
        np.empty(n)


class MakesAList(Struct):
    @compiled
    def run(self, worker: Worker, n: int) -> int:
        return len([2 * k for k in range(n)])


@pytest.mark.skipif(not IS_TUNED, reason="an untested numba is blamed itself")
@pytest.mark.parametrize(
    ("faulty", "source", "reason"),
    [
        (SwapsRowsArguments, "new_rows(worker, zeros(4), n)", "`like` of new_rows"),
        (MakesAnArray, "np.empty(n)", "floats(worker, n)"),
        (MakesAList, "for k in range(n)", "`for` loop"),
    ],
)
def test_a_faulty_kernel_is_named_with_its_line_and_a_remedy(faulty, source, reason):
    with pytest.raises(TypingError) as caught:
        faulty().run(this_worker(), 3)
    kernel, place, why, manual = str(caught.value).splitlines()[:4]
    assert faulty.__name__ in kernel and source in place and reason in why
    assert "Writing a kernel" in manual


def test_a_wrong_override_field_or_array_is_refused():
    with pytest.raises(TypeError, match=r"Scale\.factor must be a float, got 'two'"):
        applied(Scale(factor="two"), [1])
    with pytest.raises(TypeError, match=r"Tabulation\.law must be a PairLaw, got None"):
        Tabulation(law=None)
    with pytest.raises(TypeError, match="signature that it overrides"):

        class Reducing(BlockMap):
            @compiled
            def apply(self, worker: Worker, x: Block, out: Vector) -> None: ...

    with pytest.raises(TypeError, match=r"each of InTurn\.maps must be a BlockMap"):
        applied(InTurn(maps=(Parts(limit=0),)), [1])
    for wrong in np.zeros((2, 2), "f4"), np.zeros((2, 3)).T, np.zeros(2):
        with pytest.raises(TypeError, match="x must be a C-ordered 2-D array of float64"):
            Scale(factor=1.0).apply(this_worker(), wrong, np.zeros((2, 2)))


def test_an_exception_comes_up_through_nested_calls_and_leaks_nothing():
    nested = InTurn(maps=(InTurn(maps=(Greedy(),)),))
    applied(nested, [1])
    tracemalloc.start()
    with pytest.raises(MemoryError):
        applied(nested, [10**7, 2.0**57])
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10**6 and peak > 8 * 10**7


def digest_of_loops(start, stop, step):
    total = 0
    for i in range(stop):
        for j in range(start, i):
            total = (3 * total + j) % 10007
    for i in range(start, stop, step):
        total = (5 * total + i) % 10007
    return total


def test_loops_count_as_pythons_do():
    compiled_digest = kernel(digest_of_loops)
    for case in itertools.product(range(-3, 5), range(-3, 5), (-3, -1, 1, 2)):
        assert compiled_digest(*case) == digest_of_loops(*case)


@helper
def halved(value):
    if value % 2:
        raise ValueError("odd")
    return value // 2


def quartered(value):
    return halved(halved(value))


def test_a_helpers_exception_reaches_python():
    assert kernel(quartered)(12) == 3
    with pytest.raises(ValueError, match="odd"):
        kernel(quartered)(6)


def test_users_numba_code_keeps_numbas_own_compiler():
    applied(Scale(factor=1.0), [1])
    assert numba.njit(lambda n: [len(range(k)) for k in range(n)])(3) == [0, 1, 2]
    with pytest.raises(TypingError, match="Unknown attribute 'value'"):
        numba.cfunc("float64(CPointer(float64))")(lambda pointer: pointer.value)


def test_the_compiler_is_tuned_on_a_tested_numba_alone():
    assert IS_TUNED == IS_TESTED
    assert not (IS_TUNED and "PRETEND_NUMBA" in os.environ)


class Job(NamedTuple):
    counts: Integers
    flags: Vector


class Parts(Struct):
    """The highest part, which is claimed first, waits until another thread has done something."""

    limit: int

    @compiled
    def run(self, worker: Worker, counts: Integers, flags: Vector) -> None:
        share(worker, self.run_part, Job(counts, flags), counts.size)

    @compiled
    def run_part(self, worker: Worker, job: Shared[Job], part: int) -> None:
        counts, flags = job.value
        while flags[part]:
            spend(worker, 1000)
        if part < self.limit:
            raise ZeroDivisionError("from a part")
        counts[part] += 1


@pytest.mark.parametrize("threads", [1, 2, 8])
def test_every_part_is_done_once(threads):
    counts = np.zeros(13, np.int64)
    with working_with(threads, lambda: None):
        for _ in range(2000):
            Parts(limit=0).run(this_worker(), counts, np.zeros(13))
    assert counts.tolist() == [2000] * 13


@pytest.mark.parametrize("endless", [0, 1])
def test_an_exception_on_either_thread_stops_the_other_and_reaches_the_caller(endless):
    # One of the two parts never ends by itself, so the other is on another thread.
    flags = np.arange(2.0) == endless
    with working_with(2, lambda: None), pytest.raises(ZeroDivisionError, match="from a part"):
        Parts(limit=2).run(this_worker(), np.zeros(2, np.int64), flags * 1.0)
    assert "noncolliding" not in [thread.name for thread in threading.enumerate()]


def test_an_interrupted_leader_returns_only_when_its_helpers_have_stopped():
    def interrupt():
        raise KeyboardInterrupt

    counts, flags = np.zeros(3, np.int64), np.ones(3)
    with working_with(3, interrupt):
        with pytest.raises(KeyboardInterrupt):
            Parts(limit=0).run(this_worker(), counts, flags)
        flags[:] = 0  # a part that was still running would now finish
    assert not counts.any()


class Overruns(Struct):
    @compiled
    def run(self, worker: Worker, x: Vector, how: int) -> None:
        like = zeros(16)
        if how == 0:
            x[x.size] = 0.0
        elif how == 1:
            store(x, 0, load(x, x.size, like))
        elif how == 2:
            store(x, -1, like)
        elif how == 3:
            new_rows(worker, 2, like)[2] = like
        else:
            section(x, 1, x.size)[0] = 0.0


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="for the checked run of .ci/run")
@pytest.mark.parametrize("how", range(5))
def test_the_checked_build_catches_each_kind_of_overrun(how):
    assert CHECKS_BOUNDS
    with pytest.raises(IndexError):
        Overruns().run(this_worker(), np.zeros(40), how)
