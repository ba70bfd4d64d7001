"""Sending a block's task to another process, as the task is defined here and now.

pickle sends a class or a function by its name, which in a worker that started earlier means the
old definition. cloudpickle sends those of a script or a notebook whole. What still goes by name,
such as a module that was reloaded, is compared with the worker's definition.
"""

import io
import pickle
import sys
import types
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle

from .._support.authorship import is_editable
from .._support.describe import code_digest
from ..errors import ArgumentError

T = TypeVar("T")


class _Definition(NamedTuple):
    target: Any  # a user's class or function
    digest: str


class CarriedError(Exception):
    """A worker's exception that plain pickle could not have sent back, by its parts."""

    parts: bytes

    def original(self) -> BaseException:
        kind, arguments, attributes = pickle.loads(self.parts)
        error: BaseException = kind.__new__(kind)  # its __init__ may take other arguments
        error.args = arguments
        vars(error).update(attributes)
        return error


def _pickled(task: Callable[[], Any], base: type[pickle.Pickler]) -> bytes:
    """Two pickles: the task, and the definitions that it refers to by name."""
    by_name = []

    class Noting(base):  # type: ignore[valid-type, misc]
        def reducer_override(self, value: Any) -> Any:
            inherited = getattr(super(), "reducer_override", None)
            reduced = inherited(value) if inherited else NotImplemented
            is_definition = isinstance(value, type | types.FunctionType)
            if reduced is NotImplemented and is_definition and is_editable(value):
                by_name.append(_Definition(value, code_digest(value)))
            return reduced

    stream = io.BytesIO()
    Noting(stream, pickle.HIGHEST_PROTOCOL).dump(task)
    pickle.dump((sys.implementation.cache_tag, by_name), stream)
    return stream.getvalue()


class Parcel(Generic[T]):
    """A task that is packed only if its executor pickles it."""

    def __init__(self, task: Callable[[], T]) -> None:
        self._task = task

    def __call__(self) -> T:
        return self._task()

    def __reduce__(self) -> Any:
        try:
            return _Packed, (_pickled(self._task, cloudpickle.Pickler),)
        except Exception:  # a global that cannot be pickled, such as a lock, is no bar to a name
            return _Packed, (_pickled(self._task, pickle.Pickler),)


class _Packed:
    """It is unpacked only when it is called, as a failure before that would break the pool."""

    def __init__(self, pickles: bytes) -> None:
        self._pickles = pickles

    def __call__(self) -> Any:
        stream = io.BytesIO(self._pickles)
        task = pickle.load(stream)
        python, definitions = pickle.load(stream)
        if python == sys.implementation.cache_tag:  # bytecode differs between versions
            for definition in definitions:
                _require_same(definition)
        try:
            return task()
        except Exception as error:
            try:
                is_portable = pickle.loads(pickle.dumps(error)).args == error.args
            except Exception:
                is_portable = False
            if not is_portable:
                carried = CarriedError(f"{type(error).__name__}: {error}")
                carried.parts = cloudpickle.dumps((type(error), error.args, vars(error)))
                raise carried from error
            raise


def run_parcel(parcel: Callable[[], T]) -> T:
    return parcel()


def _require_same(definition: _Definition) -> None:
    target = definition.target
    if code_digest(target) != definition.digest:
        raise ArgumentError(
            f"The executor's workers have another definition of {target.__module__}."
            f"{target.__qualname__}, or of a function or number that it uses, than this process "
            "has. If you changed it after they started, start a new executor."
        )
