"""Laying out a new store, which several processes may try at once."""

import json
import math
import os
import shutil
import time
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.extras import require
from .._support.resources import BATCH_BYTES
from ..errors import StorageError
from .formats import PATH_ARRAYS, STARTS, STORE_ARRAYS, make_durable, present, sibling
from .header import FORMAT, GROUP, as_attributes, counters_of

_PATIENCE_SECONDS, _POLL_SECONDS = 10.0, 0.02


def _is_draft(name: str) -> bool:
    """Of a store that is being made, or whose maker was killed."""
    return name.startswith(".store.") and name.endswith(".partial")


def is_vacant(path: Path) -> bool:
    """Whether a store can be made there. It waits for one that is being moved into place."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while path.is_dir():
        names = os.listdir(path)
        others = [name for name in names if not _is_draft(name)]
        is_arriving = len(others) < len(names) and set(others) <= {*STORE_ARRAYS, GROUP}
        if not (others and is_arriving):
            return not others
        if time.monotonic() > deadline:
            raise StorageError(
                f"Another run is writing to {str(path)!r}, and has not finished making the store "
                "there. If that run has died, delete the folder: it holds no paths yet."
            )
        time.sleep(_POLL_SECONDS)
    return not path.exists()


def create(
    path: Path,
    *,
    saved: int,
    starts: dict[str, Array],
    metadata: dict[str, Any],
    settings: dict[str, str],
    block_size: int,
) -> bool:
    """Lay the store out in a hidden folder inside `path`, then move it up, header last.

    Return False if another process was first, which the first move decides.
    """
    has_y = "y0" in starts
    sizes = {"path": metadata["paths"], "time": saved}
    sizes |= {STARTS[name][-1]: start.shape[-1] for name, start in starts.items()}
    version = 4 if metadata.get("adaptive") else 3 if has_y else 2
    header = {"format": FORMAT, "format_version": version, "block_size": block_size}
    header |= {"settings": settings, "metadata": metadata}
    root = path.resolve()
    draft, names = (
        sibling(root / "store"),
        [*present(STORE_ARRAYS, has_y=has_y), GROUP, "zarr.json"],
    )
    first, *others = names
    try:
        root.mkdir(parents=True, exist_ok=True)
        _lay_out(draft, header, sizes, block_size, starts["x0"].ndim)
        make_durable(*draft.rglob("*"))
        try:
            os.rename(draft / first, root / first)
        except OSError:
            if (root / first).exists():
                return False
            raise
        for name in others:
            os.rename(draft / name, root / name)
        make_durable(root, root.parent)
    except OSError as error:
        raise StorageError(f"Cannot create the store {str(path)!r}: {error.strerror}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return True


def _lay_out(
    folder: Path, header: dict[str, Any], sizes: dict[str, int], block_size: int, start_axes: int
) -> None:
    zarr = require("zarr", "io")
    sizes = sizes | {"block": math.ceil(sizes["path"] / block_size), "counter": counters_of(header)}
    times_in_chunk = min(sizes["time"], BATCH_BYTES // (8 * block_size * sizes["particle"]))
    chunks = sizes | {"path": block_size, "time": max(1, times_in_chunk), "block": 1}
    axes: dict[str, tuple[str, ...]] = PATH_ARRAYS | {
        "counters": ("block", "counter"),
        "time": ("time",),
    }
    axes |= {name: dimensions[-start_axes:] for name, dimensions in STARTS.items()}
    axes = {name: axes[name] for name in present(axes, has_y="extra" in sizes)}
    group = zarr.create_group(folder, zarr_format=3, attributes=as_attributes(header))
    group.create_group(GROUP, attributes=as_attributes(header))
    for name, dimensions in axes.items():
        dtype = {"collided": "int8", "counters": "int64"}.get(name, "float64")
        floating = dtype == "float64"
        group.create_array(
            name,
            shape=tuple(sizes[dimension] for dimension in dimensions),
            chunks=tuple(chunks[dimension] for dimension in dimensions),
            dtype=dtype,
            fill_value=np.nan if floating else -1,
            # Random floats do not compress; a checksum at least catches damage.
            compressors=[zarr.codecs.Crc32cCodec()],
            dimension_names=dimensions,
            attributes={"dtype": "bool"} if name == "collided" else {},  # as xarray marks one
        )
    _consolidate(folder, [GROUP, *axes])


def _consolidate(folder: Path, names: list[str]) -> None:
    """List the members in the root's file, as xarray expects. Zarr's own call for that warns."""

    def description(name: str) -> Any:
        return json.loads((folder / name / "zarr.json").read_text("utf-8"))

    members = {name: description(name) for name in names}
    listing = {"kind": "inline", "must_understand": False, "metadata": members}
    root = description(".") | {"consolidated_metadata": listing}
    (folder / "zarr.json").write_text(json.dumps(root, indent=2), "utf-8")
