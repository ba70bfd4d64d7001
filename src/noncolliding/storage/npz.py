"""The result file: an .npz archive with a JSON header."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import StorageError
from .formats import PATH_ARRAYS, check_header, replacing

FORMAT, VERSION = "noncolliding result", 1
_ARRAYS = ("times", "x0", *PATH_ARRAYS)


def write(path: Path, fields: dict[str, Any]) -> None:
    header = {"format": FORMAT, "format_version": VERSION}
    header |= {name: fields[name] for name in ("counters", "metadata")}
    arrays: dict[str, Any] = {name: np.asarray(fields[name]) for name in _ARRAYS}
    with replacing(path) as temporary, temporary.open("xb") as file:
        np.savez(file, header=np.array(json.dumps(header, allow_nan=False)), **arrays)


def read(path: Path) -> dict[str, Any]:
    """Return the fields of a `Result`, with the counters as a dict."""
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise StorageError(
                    f"{str(path)!r} is not a noncolliding result: it is no .npz file."
                )
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                header: Any = json.loads(str(archive["header"])) if "header" in archive else None
                check_header(path, header, FORMAT, VERSION)
                fields = {name: archive[name] for name in _ARRAYS}
        paths, saved, particles = fields["positions"].shape
        expected = (saved,), (paths, particles), (paths,), (paths,)
        if (
            tuple(fields[name].shape for name in ("times", "final", "collided", "min_gap"))
            != expected
        ):
            raise ValueError("its arrays have shapes that do not match")
        return fields | {name: dict(header[name]) for name in ("counters", "metadata")}
    except StorageError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise StorageError(f"Cannot read {str(path)!r}: {error.strerror}.") from error
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and numpy each have their own ways to object
        raise StorageError(
            f"{str(path)!r} is truncated or damaged ({error}). Restore it or repeat the run."
        ) from error
