"""The wording of messages, and where warnings point."""

import contextlib
import difflib
import os
import reprlib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any

import numpy as np


def show(value: Any) -> str:
    """A short, one-line form of a value for a message."""
    if isinstance(value, np.ndarray) and value.size > 100:
        return f"an array of shape {value.shape}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    short = reprlib.Repr()
    short.maxlist, short.maxstring, short.maxother = 10, 80, 80
    return " ".join(short.repr(value).split())


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, and lists them all."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}." if names else "There are none."


def gigabytes(size: float) -> str:
    return f"{min(size, 1e30) / 1e9:,.{1 if size >= 1e9 else 3}f} GB"


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that called into the package."""
    package, level = os.path.dirname(os.path.dirname(__file__)) + os.sep, 1
    wrappers = "<attrs", contextlib.__file__, os.path.dirname(np.__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith((package, *wrappers)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
