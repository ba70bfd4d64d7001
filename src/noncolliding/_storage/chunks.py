"""A store's chunks as files: which there should be, and which are whole."""

import contextlib
import itertools
import math
import os
from pathlib import Path
from typing import Any

import attrs

from .formats import PATH_ARRAYS

CHECKSUM_BYTES = 4


@attrs.frozen
class Chunks:
    """Chunks are not compressed, so a file's size tells whether it was cut short."""

    root: Path
    counts: dict[str, tuple[int, ...]]  # for each array, its chunks along each axis
    sizes: dict[str, int]
    omits_nan: bool  # release 0.1.0 wrote no chunk that was all NaN

    @classmethod
    def of(cls, root: Path, arrays: dict[str, Any], *, omits_nan: bool) -> "Chunks":
        counts = {
            name: tuple(-(-n // size) for n, size in zip(array.shape, array.chunks, strict=True))
            for name, array in arrays.items()
        }
        sizes = {
            name: math.prod(array.chunks) * array.dtype.itemsize + CHECKSUM_BYTES
            for name, array in arrays.items()
        }
        return cls(root, counts, sizes, omits_nan)

    def keys(self, name: str, block: int | None = None) -> list[str]:
        axes = [range(count) for count in self.counts[name]]
        if block is not None:
            axes[0] = range(block, block + 1)
        return ["/".join([name, "c", *map(str, index)]) for index in itertools.product(*axes)]

    def is_whole(self, name: str, block: int | None = None) -> bool:
        for key in self.keys(name, block):
            try:
                if os.stat(f"{self.root}/{key}").st_size != self.sizes[name]:
                    return False
            except (FileNotFoundError, NotADirectoryError):
                if not self.is_excused(key):
                    return False
        return True

    def is_excused(self, key: str) -> bool:
        """Whether an absent chunk stands for a block whose paths all became NaN."""
        name, _, block = key.split("/")[:3]
        if not self.omits_nan or name not in PATH_ARRAYS or name == "collided":
            return False
        others = [self.keys(other, int(block))[0] for other in ("collided", "final", "min_gap")]
        collided, *floats = (self.root / other for other in others)
        if any(path.exists() for path in floats) or not collided.exists():
            return False
        return 0 not in collided.read_bytes()[:-CHECKSUM_BYTES]

    def checksums(self, name: str) -> dict[str, bytes]:
        """For each of an array's chunks, the bytes that end it. An absent one has none."""
        found = dict.fromkeys(self.keys(name), b"")
        for key in found:
            with contextlib.suppress(OSError), open(f"{self.root}/{key}", "rb", 0) as file:
                file.seek(-CHECKSUM_BYTES, os.SEEK_END)
                found[key] = file.read()
        return found

    def marked_blocks(self) -> list[int]:
        """One listing, however many blocks are still to come."""
        folder = self.root / "counters" / "c"
        names = os.listdir(folder) if folder.is_dir() else []
        numbers = sorted(int(name) for name in names if name.isdecimal())
        return [
            n for n in numbers if n < self.counts["counters"][0] and self.is_whole("counters", n)
        ]
