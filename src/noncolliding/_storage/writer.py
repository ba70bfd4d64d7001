"""Writing to a store, and never to another that has taken its place.

A writer has a folder of its own inside the store. It writes each file there, and then renames it.
If the store is deleted or moved, so is that folder, and the next rename fails, however long the
process was suspended and at whatever point. Repeats of one call may write at the same time, as
they write the same bytes.

A block's chunks are made durable before its row of `counters` is written, so that row marks the
block as finished.
"""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._support.arrays import Array
from .._support.extras import require
from ..errors import StorageError
from .formats import make_durable
from .header import files_with_header
from .zarr_store import ZarrStore


class Writer:
    """A context. Its folder is made with the first write, or by `claim`."""

    def __init__(self, store: ZarrStore) -> None:
        self._store, self._root, self._has_claimed = store, store.root, False
        # Zarr lists the folders of a group, but not those of an array.
        self._folder = store.root / "counters" / f".writer.{secrets.token_hex(8)}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def claim(self) -> None:
        if not self._has_claimed:
            with self._explaining():
                self._folder.mkdir()
            self._has_claimed = True
            self.require_same_store()

    def require_same_store(self) -> None:
        if (self._has_claimed and not self._folder.is_dir()) or self._store.is_replaced():
            raise StorageError(
                f"The store {str(self._store.path)!r} was deleted, moved or replaced while this "
                "run was using it. The run has stopped, and has left whatever is there now "
                "untouched. Give each run a store of its own."
            )

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.require_same_store()
            raise StorageError(
                f"Cannot write to the store {str(self._store.path)!r}: {error.strerror}. The "
                "finished blocks are kept; repeat the call to go on."
            ) from error

    def _put(self, files: dict[str, bytes]) -> None:
        """Replace each file atomically, and make them all durable."""
        self.claim()
        folders: set[Path] = set()
        with self._explaining():
            for key, contents in files.items():
                draft, target = self._folder / "draft", self._root / key
                draft.write_bytes(contents)
                make_durable(draft)
                # Only folders within an array are made: its own must be there.
                for folder in reversed(target.parents[: max(key.count("/") - 1, 0)]):
                    folder.mkdir(exist_ok=True)
                    folders.add(folder.parent)
                os.replace(draft, target)
                folders.add(target.parent)
            make_durable(*folders)

    def _write(self, name: str, index: Any, values: Any) -> None:
        """Zarr encodes the chunks, in memory."""
        zarr, chunks = require("zarr", "io"), dict[str, Any]()
        place = zarr.storage.StorePath(zarr.storage.MemoryStore(chunks))
        array = zarr.AsyncArray(self._store.layout(name), place, {"write_empty_chunks": True})
        zarr.Array(array)[index] = values
        self._put({f"{name}/{key}": chunk.as_numpy_array().data for key, chunk in chunks.items()})

    def write_inputs(self, times: Array, starts: dict[str, Array]) -> None:
        """Write those that are missing or damaged."""
        for name, values in ("time", times), *starts.items():
            if not self._store.is_readable(name):
                self._write(name, ..., values)

    def write_block(self, block: int, output: dict[str, Any]) -> None:
        store, rows = self._store, self._store.rows(block)
        if store.is_finished(block):  # by a repeat of this call, or by a run that only looks so
            self.require_same_store()
            if np.allclose(store.values("final", rows), output["final"], 1e-6, 0, equal_nan=True):
                return
            raise StorageError(
                f"Another run is writing to the store {str(store.path)!r}, and its paths differ "
                "from this one's. This run has stopped. Give each run a store of its own."
            )
        for name in store.path_arrays:
            self._write(name, rows, output[name])
        self._write("counters", block, output["counters"])

    def unmark_damaged_blocks(self) -> None:
        """Before their chunks are written again. A mark is moved, as that needs our folder."""
        for mark in self._store.marks_of_damaged_blocks():
            self.claim()
            with self._explaining():
                os.replace(mark, self._folder / "draft")
                make_durable(mark.parent)

    def add_versions(self, versions: dict[str, str]) -> None:
        """Record who is about to add blocks."""
        metadata = self._store.metadata
        later = metadata.get("resumed_with", [])
        if versions not in (metadata["versions"], *later):
            self.amend(resumed_with=[*later, versions])

    def amend(self, **entries: Any) -> None:
        """Add to the metadata."""
        self._store.metadata.update(entries)
        with self._explaining():
            files = files_with_header(self._root, self._store.header)
        self._put(files)
