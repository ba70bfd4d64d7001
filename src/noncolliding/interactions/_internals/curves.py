"""A force that never increases with one length, as a curve in the plane of length and force.

A jump is a vertical piece of the curve, and so is each end of the force's domain. Thus a line of
positive slope meets the curve exactly once, however steep the force is.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from ..._support.arrays import Array

_MOST_ITERATIONS = 120  # enough to bisect a cell of the table down to neighbouring floats
_STIFFEST = 1e300


class Meeting(NamedTuple):
    """Where lines meet a curve."""

    force: Array
    stiffness: Array  # of the curve, in series with the line's compliance


@attrs.frozen(eq=False)
class ForceCurve:
    force: Callable[[Array], Array]
    stiffness: Callable[[Array], Array]  # minus its derivative
    lengths: Array  # of a table that brackets every meeting; the first and last are the ends
    forces: Array
    precision: float  # the force's relative rounding

    @classmethod
    def through(
        cls,
        force: Callable[[Array], Array],
        stiffness: Callable[[Array], Array],
        table: tuple[Array, Array],
        domain: tuple[float, float],
        precision: float,
    ) -> "ForceCurve":
        """`table` has increasing lengths, and the forces there, which may be NaN."""
        (lengths, forces), (low, high) = table, domain
        is_kept = ~np.isnan(forces) & (lengths > low) & (lengths < high)
        forces = np.concatenate([[np.inf], forces[is_kept], [-np.inf]])
        without_rounding = np.maximum.accumulate(forces[::-1])[::-1]
        lengths = np.concatenate([[low], lengths[is_kept], [high]])
        return cls(force, stiffness, lengths, without_rounding, precision)

    def force_range(self, lengths: Array, tolerance: float, play: Array) -> tuple[Array, Array]:
        """The weakest and the strongest force within the tolerance, and `play`, of each length."""
        low, high = self.lengths[[0, -1]]
        room = np.minimum(np.abs(lengths), np.minimum(lengths - low, high - lengths))
        play = play + tolerance * room + 8 * self.precision * np.abs(lengths)
        return self.force_at(lengths + play), self.force_at(lengths - play)

    def force_at(self, lengths: Array) -> Array:
        """Infinite beyond the ends."""
        is_inside = (lengths > self.lengths[0]) & (lengths < self.lengths[-1])
        forces = np.where(lengths > self.lengths[0], -np.inf, np.inf)
        forces[is_inside] = _applied(self.force, lengths[is_inside])
        return forces

    def meet(self, lengths: Array, forces: Array, compliance: float) -> Meeting:
        """For the lines through these points, along which length = compliance × force + const."""
        shape, lengths, forces = lengths.shape, lengths.ravel(), forces.ravel()
        intercepts = lengths - compliance * forces
        table_intercepts = self.lengths - compliance * self.forces
        cells = np.searchsorted(table_intercepts, intercepts).clip(1, len(self.lengths) - 1)
        strongest, weakest = self.forces[cells - 1], self.forces[cells]
        low = np.fmax(self.lengths[cells - 1], intercepts + compliance * weakest)
        high = np.fmin(self.lengths[cells], intercepts + compliance * strongest)
        trial = np.where((low < lengths) & (lengths < high), lengths, (low + high) / 2)
        found_force, found_stiffness = np.empty((2, len(lengths)))
        open_, last_move = np.arange(len(lengths)), np.full(len(lengths), np.inf)
        # Newton's method within a bracket, for each meeting that is still open.
        for iteration in range(_MOST_ITERATIONS):
            force = _applied(self.force, trial)
            stiffness = np.fmin(np.maximum(_applied(self.stiffness, trial), 0.0), _STIFFEST)
            shortfall = (lengths[open_] - trial) + compliance * (force - forces[open_])
            move = shortfall / (1 + compliance * stiffness)
            low, high = np.where(shortfall > 0, trial, low), np.where(shortfall > 0, high, trial)
            rounding = 2 * self.precision * np.abs(trial)
            noise = 2 * self.precision * np.abs(intercepts[open_]) / (1 + compliance * stiffness)
            is_smooth = (np.abs(move) <= rounding + noise) & (stiffness < _STIFFEST)
            is_vertical = (high - low <= 2 * rounding) | (iteration == _MOST_ITERATIONS - 1)
            on_the_line = forces[open_] + (trial - lengths[open_]) / compliance
            found_force[open_] = np.where(is_smooth, force - stiffness * move, on_the_line)
            found_stiffness[open_] = 1 / (compliance + np.where(is_smooth, 1 / stiffness, 0.0))
            left = ~(is_smooth | is_vertical)
            if not left.any():
                break
            is_sound = (low < trial + move) & (trial + move < high) & (np.abs(move) < last_move / 2)
            following = np.where(is_sound, trial + move, (low + high) / 2)
            last_move = np.abs(following - trial)[left]
            open_, trial, low, high = open_[left], following[left], low[left], high[left]
        return Meeting(found_force.reshape(shape), found_stiffness.reshape(shape))


def _applied(function: Callable[[Array], Array], lengths: Array) -> Array:
    """Users' forces take two axes, and may return a number."""
    values = np.asarray(function(lengths[None].copy()), np.float64) if lengths.size else 0.0
    return np.broadcast_to(values, (1, lengths.size))[0]
