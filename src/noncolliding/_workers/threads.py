"""The threads that run blocks.

`ThreadPoolExecutor` refuses all work once the main thread has ended, which another may outlive.
"""

import concurrent.futures as cf
import queue
import threading
from collections.abc import Callable
from typing import Any


class Threads:
    def __init__(self, most: int) -> None:
        self._most = most
        self._threads: list[threading.Thread] = []
        self._tasks: queue.SimpleQueue[tuple[cf.Future[Any], Callable[[], Any]] | None] = (
            queue.SimpleQueue()
        )

    def submit(self, task: Callable[[], Any]) -> cf.Future[Any]:
        future: cf.Future[Any] = cf.Future()
        if len(self._threads) < self._most:
            self._start_thread()
        if self._threads:
            self._tasks.put((future, task))
        else:
            future.set_result(task())
        return future

    def _start_thread(self) -> None:
        thread = threading.Thread(target=self._work, name="noncolliding", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # a limit on threads; or Python 3.12.1, once the main one has ended
            self._most = len(self._threads)
        else:
            self._threads.append(thread)

    def _work(self) -> None:
        for future, task in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except BaseException as error:
                    future.set_exception(error)
            del future, task  # or the block's output would be held until the next one
        self._tasks.put(None)  # for the next thread

    def close(self, *, wait: bool) -> None:
        self._tasks.put(None)
        for thread in self._threads if wait else ():
            thread.join()
