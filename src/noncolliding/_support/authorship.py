"""Telling users' code from ours. Only the top-level package counts, so files can move freely."""

import contextlib
import sys
import traceback
import types
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

from ..errors import AccuracyWarning, ContractError, NoncollidingError
from .wording import warn

_OURS = __name__.partition(".")[0]
_TRUSTED = frozenset({_OURS, "numpy", "attr", *sys.stdlib_module_names})
# An error that is raised within one of these is the fault of whoever called it.
_TOOLS = _TRUSTED | {"numba", "attr", "attrs"}


def module_of(value: Any) -> str:
    """Where a module, class or function comes from, or else the value's class."""
    kind = type(value)
    if issubclass(kind, types.ModuleType):
        return str(value.__name__)
    is_definition = issubclass(kind, type) or kind.__name__.endswith(("function", "method"))
    return str(getattr(value if is_definition else kind, "__module__", ""))


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def is_ours(value: Any) -> bool:
    """Whether this package wrote it. A user's subclass is not ours, but what it inherits is."""
    return _package_of(module_of(value)) == _OURS


def is_trusted(module: str) -> bool:
    """Whether it is ours, numpy's, attrs' or the standard library's."""
    return _package_of(module) in _TRUSTED


def is_editable(definition: Any) -> bool:
    """Whether a class or function is a user's, and outside any installed package."""
    module = module_of(definition)
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return not is_trusted(module) and "-packages" not in file


def _comes_from_users_code(error: Exception) -> bool:
    """Whether any was running between the handler and the place where the error was raised."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    packages = {_package_of(str(frame.f_globals.get("__name__"))) for frame in frames}
    return bool(packages - _TOOLS)


@contextlib.contextmanager
def marking_users_faults() -> Iterator[None]:
    """Turn them into one of our errors, which is still known for that in another process."""
    try:
        yield
    except NoncollidingError:
        raise
    except Exception as error:
        if not _comes_from_users_code(error):
            raise
        raise ContractError(f"your code raised {type(error).__name__}: {error}") from error


@contextlib.contextmanager
def skippable(check: str) -> Iterator[None]:
    """For a check that must not cost a finished result. A bug of ours is still raised."""
    try:
        with marking_users_faults():
            yield
    except (NoncollidingError, MemoryError, BrokenExecutor) as error:
        warn(f"The check of {check} was skipped, because it failed: {error}", AccuracyWarning)
