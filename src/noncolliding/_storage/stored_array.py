"""A Zarr array that is indexed as numpy's are. Importing this needs the ``io`` extra.

Zarr takes a list of indices along each axis by itself, and knows no masks, reversed slices or new
axes. So the entries that an index touches are read along each axis, and numpy arranges them.
"""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr


class StoredArray(zarr.Array):
    @classmethod
    def of(cls, array: Any) -> "StoredArray":
        return cls(zarr.AsyncArray(array.metadata, array.store_path))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        to_read: list[Any] = []  # along each axis
        within: list[Any] = []  # the index into what is read
        parts = _parts(key, self.shape)
        spare_axes = self.ndim - sum(map(_axes_taken, parts))
        for part in parts:
            if part is Ellipsis:
                to_read += [slice(None)] * spare_axes
            elif _axes_taken(part):
                needed, part = _along_axis(part, len(to_read), self.shape[len(to_read)])
                to_read.append(needed)
            within.append(part)
        return np.asarray(self.get_orthogonal_selection(tuple(to_read) or ...))[tuple(within)]


def _axes_taken(part: Any) -> int:
    if part is None or part is Ellipsis:
        return 0
    return part.ndim if isinstance(part, np.ndarray) and part.dtype == bool else 1


def _parts(key: Any, shape: tuple[int, ...]) -> list[Any]:
    """The index, with each mask as the indices of its true entries."""
    parts = [_as_part(part) for part in (key if isinstance(key, tuple) else (key,))]
    # numpy itself objects to a wrong index. Empty arrays keep it from gathering anything.
    np.broadcast_to(0, shape)[tuple(map(_without_entries, parts))]
    expanded: list[Any] = []
    for part in parts:
        is_mask = isinstance(part, np.ndarray) and part.dtype == bool and part.ndim
        expanded += part.nonzero() if is_mask else [part]
    return expanded


def _as_part(part: Any) -> Any:
    if part is None or part is Ellipsis or isinstance(part, slice):
        return part
    array = np.asarray(part)
    if array.ndim == 0 and array.dtype.kind in "iu":
        return operator.index(array)
    return array if array.size or isinstance(part, np.ndarray) else array.astype(np.intp)


def _without_entries(part: Any) -> Any:
    if not isinstance(part, np.ndarray):
        return part
    return np.zeros(part.shape, bool) if part.dtype == bool else part.ravel()[:0]


def _along_axis(part: Any, axis: int, size: int) -> tuple[Any, Any]:
    """The increasing entries to read, and the index into those."""
    if isinstance(part, slice):
        entries, direction = range(size)[part], 1 if (part.step or 1) > 0 else -1
        rising = entries[::direction] or range(0)
        return slice(rising.start, rising.stop, rising.step), slice(None, None, direction)
    for index in np.ravel(part)[np.ravel((part < -size) | (part >= size))][:1]:
        raise IndexError(f"index {index} is out of bounds for axis {axis} with size {size}")
    if isinstance(part, int):
        return slice(part % size, part % size + 1), 0
    needed, places = np.unique(part.astype(np.intp) % max(size, 1), return_inverse=True)
    return needed, places.reshape(part.shape)
