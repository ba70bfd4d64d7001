"""Blocks: the state or the noise of some paths, as one array (rows, paths) with named rows.

The loop slices, copies and resamples whole blocks. Only the bound step reads their fields.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array

Fields = dict[str, Any]  # each is (paths, columns), as a user's code sees it, or a tracer


class Layout:
    """Which rows of a block hold each field."""

    def __init__(self, **columns: int) -> None:
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, count in columns.items():
            if count:
                self.slices[name] = slice(self.size, self.size + count)
            self.size += count

    def width(self, name: str) -> int:
        """A field's columns; 0 if there is no such field."""
        return len(range(self.size)[self.slices.get(name, slice(0))])

    @property
    def edges(self) -> NDArray[np.int64]:
        """The first row of each field, and the end of the last."""
        return np.array([0, *(rows.stop for rows in self.slices.values())], np.int64)

    def fields(self, block: Array) -> Fields:
        """Views of the block."""
        return {name: block[rows].T for name, rows in self.slices.items()}

    def block(self, fields: Fields, paths: int) -> Array:
        """A new one, from values that broadcast to their fields. Any that is missing is 0."""
        block = np.empty((self.size, paths))
        for name, rows in self.slices.items():
            block[rows].T[...] = fields.get(name, 0.0)
        return block


@attrs.define(eq=False)
class Batch:
    """Consecutive steps of some paths. States and noises are stacks of blocks."""

    states: Array  # one more than the steps; the first is given
    noises: Array
    times: Array
    lengths: Array
    numbers: Sequence[int]  # of the steps, in their run
    current: int = 0  # the step that Python last worked on
    rows: Any = ...  # which of a job's paths these are
    whole: float | None = None  # the length of one step that is cut short, but keeps all its noise

    @classmethod
    def of_one_step(cls, number: int, t: float, h: float, state: Array, noise: Array) -> "Batch":
        states = np.empty((2, *state.shape))
        states[0] = state
        return cls(
            states, np.ascontiguousarray(noise)[None], np.array([t]), np.array([h]), [number]
        )
