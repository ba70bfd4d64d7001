"""The test of a solution that rests on nothing but the force.

Under a steep force, Newton's step is small far from the solution too. And the residual alone is
large even at the solution, since a stiff gap magnifies the rounding of the positions. So a particle
is *balanced* if its residual is within the tolerance, or changes sign when the positions move by
their tolerance and rounding.
"""

import numpy as np

from .._support.arrays import FEW_ULPS, Array, Mask
from .._support.precision import precision_of
from ..interactions._internals.terms import Terms, has_jumps
from ..interactions.base import Interaction

_FINEST_TOLERANCE = 1e-14  # a residual is a sum of many rounded forces
_PLAIN_ERROR = 1e-8  # of a gap


def _rooms(interaction: Interaction, x: Array, a: Array) -> Array:
    """The length beside which a particle's error is judged: its nearer gap, if it has one."""
    if interaction.has_contacts or x.shape[1] == 1:
        return np.abs(x) + np.abs(x - a)  # type: ignore[no-any-return]
    gaps = np.pad(np.abs(np.diff(x, axis=1)), ((0, 0), (1, 1)), mode="edge")
    return np.minimum(gaps[:, :-1], gaps[:, 1:])  # type: ignore[no-any-return]


def _forces_nearby(interaction: Interaction, x: Array, play: Array) -> tuple[Array, Array]:
    """The least and the most of each particle's force, as neighbours move apart and together."""
    margins, signs = interaction.margins(x.copy()), (-1.0) ** np.arange(x.shape[1])
    forces = []
    for moves in play * signs, play:
        changes = np.abs(interaction.margins(x + moves) / margins - 1).max(axis=1, initial=0.0)
        moves = moves / np.maximum(2 * changes, 1.0)[:, None]  # at most halfway to a wall
        forces += [interaction.force(x + moves), interaction.force(x - moves)]
    return np.fmin.reduce(forces), np.fmax.reduce(forces)


def _forces_across_jumps(terms: Terms, x: Array, play: Array) -> tuple[Array, Array]:
    """Likewise as each term moves by itself, since any pair may rest on a jump."""
    lengths, plays = terms.lengths(terms.scale * x), terms.largest_changes(terms.scale * play)
    weakest, strongest = np.empty((2, *lengths.shape))
    for curve, columns in terms.curves():
        weakest[:, columns] = curve.force_at((lengths + plays)[:, columns])
        strongest[:, columns] = curve.force_at((lengths - plays)[:, columns])
    least, most = terms.sums(weakest, -strongest), terms.sums(strongest, -weakest)
    return terms.scale * least, terms.scale * most


@np.errstate(all="ignore")
def is_balanced(
    interaction: Interaction,
    x: Array,
    a: Array,
    h: float,
    tolerance: float,
    *,
    noise: Array | float = 0.0,
) -> Mask:
    """For each row x inside the chamber, whether every particle is balanced.

    `noise` is a further uncertainty of the positions.
    """
    force = interaction.force(x.copy())
    tolerance, rooms = max(tolerance, _FINEST_TOLERANCE), _rooms(interaction, x, a)
    play = tolerance * rooms + FEW_ULPS * np.abs(x) + noise
    slack = tolerance * np.abs(x - a) + play
    is_small = np.abs(a - x + h * force) <= slack
    if (rows := np.flatnonzero(~is_small.all(axis=1))).size:
        if (terms := interaction._terms()) and has_jumps(terms):
            least, most = _forces_across_jumps(terms, x[rows], play[rows])
        else:
            least, most = _forces_nearby(interaction, x[rows], play[rows])
        pulls, slack = (a - x)[rows], slack[rows]
        is_small[rows] |= (pulls + h * least <= slack) & (pulls + h * most >= -slack)
    return np.asarray(is_small.all(axis=1))


def is_unfounded(interaction: Interaction, x: Array, a: Array, h: float, tolerance: float) -> Mask:
    """For each row that a user's code gave, whether it is plainly no solution."""
    is_sound = interaction.clearance(np.array(x)) > 0
    if is_sound.any():
        tolerance = max(tolerance, _PLAIN_ERROR, 4 * precision_of(x))
        is_sound[is_sound] = is_balanced(interaction, x[is_sound], a[is_sound], h, tolerance)
    return ~is_sound  # type: ignore[no-any-return]
