"""Which releases of numba the kernels are known to work with, and what to say of the others."""

import contextlib
import re
from collections.abc import Iterator

import llvmlite
import numba

from ...errors import NoncollidingError

_OLDEST_TESTED, _NEWEST_TESTED = (0, 60), (0, 68)
_RELEASE = tuple(int(number) for number in re.findall(r"\d+", numba.__version__)[:2])
IS_TESTED = _OLDEST_TESTED <= _RELEASE <= _NEWEST_TESTED


class UnsupportedNumbaError(NoncollidingError, ImportError):
    """The installed numba lacks something that the kernels cannot do without."""


@contextlib.contextmanager
def blaming_numba(*, except_for: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Turn a failure of the compiler into one error that names the versions that work."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (NoncollidingError, MemoryError, *except_for)):
            raise
        oldest, newest = ("{}.{}".format(*each) for each in (_OLDEST_TESTED, _NEWEST_TESTED))
        raise UnsupportedNumbaError(
            f"noncolliding's kernels do not work with numba {numba.__version__} and llvmlite "
            f"{llvmlite.__version__} as installed here. They are known to work with numba {oldest} "
            f"to {newest}. Upgrade noncolliding, or run: pip install 'numba=={newest}.*'. If that "
            "numba does not exist for your Python, use an older Python."
        ) from error
