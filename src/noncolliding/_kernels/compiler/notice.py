"""Telling someone who is waiting that kernels are being compiled."""

import contextlib
import functools
import sys


def someone_is_watching() -> bool:
    """Whether this is a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    with contextlib.suppress(AttributeError, ValueError):  # a logger stands in, or it is closed
        return hasattr(shell, "kernel") or sys.stderr.isatty()
    return False


@functools.cache
def announce_compilation() -> None:
    """Once in a process."""
    if someone_is_watching():
        message = "noncolliding is compiling. This takes some seconds, once for each kind of model."
        print(message, file=sys.stderr, flush=True)
