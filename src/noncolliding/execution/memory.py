"""Refusing output that cannot fit in memory."""

import contextlib
import math
import os
from pathlib import Path

from ..errors import ArgumentError


def available_bytes() -> float:
    """The machine's memory, or the container's limit if that is lower; infinite if unknown."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def require_room(paths: int, saved: int, particles: int, remedy: str) -> None:
    needed, available = 8 * paths * ((saved + 1) * particles + 2), available_bytes()
    if needed > 0.9 * available:
        raise ArgumentError(
            f"The output of {paths} paths × {saved} saved times × {particles} particles needs "
            f"{needed / 1e9:,.1f} GB, but this machine has {available / 1e9:,.1f} GB of memory. "
            f"{remedy}"
        )
