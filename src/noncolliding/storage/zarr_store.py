"""The Zarr store, written one block of paths at a time.

A block's chunks are made durable before its row of `counters` is written, so that row marks the
block as finished. Other readers see unwritten chunks as NaN (or −1); ours refuses them.
"""

import math
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.extras import require
from .._support.resources import BATCH_BYTES, require_memory
from ..errors import StorageError
from .chunks import Chunks
from .formats import PATH_ARRAYS, make_durable, require_disk, sibling
from .header import FORMAT, GROUP, VERSION, as_attributes, read_header, rewrite_header

_EAGER_BYTES = 2**30
_NAMES = (*PATH_ARRAYS, "counters", "time", "x0")


def require_room(path: Path, paths: int, saved: int, particles: int) -> None:
    """Refuse to write more paths than the disk holds, or than a `Result` could summarise."""
    require_disk(path, paths * (8 * (saved + 1) * particles + 9), f"Storing {paths} more paths")
    require_memory(11 * paths, f"The summary of {paths} paths", "Use estimate(), or fewer paths.")


class Store:
    def __init__(self, path: Path) -> None:
        zarr = require("zarr", "io")
        from .checked_folder import CheckedFolder

        self.path, self._root = path, path.resolve()
        self._folder = CheckedFolder(self._root)
        try:
            group = zarr.open_group(self._folder, mode="r", use_consolidated=False)
        except (OSError, ValueError, TypeError) as error:
            raise StorageError(
                f"{str(path)!r} exists, but is not a noncolliding store. Choose another path."
            ) from error
        try:
            self._header = header = read_header(path, group)
            self.settings, self.metadata = header["settings"], header["metadata"]
            self.block_size = int(header["block_size"])
            self.release = self.metadata["versions"]["noncolliding"]
            self._arrays = {name: group[name] for name in _NAMES}
        except StorageError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(f"The store {str(path)!r} is damaged: {error!r}.") from error
        self._chunks = Chunks.of(self._root, self._arrays, omits_nan=self.release == "0.1.0")
        self._folder.chunks = self._chunks
        self.blocks = self._arrays["counters"].shape[0]
        self._writable: dict[str, Any] = {}

    @classmethod
    def find(cls, path: Path) -> "Store | None":
        """The store at `path`, or None if there is nothing or an empty folder."""
        if not path.exists() or (path.is_dir() and all(map(_is_leftover, path.iterdir()))):
            return None
        return cls(path)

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
    ) -> "Store":
        """Lay the store out in a hidden folder inside `path`, then move it up, header last."""
        sizes = {"path": metadata["paths"], "time": len(times), "particle": x0.shape[-1]}
        header = {"format": FORMAT, "format_version": VERSION, "block_size": block_size}
        root = path.resolve()
        temporary = sibling(root / "store")
        try:
            root.mkdir(parents=True, exist_ok=True)
            header |= {"settings": settings, "metadata": metadata}
            _lay_out(temporary, header, sizes, block_size, x0.ndim)
            make_durable(*temporary.rglob("*"))
            for name in (*_NAMES, GROUP, "zarr.json"):
                os.rename(temporary / name, root / name)
            make_durable(root, root.parent)
        except OSError as error:
            raise StorageError(
                f"Cannot create the store {str(path)!r}: {error.strerror}."
            ) from error
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
        store = cls(path)
        store.write_inputs(times, x0)
        return store

    def rows(self, block: int) -> slice:
        return slice(block * self.block_size, (block + 1) * self.block_size)

    def values(self, name: str, rows: Any = ...) -> Any:
        return self._arrays[name][rows]

    def is_readable(self, name: str) -> bool:
        try:
            self.values(name)
        except StorageError:
            return False
        return True

    def finished_blocks(self) -> list[int]:
        """Those that are marked and still have all their chunks."""
        return [
            block
            for block in self._chunks.marked_blocks()
            if all(self._chunks.is_whole(name, block) for name in PATH_ARRAYS)
        ]

    def _write(self, values: dict[str, Any], block: int | None = None) -> None:
        """Replace whole arrays, or one block's part of them, durably."""
        files = [self._root / key for name in values for key in self._chunks.keys(name, block)]
        try:
            for file in files:
                file.unlink(missing_ok=True)  # Zarr would read a damaged chunk to update it
            for name, value in values.items():
                if name not in self._writable:
                    zarr = require("zarr", "io")
                    with zarr.config.set({"array.write_empty_chunks": True}):
                        self._writable[name] = zarr.open_array(self._root / name, mode="r+")
                index = ... if block is None else block if name == "counters" else self.rows(block)
                self._writable[name][index] = value
            folders = {up for file in files for up in file.parents if self._root in up.parents}
            make_durable(*files, *folders)
        except OSError as error:
            raise StorageError(
                f"Cannot write to the store {str(self.path)!r}: {error.strerror}. The finished "
                "blocks are kept; repeat the call to go on."
            ) from error

    def write_inputs(self, times: Array, x0: Array) -> None:
        """Write those that are missing or damaged."""
        inputs = {"time": times, "x0": x0}
        self._write({name: inputs[name] for name in inputs if not self.is_readable(name)})

    def write_block(self, block: int, output: dict[str, Any]) -> None:
        self._write({name: output[name] for name in PATH_ARRAYS}, block)
        self._write({"counters": output["counters"]}, block)

    def unmark(self, finished: list[int]) -> None:
        """Remove the marks of all other blocks, before their chunks are written again."""
        for block in set(self._chunks.marked_blocks()).difference(finished):
            mark = self._root / self._chunks.keys("counters", block)[0]
            try:
                mark.unlink()
            except OSError as error:
                raise StorageError(
                    f"Cannot repair {str(self.path)!r}: {error.strerror}."
                ) from error
            make_durable(mark.parent)

    def add_versions(self, versions: dict[str, str]) -> None:
        """Record who is about to add blocks."""
        later = self.metadata.get("resumed_with", [])
        if versions not in (self.metadata["versions"], *later):
            self.amend(resumed_with=[*later, versions])

    def amend(self, **entries: Any) -> None:
        """Add to the metadata, atomically."""
        self.metadata |= entries
        rewrite_header(self._root, self._header | {"metadata": self.metadata})

    def read(self) -> dict[str, Any]:
        """Return the fields of a `Result`, with the counters by block."""
        missing, final = self.blocks - len(self.finished_blocks()), self._arrays["final"]
        if missing:
            state = "unfinished" if len(self._chunks.marked_blocks()) < self.blocks else "damaged"
            raise StorageError(
                f"The store {str(self.path)!r} is {state}: {missing} of {self.blocks} blocks are "
                "missing or incomplete. Repeat the call that made it to compute them."
            )
        is_final_on_disk = final.nbytes > _EAGER_BYTES
        for name in ["positions", "final"] if is_final_on_disk else ["positions"]:
            self._folder.checksums |= self._chunks.checksums(name)
        return {
            "times": self.values("time"),
            "positions": self._arrays["positions"],
            "final": final if is_final_on_disk else self.values("final"),
            "collided": self.values("collided") != 0,
            "min_gap": self.values("min_gap"),
            "counters": self.values("counters"),
            "x0": self.values("x0"),
            "metadata": self.metadata,
        }


def _is_leftover(path: Path) -> bool:
    """From a process that was killed while it made a store."""
    return path.name.startswith(".store.") and path.suffix == ".partial"


def _lay_out(
    folder: Path, header: dict[str, Any], sizes: dict[str, int], block_size: int, x0_axes: int
) -> None:
    zarr = require("zarr", "io")
    sizes = sizes | {"block": math.ceil(sizes["path"] / block_size), "counter": 4}
    times_in_chunk = min(sizes["time"], BATCH_BYTES // (8 * block_size * sizes["particle"]))
    chunks = sizes | {"path": block_size, "time": max(1, times_in_chunk), "block": 1}
    axes: dict[str, tuple[str, ...]] = PATH_ARRAYS | {
        "counters": ("block", "counter"),
        "time": ("time",),
    }
    axes["x0"] = ("path", "particle")[-x0_axes:]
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it is outside the v3 spec, but xarray expects it
        zarr.consolidate_metadata(folder)
