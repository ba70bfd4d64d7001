"""The Zarr store, written one block of paths at a time.

Unwritten chunks read as NaN (or −1). Zarr replaces each chunk atomically, and a block's row of
`counters` is written last, so that row marks the block as finished.
"""

import math
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._arguments import Array, require
from ..errors import StorageError
from .formats import PATH_ARRAYS, check_header, sibling

FORMAT, VERSION = "noncolliding store", 1
_EAGER_BYTES = 2**30


class Store:
    def __init__(self, path: Path, mode: str) -> None:
        zarr = require("zarr", "io")
        self._path = path
        try:
            self._group = zarr.open_group(path, mode=mode, use_consolidated=False)
        except (OSError, ValueError, TypeError) as error:
            raise StorageError(
                f"{str(path)!r} exists, but is not a noncolliding store. Choose another path."
            ) from error
        header = dict(self._group.attrs)
        check_header(path, header, FORMAT, VERSION)
        try:
            self.settings, self.metadata = header["settings"], header["metadata"]
            self.block_size = int(header["block_size"])
            self._arrays = {
                name: self._group[name] for name in (*PATH_ARRAYS, "counters", "time", "x0")
            }
        except (KeyError, ValueError) as error:
            raise StorageError(f"The store {str(path)!r} is damaged: {error!r}.") from error

    @classmethod
    def find(cls, path: Path) -> "Store | None":
        """The store at `path`, or None if there is nothing or an empty folder."""
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            return None
        cls(path, "r")  # refuse a foreign folder before anything can write to it
        return cls(path, "r+")

    @classmethod
    def create(
        cls,
        path: Path,
        *,
        times: Array,
        x0: Array,
        metadata: dict[str, Any],
        settings: dict[str, str],
        block_size: int,
        chunk_bytes: int,
    ) -> "Store":
        """Lay the store out beside `path` and rename it, so that no half-made store is seen."""
        zarr = require("zarr", "io")
        sizes = {"path": metadata["paths"], "time": len(times), "particle": x0.shape[-1]}
        sizes |= {"block": math.ceil(sizes["path"] / block_size), "counter": 4}
        times_in_chunk = min(len(times), chunk_bytes // (8 * block_size * sizes["particle"]))
        chunks = sizes | {"path": block_size, "time": max(1, times_in_chunk), "block": 1}
        header = {"format": FORMAT, "format_version": VERSION, "block_size": block_size}
        path = path.resolve()
        temporary = sibling(path)

        def add(name: str, dimensions: tuple[str, ...], dtype: str = "float64") -> Any:
            floating = dtype == "float64"
            return group.create_array(
                name,
                shape=tuple(sizes[dimension] for dimension in dimensions),
                chunks=tuple(chunks[dimension] for dimension in dimensions),
                dtype=dtype,
                fill_value=np.nan if floating else -1,
                # Random floats do not compress; a checksum at least catches damage.
                compressors=[zarr.codecs.Crc32cCodec()],
                dimension_names=dimensions,
                attributes={} if floating else {"_FillValue": -1},
            )

        try:
            group = zarr.create_group(temporary, zarr_format=3)
            group.attrs.update(header | {"settings": settings, "metadata": metadata})
            for name, dimensions in PATH_ARRAYS.items():
                add(name, dimensions, "int8" if name == "collided" else "float64")
            add("counters", ("block", "counter"), "int64")
            add("time", ("time",))[...] = times
            add("x0", ("path", "particle")[-x0.ndim :])[...] = x0
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # it is outside the v3 spec, but xarray expects it
                zarr.consolidate_metadata(temporary)
            if path.is_dir():
                path.rmdir()
            os.rename(temporary, path)
        except OSError as error:
            raise StorageError(
                f"Cannot create the store {str(path)!r}: {error.strerror}."
            ) from error
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
        return cls(path, "r+")

    def _read(self, name: str) -> Any:
        try:
            return self._arrays[name][...]
        except ValueError as error:
            raise StorageError(f"The store {str(self._path)!r} is damaged: {error}") from error

    def missing_blocks(self) -> list[int]:
        return [int(number) for number in np.flatnonzero(self._read("counters")[:, 0] < 0)]

    def write_block(self, number: int, output: dict[str, Any]) -> None:
        rows = slice(number * self.block_size, (number + 1) * self.block_size)
        try:
            for name in PATH_ARRAYS:
                self._arrays[name][rows] = output[name]
            self._arrays["counters"][number] = output["counters"]
        except OSError as error:
            raise StorageError(
                f"Cannot write to the store {str(self._path)!r}: {error.strerror}. The finished "
                "blocks are kept; repeat the call to go on."
            ) from error

    def read(self) -> dict[str, Any]:
        """Return the fields of a `Result`, with the counters by block."""
        missing, final = self.missing_blocks(), self._arrays["final"]
        if missing:
            raise StorageError(
                f"The store {str(self._path)!r} is unfinished: {len(missing)} of "
                f"{self._arrays['counters'].shape[0]} blocks are missing. Repeat the call that "
                "made it to compute them."
            )
        return {
            "times": self._read("time"),
            "positions": self._arrays["positions"],
            "final": self._read("final") if final.nbytes <= _EAGER_BYTES else final,
            "collided": self._read("collided") != 0,
            "min_gap": self._read("min_gap"),
            "counters": self._read("counters"),
            "x0": self._read("x0"),
            "metadata": self.metadata,
        }
