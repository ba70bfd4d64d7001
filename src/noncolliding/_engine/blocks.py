"""Consecutive steps of one block of paths."""

import attrs
import numpy as np

from .._support.arrays import Array


@attrs.define(eq=False)
class Batch:
    """Consecutive steps of a block. Arrays of states and increments are (step, particle, path)."""

    states: Array  # the first is given
    increments: Array
    times: Array
    lengths: Array
    current: int = 0  # the step that Python last worked on

    @classmethod
    def of(cls, x: Array, increments: Array, times: Array, lengths: Array) -> "Batch":
        states = np.empty((len(times) + 1, *x.shape[::-1]))
        states[0] = x.T
        return cls(states, increments, times, lengths)
