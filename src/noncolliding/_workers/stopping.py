"""Telling the blocks on an executor to stop. Cancelling a future does not reach a running task."""

import concurrent.futures as cf
import contextlib
import os
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from .._support.context import Signal

_POLL_SECONDS = 0.25


def is_dask_client(executor: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


class _Polled:
    """A signal from another process, which is too slow to ask for at every step."""

    def __init__(self, ask: Callable[[], bool]) -> None:
        self._ask, self._due = ask, time.monotonic() + _POLL_SECONDS

    def is_set(self) -> bool:
        if time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + _POLL_SECONDS
        return self._ask()

    def __reduce__(self) -> Any:
        return _Polled, (self._ask,)  # each process has its own clock


def _is_gone(path: str) -> bool:
    return not os.path.exists(path)


def _dask_event_is_set(name: str) -> bool:
    return bool(sys.modules["distributed"].Event(name).is_set())


@contextlib.contextmanager
def stop_signal(executor: Any) -> Iterator[Signal | None]:
    """A signal for the executor's tasks, set on leaving early. None if they cannot be reached."""
    if isinstance(executor, cf.ThreadPoolExecutor):
        event = threading.Event()
        try:
            yield event
        finally:
            event.set()
    elif isinstance(executor, cf.ProcessPoolExecutor):
        with tempfile.TemporaryDirectory(prefix="noncolliding-") as marker:
            yield _Polled(partial(_is_gone, marker))
    elif is_dask_client(executor):
        name = f"noncolliding-stop-{uuid.uuid4().hex}"
        try:
            yield _Polled(partial(_dask_event_is_set, name))
        except BaseException:
            with contextlib.suppress(Exception):  # the cluster may be what failed
                sys.modules["distributed"].Event(name, executor).set()
            raise
    else:
        yield None
