"""The result file: an .npz archive with a JSON header."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._support.resources import BATCH_BYTES, require_memory
from ..errors import NoncollidingError, StorageError
from .formats import PATH_ARRAYS, STARTS, check_header, present, replacing, require_disk

FORMAT, VERSION, VERSION_WITHOUT_Y = "noncolliding result", 2, 1
_ARRAYS = ("times", *STARTS, *PATH_ARRAYS)


def write(path: Path, fields: dict[str, Any]) -> None:
    has_y = fields["extras"] is not None
    header = {"format": FORMAT, "format_version": VERSION if has_y else VERSION_WITHOUT_Y}
    header |= {name: fields[name] for name in ("counters", "metadata")}
    arrays = {name: fields[name] for name in present(_ARRAYS, has_y=has_y)}
    require_disk(path, sum(array.nbytes for array in arrays.values()), "The result")
    on_disk = {name: arrays.pop(name) for name in list(arrays) if hasattr(arrays[name], "chunks")}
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
                has_y = header["format_version"] > VERSION_WITHOUT_Y
                fields = {name: archive[name] for name in present(_ARRAYS, has_y=has_y)}
        sizes = dict(zip(PATH_ARRAYS["positions"], fields["positions"].shape, strict=True))
        sizes |= {"extra": fields["y0"].shape[-1]} if has_y else {}
        axes = {name: PATH_ARRAYS[name] for name in present(PATH_ARRAYS, has_y=has_y)}
        axes["times"] = ("time",)
        if any(fields[name].shape != tuple(map(sizes.get, axes[name])) for name in axes):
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
