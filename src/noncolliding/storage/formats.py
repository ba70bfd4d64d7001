"""What the stored formats share."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._arguments import show
from ..errors import ArgumentTypeError, StorageError

# The dimensions of the arrays that have an entry for each path.
PATH_ARRAYS = {
    "positions": ("path", "time", "particle"),
    "final": ("path", "particle"),
    "collided": ("path",),
    "min_gap": ("path",),
}


def as_path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ArgumentTypeError(f"{name} must be a file system path, got {show(value)}.")
    return Path(value).expanduser()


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
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file that takes the place of `path` only if the body succeeds."""
    path = path.resolve()  # write through a link, not over it
    temporary = sibling(path)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise StorageError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
