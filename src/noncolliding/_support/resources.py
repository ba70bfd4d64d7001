"""The memory and cores that this process may use."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from ..errors import ArgumentError
from .wording import gigabytes

_PROC, _CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
_ALWAYS_FITS = 2**24
BATCH_BYTES = 2**26  # of output, held at once


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's own group and its ancestors, in cgroups v1 and v2."""
    yield from (_CGROUPS, _CGROUPS / controller)
    with contextlib.suppress(OSError, ValueError):
        for line in (_PROC / "cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = PurePosixPath(name.lstrip("/"))
                yield from (_CGROUPS / controllers / each for each in (group, *group.parents))


def _address_space_left() -> Iterator[float]:
    """What `ulimit -v` and `ulimit -d` leave."""
    with contextlib.suppress(ImportError):
        import resource

        pages = _words(_PROC / "statm") or ["0"] * 6
        for kind, used in (resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5]):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                yield max(limit - int(used) * resource.getpagesize(), 0)


def available_bytes() -> float:
    """The lowest of the machine's memory and the limits on this process; infinite if unknown."""
    limits = [math.inf, *_address_space_left()]
    with contextlib.suppress(OSError):  # a sandbox may hide /proc
        limits.append(psutil.virtual_memory().total)
    for group in _control_groups("memory"):
        words = _words(group / "memory.max") + _words(group / "memory.limit_in_bytes")
        limits += [int(word) for word in words if word.isdigit()]
    return min(limits)


def require_memory(needed: int, what: str, remedy: str) -> None:
    if needed > _ALWAYS_FITS and needed > 0.9 * (available := available_bytes()):
        raise ArgumentError(
            f"{what} needs {gigabytes(needed)}, but this process can have "
            f"{gigabytes(available)} of memory. {remedy}"
        )


@functools.cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for group in _control_groups("cpu"):
        version_1 = _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        for words in _words(group / "cpu.max"), version_1:
            if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
                quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas)


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return int(min(len(affinity(0)) if affinity else os.cpu_count() or 1, _cpu_quota()))
