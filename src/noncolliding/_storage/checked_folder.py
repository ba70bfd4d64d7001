"""Reading a store's chunks strictly. Importing this needs the ``io`` extra.

Zarr reads a missing chunk as its fill value, and a replaced one as if it were the old. Here either
would pass for a result.
"""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import google_crc32c
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.storage import LocalStore

from ..errors import StorageError
from .chunks import CHECKSUM_BYTES, Chunks


class CheckedFolder(Store):
    """A read-only store in which every read passes through `get_sync`.

    It does not extend `LocalStore`, to which a release of Zarr may add a way of reading.
    """

    supports_writes = supports_partial_writes = supports_deletes = False  # type: ignore[assignment]
    supports_listing = True  # type: ignore[assignment]

    def __init__(self, root: Path) -> None:
        super().__init__(read_only=True)
        self.root = root
        self.chunks: Chunks | None = None  # known once the arrays' layout has been read
        self.checksums: dict[str, bytes] = {}  # of chunks that must stay as they were
        self._names = LocalStore(root, read_only=True)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __str__(self) -> str:
        return self.root.as_uri()

    def get_sync(self, key: str, *, prototype: Any = None, byte_range: Any = None) -> Any:
        if byte_range is not None:
            raise StorageError(f"{key} can be checked, and so be read, only as a whole.")
        try:
            data = (self.root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            data = None
        if "/c/" in key:
            self._check(key, data)
        buffer = (prototype or default_buffer_prototype()).buffer
        return None if data is None else buffer.from_bytes(data)

    def _check(self, key: str, data: bytes | None) -> None:
        may_be_absent = self.chunks is not None and self.chunks.is_excused(key)
        if not (may_be_absent if data is None else _is_intact(data)):
            raise StorageError(
                f"The store {str(self.root)!r} is damaged: its chunk {key} is missing or fails its "
                "checksum. Delete that file, and repeat the call that made the store to compute it."
            )
        checksum = (data or b"")[-CHECKSUM_BYTES:]
        if self.checksums.get(key, checksum) != checksum:
            raise StorageError(
                f"The store {str(self.root)!r} has been replaced since this result was opened: its "
                f"chunk {key} holds other data. Give each run a store of its own, or call "
                "result.save(...) before the store is used again."
            )

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        options = {"prototype": prototype, "byte_range": byte_range}
        return await asyncio.to_thread(self.get_sync, key, **options)

    async def get_partial_values(self, prototype: Any, key_ranges: Any) -> Any:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._names.exists(key)

    def list(self) -> AsyncIterator[str]:
        return self._names.list()

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        return self._names.list_prefix(prefix)

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self._names.list_dir(prefix)

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()


def _is_intact(data: bytes) -> bool:
    checksum = google_crc32c.value(data[:-CHECKSUM_BYTES])
    return data[-CHECKSUM_BYTES:] == checksum.to_bytes(CHECKSUM_BYTES, "little")  # type: ignore[no-any-return]
