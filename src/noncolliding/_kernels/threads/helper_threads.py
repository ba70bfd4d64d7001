"""The Python side of a `Team`: its threads, its locks and its exceptions."""

import contextlib
import ctypes
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..language.worker import Hooks, Worker, this_worker
from .team import JOB_SIZE, Team


def _python_api(name: str, result: Any, *parameters: Any) -> Any:
    return ctypes.PYFUNCTYPE(result, *parameters)((name, ctypes.pythonapi))


_new_lock = _python_api("PyThread_allocate_lock", ctypes.c_void_p)
_acquire = _python_api("PyThread_acquire_lock", ctypes.c_int, ctypes.c_void_p, ctypes.c_int)
_free_lock = _python_api("PyThread_free_lock", None, ctypes.c_void_p)


class _Abandoned(Exception):
    """Another member of the team has failed."""


class _HelperHooks(Hooks):
    def __init__(self, team: Team, worker: Worker) -> None:
        self._team, self._worker = team, worker

    def poll(self) -> None:
        if self._team.has_failed(self._worker):
            raise _Abandoned


class _LeaderHooks(Hooks):
    """The helpers start when a kernel first has parts to share."""

    def __init__(self, leader: Worker, members: int, check: Callable[[], None]) -> None:
        self._leader, self._members, self._check = leader, members, check
        self.may_have_team = members > 1
        self._team: Team | None = None
        self._threads: list[threading.Thread] = []
        self._error: BaseException | None = None

    def poll(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error
        self._check()

    def start_team(self) -> None:
        locks = [_new_lock() for _ in range(self._members)]
        if not all(locks):
            raise MemoryError
        for lock in locks:
            _acquire(lock, 0)
        team = Team(
            job=np.zeros(JOB_SIZE, np.int64),
            locks=np.array(locks, np.int64),
            is_called=np.zeros(self._members, np.int64),
            is_busy=np.zeros(self._members, np.int64),
        )
        # Each thread holds the team, so its locks outlast them however this thread is interrupted.
        weakref.finalize(team, lambda: list(map(_free_lock, locks))).atexit = False
        # Now, so that nothing is compiled in the middle of a failure.
        team.compile_entries("serve", "resign", "has_failed", "close")
        self._team = team
        self._leader.set_team(team)
        # The leader does the parts of any helper that cannot start.
        with contextlib.suppress(RuntimeError):
            for member in range(1, self._members):
                arguments = team, Worker(), member
                thread = threading.Thread(
                    target=self._help, args=arguments, name="noncolliding", daemon=True
                )
                thread.start()
                self._threads.append(thread)

    def _help(self, team: Team, worker: Worker, member: int) -> None:
        try:
            with worker.using(_HelperHooks(team, worker)):
                team.serve(worker, member)
        except _Abandoned:
            pass
        except BaseException as error:
            self._error = self._error or error  # before the leader can learn of the failure
        finally:
            team.resign(worker, member)

    def close(self) -> None:
        if self._team is not None:
            self._team.close(self._leader)
        for thread in self._threads:
            thread.join()


@contextlib.contextmanager
def working_with(threads: int, check: Callable[[], None]) -> Iterator[None]:
    """Let this thread's kernels use that many threads, and call `check` every so often."""
    worker = this_worker()
    with contextlib.closing(_LeaderHooks(worker, threads, check)) as hooks, worker.using(hooks):
        yield
