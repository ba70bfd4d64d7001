"""Reading the Zarr store, which is written one block of paths at a time.

A block's row of `counters` marks it as finished. Other readers see unwritten chunks as NaN (or −1);
ours refuses them.
"""

import math
from pathlib import Path
from typing import Any

from .._support.arrays import digest
from .._support.extras import require
from .._support.resources import require_memory
from ..errors import StorageError
from .chunks import Chunks
from .creation import is_vacant
from .formats import PATH_ARRAYS, STARTS, STORE_ARRAYS, present, require_disk
from .header import counters_of, digest_of_setting, read_header

_EAGER_BYTES = 2**30
_CODECS = ["bytes", "crc32c"]


def require_room(path: Path, paths: int, saved: int, particles: int) -> None:
    """Refuse to write more paths than the disk holds, or than a `Result` could summarise."""
    require_disk(path, paths * (8 * (saved + 1) * particles + 9), f"Storing {paths} more paths")
    require_memory(11 * paths, f"The summary of {paths} paths", "Use estimate(), or fewer paths.")


class ZarrStore:
    def __init__(self, path: Path) -> None:
        zarr = require("zarr", "io")
        from .checked_folder import CheckedFolder
        from .stored_array import StoredArray

        self.path, self.root = path, path.resolve()
        self._folder = CheckedFolder(self.root)
        try:
            group = zarr.open_group(self._folder, mode="r", use_consolidated=False)
        except (OSError, ValueError, TypeError) as error:
            raise StorageError(
                f"{str(path)!r} exists, but is not a noncolliding store. Choose another path."
            ) from error
        try:
            self.header = header = read_header(path, group)
            self.settings, self.metadata = header["settings"], header["metadata"]
            self.block_size = int(header["block_size"])
            self.release = self.metadata["versions"]["noncolliding"]
            names = present(STORE_ARRAYS, has_y="y0" in self.settings)
            self._arrays = {name: StoredArray.of(group[name]) for name in names}
            self.path_arrays = [name for name in PATH_ARRAYS if name in names]
            self._starts = [name for name in STARTS if name in names]
            self._require_own_codecs()
            self._require_shapes()
        except StorageError:
            raise
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise StorageError(f"The store {str(path)!r} is damaged: {error!r}.") from error
        self._chunks = Chunks.of(self.root, self._arrays, omits_nan=self.release == "0.1.0")
        self._folder.chunks = self._chunks
        self.blocks = self._arrays["counters"].shape[0]
        self._require_inputs()

    @classmethod
    def find(cls, path: Path) -> "ZarrStore | None":
        """The store at `path`, or None if there is nothing or an empty folder."""
        return None if is_vacant(path) else cls(path)

    def _disagreement(self, fault: str) -> StorageError:
        return StorageError(
            f"The store {str(self.path)!r} disagrees with the record of its run: {fault}. "
            "Appending along one of its dimensions does that. xarray.open_zarr still reads its "
            "arrays; to join runs, use xarray.concat and write a new store."
        )

    def _require_own_codecs(self) -> None:
        """Whether a block is whole is read off its files' sizes and checksums."""
        for name in self._arrays:
            if (codecs := [each["name"] for each in self.layout(name)["codecs"]]) != _CODECS:
                raise StorageError(
                    f"{str(self.path)!r} is a copy of a store, which another program wrote with "
                    f"other codecs: {name} has {codecs}, and not {_CODECS}. So its blocks cannot "
                    "be checked. xarray.open_zarr reads it. To copy a store, copy its folder."
                )

    def _require_shapes(self) -> None:
        paths = self.metadata["paths"]
        sizes = {"path": paths, "time": self._arrays["time"].shape[0]}
        sizes |= {STARTS[name][-1]: self._arrays[name].shape[-1] for name in self._starts}
        shapes = {name: tuple(map(sizes.get, PATH_ARRAYS[name])) for name in self.path_arrays}
        shapes["counters"] = math.ceil(paths / self.block_size), counters_of(self.header)
        for name, shape in shapes.items():
            if (found := self._arrays[name].shape) != shape:
                raise self._disagreement(f"{name} has the shape {found}, and not {shape}")
            if name in PATH_ARRAYS and self._arrays[name].chunks[0] != self.block_size:
                raise self._disagreement(f"the chunks of {name} are not the run's blocks")

    def _require_inputs(self) -> None:
        for name, setting in ("time", "save_at"), *zip(self._starts, self._starts, strict=True):
            recorded = self.settings.get(setting)
            if self.is_readable(name) and digest_of_setting(digest(self.values(name))) != recorded:
                raise self._disagreement(f"its {name} is not the one that the run was given")

    def is_replaced(self) -> bool:
        """Whether the path now holds no store, or that of another call."""
        try:
            now = ZarrStore(self.path)
        except StorageError:
            return True
        return (now.settings, now.block_size) != (self.settings, self.block_size)

    def layout(self, name: str) -> dict[str, Any]:
        """Zarr's description of an array."""
        return self._arrays[name].metadata.to_dict()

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

    def is_finished(self, block: int) -> bool:
        """Whether it is marked and still has all its chunks."""
        return all(self._chunks.is_whole(name, block) for name in ("counters", *self.path_arrays))

    def finished_blocks(self) -> list[int]:
        return list(filter(self.is_finished, self._chunks.marked_blocks()))

    def marks_of_damaged_blocks(self) -> list[Path]:
        damaged = (block for block in self._chunks.marked_blocks() if not self.is_finished(block))
        return [self.root / self._chunks.keys("counters", block)[0] for block in damaged]

    def read(self) -> dict[str, Any]:
        """Return the fields of a `Result`, with the counters by block."""
        missing, final = self.blocks - len(self.finished_blocks()), self._arrays["final"]
        if missing:
            state = "unfinished" if len(self._chunks.marked_blocks()) < self.blocks else "damaged"
            raise StorageError(
                f"The store {str(self.path)!r} is {state}: {missing} of {self.blocks} blocks are "
                "missing or incomplete. Repeat the call that made it to compute them."
            )
        on_disk = ["positions", "extras"] + ["final"] * (final.nbytes > _EAGER_BYTES)
        fields = {"times": self.values("time"), "metadata": self.metadata}
        for name in (*self.path_arrays, *self._starts, "counters"):
            if name in on_disk:
                self._folder.checksums |= self._chunks.checksums(name)
            fields[name] = self._arrays[name] if name in on_disk else self.values(name)
        return fields | {"collided": fields["collided"] != 0}
