"""Telling users' code from ours."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor

from ..errors import AccuracyWarning, ContractError, NoncollidingError
from .wording import warn

_OURS = __name__.partition(".")[0]
# An error that is raised within one of these is the fault of whoever called it.
_TOOLS = frozenset({"numpy", "numba", "attr", "attrs", *sys.stdlib_module_names})


def _comes_from_users_code(error: Exception) -> bool:
    """Whether any was running between the handler and the place where the error was raised."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    packages = {str(frame.f_globals.get("__name__")).partition(".")[0] for frame in frames}
    return bool(packages - _TOOLS - {_OURS})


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
