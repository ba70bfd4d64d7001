"""What the stored formats share."""

import contextlib
import os
import re
import secrets
import shutil
import urllib.parse
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._support.wording import gigabytes, show
from ..errors import ArgumentError, ArgumentTypeError, StorageError

# The dimensions of the arrays that have an entry for each path, and of a start that has one.
PATH_ARRAYS = {
    "positions": ("path", "time", "particle"),
    "final": ("path", "particle"),
    "collided": ("path",),
    "min_gap": ("path",),
    "extras": ("path", "time", "extra"),
    "final_extras": ("path", "extra"),
}
STARTS = {"x0": ("path", "particle"), "y0": ("path", "extra")}
STORE_ARRAYS = (*PATH_ARRAYS, "counters", "time", *STARTS)
_OF_Y = "extras", "final_extras", "y0"


def present(names: Iterable[str], *, has_y: bool) -> list[str]:
    return [name for name in names if has_y or name not in _OF_Y]


def as_path(name: str, value: Any) -> Path:
    """A local path, from a path or a file:// URL."""
    if not isinstance(value, str | os.PathLike):
        raise ArgumentTypeError(f"{name} must be a file system path, got {show(value)}.")
    text = os.fspath(value)
    # pathlib turns :// into :/, or into :\ on Windows. One letter before the colon is a drive.
    if not re.match(r"[\w+.:-]{2,}:[/\\]", text):
        return Path(os.path.expanduser(text))  # pathlib's fails on a name such as "~run"
    url = urllib.parse.urlsplit(text.replace("\\", "/"))
    if url.scheme != "file" or url.netloc not in ("", "localhost") or url.query or url.fragment:
        raise ArgumentError(
            f"{name}={text!r} is a URL, but only local paths and file:/// URLs can be used. Use "
            "a local path, and copy the data from or to there."
        )
    from urllib.request import url2pathname  # slow to import

    return Path(url2pathname(url.path))


def require_disk(path: Path, needed: int, what: str) -> None:
    folder = next(each for each in (path.resolve(), *path.resolve().parents) if os.path.isdir(each))
    usage = shutil.disk_usage(folder)
    if usage.total and needed > usage.free:  # some network file systems report no size
        raise StorageError(
            f"{what} needs {gigabytes(needed)}, but the disk of {str(path)!r} has "
            f"{gigabytes(usage.free)} free. Make room, choose another disk, or save less."
        )


def _sync(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's own cache."""
    with contextlib.suppress(ImportError, AttributeError, OSError):  # not every system or disk can
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)  # type: ignore[attr-defined]
        return
    os.fsync(descriptor)


def make_durable(*paths: Path) -> None:
    """Wait until these files, or these folders' lists of names, would survive a power cut."""
    for path in paths:
        folder = path.is_dir()
        # Not every system can sync a folder.
        with contextlib.suppress(OSError) if folder else contextlib.nullcontext():
            descriptor = os.open(path, os.O_RDONLY if folder else os.O_RDWR)
            try:
                _sync(descriptor)
            finally:
                os.close(descriptor)


def check_header(path: Path, header: Any, name: str, newest: int) -> None:
    if not isinstance(header, dict) or header.get("format") != name:
        raise StorageError(f"{str(path)!r} was not written by noncolliding: it is no {name}.")
    version = header.get("format_version")
    if type(version) is not int or version < 1:
        raise StorageError(f"{str(path)!r} is damaged: its format version is {show(version)}.")
    if version > newest:
        raise StorageError(
            f"{str(path)!r} has format version {version}, newer than the {newest} that this "
            "release reads. Upgrade noncolliding."
        )


def sibling(path: Path) -> Path:
    """A fresh name in the same folder, from which a rename is atomic."""
    # A name may have 255 bytes, and a character takes up to four.
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.partial")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an empty file that takes the place and mode of `path` only if the body succeeds."""
    path = path.resolve()  # write through a link, not over it
    temporary = sibling(path)
    try:
        old = path.stat() if path.exists() else None
        temporary.touch(0o600 if old else 0o666, exist_ok=False)
        yield temporary
        make_durable(temporary)
        if old:
            with contextlib.suppress(OSError, AttributeError):
                os.chown(temporary, -1, old.st_gid)
                os.chown(temporary, old.st_uid, -1)
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
        make_durable(path.parent)
    except OSError as error:
        raise StorageError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
