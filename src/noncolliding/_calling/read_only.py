"""Calling users' code so that it cannot change the arrays it is given."""

import re
from collections.abc import Callable
from typing import Any

from .._support.arrays import Array

_WANTS_TO_WRITE = re.compile("read-?only|write?able")


class ArgumentChanged(Exception):
    """The function wrote to an argument. The caller's array is intact."""


def read_only(array: Array) -> Array:
    view = array.view()
    view.setflags(write=False)
    return view


class ReadOnlyCaller:
    """Passes read-only views, which cost nothing.

    Code that refuses those gets copies from then on, and the copies are compared afterwards. So a
    compiled function that merely asks for a writable buffer works, and only a real change is an
    error. The first call gets copies too, for libraries that ignore the read-only flag.
    """

    def __init__(self) -> None:
        self._first, self._copies = True, False

    def __call__(self, function: Callable[..., Any], *arrays: Array) -> Any:
        if not (self._first or self._copies):
            try:
                return function(*map(read_only, arrays))
            except Exception as error:
                if not _WANTS_TO_WRITE.search(str(error)):
                    raise
            self._copies = True
        self._first = False
        copies = [array.copy(order="K") for array in arrays]
        value = function(*copies)
        for copy, array in zip(copies, arrays, strict=True):
            if copy.tobytes("F") != array.tobytes("F"):
                raise ArgumentChanged
        return value
