"""What a running block shares with the stateless components it calls, one copy a thread."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any, Protocol


class Cancelled(Exception):
    """Another block failed, or the user pressed Ctrl-C."""


class Signal(Protocol):
    def is_set(self) -> bool: ...


class _Context(threading.local):
    stop: Signal | None = None
    advance: Callable[[float], None] | None = None  # moves the progress bar by a share of a block
    counters: Any = None  # a record with the fields of SolverCounters


current = _Context()


@contextlib.contextmanager
def using(**values: Any) -> Iterator[None]:
    before = {name: getattr(current, name) for name in values}
    vars(current).update(values)
    try:
        yield
    finally:
        vars(current).update(before)


def stop_if_cancelled() -> None:
    if current.stop is not None and current.stop.is_set():
        raise Cancelled
