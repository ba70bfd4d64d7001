"""Spreading tasks, such as blocks of paths, over threads, an executor or a Dask cluster."""

import asyncio
import collections
import concurrent.futures as cf
import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from .._engine.block_size import default_block_size, output_block_size
from .._engine.job import Job
from .._kernels.threads.helper_threads import working_with
from .._support.arguments import integer
from .._support.context import stop_if_cancelled, using
from .._support.resources import available_cores
from .._support.wording import show, warn
from ..errors import ArgumentTypeError, NoncollidingError, NoncollidingWarning
from .parcel import CarriedError, Parcel, run_parcel
from .progress import Progress
from .stopping import is_dask_client, stop_signal
from .threads import Threads

T = TypeVar("T")
Task = Callable[[], Any]

_DASK_POLL_SECONDS, _POLLS_BEFORE_WARNING = 1.0, 5


def _run_task(task: Callable[[], T], threads: int = 1, **context: Any) -> T:
    # The loop finds non-finite values itself, and says which coefficient gave them.
    with using(**context), working_with(threads, stop_if_cancelled), np.errstate(all="ignore"):
        return task()


def _wait_on_dask(future: Any) -> None:
    """A cluster may yet get workers, from a batch queue for instance, so this goes on waiting."""
    polls_without_workers = 0
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(timeout=_DASK_POLL_SECONDS)
        has_workers = future.done() or future.client.nthreads()
        polls_without_workers = 0 if has_workers else polls_without_workers + 1
        if polls_without_workers == _POLLS_BEFORE_WARNING:
            warn(
                "The Dask client has no workers, so this run is waiting. It goes on if the cluster "
                "gets some: scale it up or restart it. Otherwise interrupt the run.",
                NoncollidingWarning,
            )


def _wait(future: Any) -> None:
    if hasattr(future, "client"):
        _wait_on_dask(future)
    while isinstance(future, cf.Future) and not future.done():
        with contextlib.suppress(TimeoutError):  # short waits let Ctrl-C through on every platform
            future.exception(timeout=0.2)


@contextlib.contextmanager
def _explaining_closure(executor: Any) -> Iterator[None]:
    """Dask has a different error for each call that a closed client can interrupt."""
    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        if not is_dask_client(executor) or executor.status == "running":
            raise
        raise NoncollidingError(
            "The Dask client that was given as executor has been closed, or has lost its "
            "scheduler, so this call cannot finish. Repeat it with an open client. A store keeps "
            "its finished blocks, and goes on from them."
        ) from error


def _in_order(submit: Callable[[Task], Any], tasks: Iterable[Task], window: int) -> Iterator[Any]:
    """Yield each task's result, with at most `window` submitted and not yet yielded."""
    pending: collections.deque[Any] = collections.deque()

    def oldest() -> Any:
        _wait(pending[0])
        result = pending[0].result()
        pending.popleft()
        return result

    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) >= window:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for future in pending:
            future.cancel()


def _checked_workers(value: Any) -> int | None:
    return None if value is None else integer("workers", value)


@attrs.frozen
class Runner:
    """Where and how blocks run: the `workers`, `executor` and `progress` arguments."""

    workers: int | None = attrs.field(converter=_checked_workers)
    executor: Any = attrs.field()
    progress: bool | None

    @executor.validator
    def _check_executor(self, _: Any, executor: Any) -> None:
        if not (executor is None or isinstance(executor, cf.Executor) or is_dask_client(executor)):
            raise ArgumentTypeError(
                "executor must be a concurrent.futures.Executor or a dask.distributed.Client, got "
                f"{show(executor)}. For a Dask cluster, pass Client(cluster)."
            )

    def block_size(self, job: Job, saved: int) -> int:
        """The default for a job that keeps this many states of each path."""
        threads = None if self.executor else self.workers or available_cores()
        return output_block_size(job, saved, threads)

    def map(
        self,
        work: Callable[[Job], T],
        job: Job,
        size: int | None = None,
        only: Sequence[int] | None = None,
    ) -> "contextlib.closing[Any]":
        """A context that iterates over work(block), in order. `only` picks blocks by number."""
        size = size or default_block_size(job)
        numbers = range(math.ceil(len(job.paths) / size)) if only is None else only
        blocks = (job.part(number * size, (number + 1) * size) for number in numbers)
        return self.each((functools.partial(work, block) for block in blocks), len(numbers))

    def each(self, tasks: Iterable[Task], count: int) -> "contextlib.closing[Any]":
        """A context that iterates over the results of that many tasks, in order."""
        return contextlib.closing(self._results(tasks, count))

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        with self.each([functools.partial(function, *arguments)], 1) as results:
            (result,) = results
        return result  # type: ignore[no-any-return]

    def _results(self, tasks: Iterable[Task], count: int) -> Any:
        with contextlib.closing(Progress(count, self.progress)) as progress:
            if self.executor is None:
                yield from self._on_threads(tasks, count, progress)
                return
            results = self._on_executor(tasks)
            with _explaining_closure(self.executor), contextlib.closing(results):
                for result in results:
                    progress.advance(1)
                    yield result

    def _on_executor(self, tasks: Iterable[Task]) -> Any:
        """Each task uses one thread: the executor decides how many run at once."""
        if is_dask_client(self.executor):
            slots = sum(self.executor.nthreads().values())
            options = {"pure": False}
        else:
            slots, options = getattr(self.executor, "_max_workers", available_cores()), {}

        with stop_signal(self.executor) as stop:

            def submit(task: Task) -> Any:
                parcel = Parcel(functools.partial(_run_task, task, stop=stop))
                return self.executor.submit(run_parcel, parcel, **options)

            try:
                yield from _in_order(submit, tasks, 3 * (self.workers or max(slots, 2)))
            except CarriedError as carried:
                raise carried.original() from carried.__cause__

    def _on_threads(self, tasks: Iterable[Task], count: int, progress: Progress) -> Iterator[Any]:
        workers, stop = self.workers or available_cores(), threading.Event()
        busy = max(1, min(workers, count))
        advance = progress.advance if progress.shown else None
        run = functools.partial(_run_task, stop=stop, threads=workers // busy, advance=advance)
        if busy == 1:
            yield from map(run, tasks)
            return
        pool, interrupted = Threads(busy), False
        try:
            yield from _in_order(
                lambda task: pool.submit(functools.partial(run, task)), tasks, 3 * busy
            )
        except KeyboardInterrupt:
            interrupted = True
            raise
        finally:
            stop.set()
            pool.close(wait=not interrupted)
