"""The result file: an .npz archive with a JSON header."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._support.resources import BATCH_BYTES, require_memory
from ..errors import NoncollidingError, StorageError
from .formats import PATH_ARRAYS, check_header, replacing, require_disk

FORMAT, VERSION = "noncolliding result", 1
_ARRAYS = ("times", "x0", *PATH_ARRAYS)


def write(path: Path, fields: dict[str, Any]) -> None:
    header = {"format": FORMAT, "format_version": VERSION}
    header |= {name: fields[name] for name in ("counters", "metadata")}
    arrays = {name: fields[name] for name in _ARRAYS}
    require_disk(path, sum(array.nbytes for array in arrays.values()), "The result")
    on_disk = {name: arrays.pop(name) for name in _ARRAYS if hasattr(arrays[name], "chunks")}
    with replacing(path) as temporary:
        with temporary.open("wb") as file:
            np.savez(file, header=np.array(json.dumps(header, allow_nan=False)), **arrays)
        for name, array in on_disk.items():
            _append(temporary, name, array)


def _append(path: Path, name: str, array: Any) -> None:
    """Copy an array from a store into the archive, a few paths at a time."""
    layout = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    rows = max(1, min(array.chunks[0], BATCH_BYTES * array.shape[0] // max(array.nbytes, 1)))
    with (
        zipfile.ZipFile(path, "a") as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as file,
    ):
        np.lib.format.write_array_header_1_0(file, layout)
        for first in range(0, array.shape[0], rows):
            file.write(
                np.ascontiguousarray(array[first : first + rows]).reshape(-1).view("u1").data
            )


def read(path: Path) -> dict[str, Any]:
    """Return the fields of a `Result`, with the counters as a dict."""
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise StorageError(
                    f"{str(path)!r} is not a noncolliding result: it is no .npz file."
                )
            remedy = "Open it on a larger machine."
            require_memory(file.seek(0, 2), f"Loading {str(path)!r}", remedy)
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
    except NoncollidingError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise StorageError(f"Cannot read {str(path)!r}: {error.strerror}.") from error
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and numpy each have their own ways to object
        raise StorageError(
            f"{str(path)!r} is truncated or damaged ({error}). Restore it or repeat the run."
        ) from error
