"""A potential as a sum of terms, each of which depends on one length: a distance or a position.

Arrays of terms are (paths, terms). The pairs come first, and then any one-body terms.
"""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._kernels.solve.laplacian import solve_graph, solve_ring_graph
from ..._support.arrays import Array
from .curves import ForceCurve


@attrs.frozen(eq=False, kw_only=True)
class Terms:
    particles: int
    pair: ForceCurve
    jumps: Array  # the increasing distances at which the pair force is known to jump
    joins_all_pairs: bool
    period: float = math.inf
    body: ForceCurve | None = None
    scale: Array | float = 1.0  # the positions of the terms, over those of their interaction

    @functools.cached_property
    def _ends(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The particle below each pair, and that above."""
        if self.joins_all_pairs:
            return np.triu_indices(self.particles, 1)  # type: ignore[return-value]
        below = np.arange(self.particles - (self.period == math.inf))
        return below, (below + 1) % self.particles

    @property
    def pairs(self) -> int:
        return len(self._ends[0])

    @property
    def precision(self) -> float:
        return max(curve.precision for curve, _ in self.curves())

    def curves(self) -> Iterator[tuple[ForceCurve, slice]]:
        """Each with the columns of its terms."""
        yield self.pair, slice(self.pairs)
        if self.body:
            yield self.body, slice(self.pairs, None)

    def changes(self, moves: Array) -> Array:
        """Of the lengths, when the particles move so."""
        below, above = self._ends
        return self._with_bodies(moves[:, above] - moves[:, below], moves)

    def largest_changes(self, play: Array) -> Array:
        """Of the lengths, when each particle may move so far either way."""
        below, above = self._ends
        return self._with_bodies(play[:, above] + play[:, below], play)

    def _with_bodies(self, of_pairs: Array, of_bodies: Array) -> Array:
        return np.ascontiguousarray(np.hstack([of_pairs, of_bodies]) if self.body else of_pairs)

    def lengths(self, x: Array) -> Array:
        lengths = self.changes(x)
        if self.period < math.inf and not self.joins_all_pairs:
            lengths[:, self.pairs - 1] += self.period
        return lengths

    def sums(self, as_upper: Array, as_lower: Array) -> Array:
        """For each particle, the sum of a value of each term that it is the upper or lower end of.

        A particle is the upper end of its one-body term.
        """
        pairs, (below, above) = self.pairs, self._ends
        if self.joins_all_pairs:
            totals = self._matrix(as_upper[:, :pairs], as_lower[:, :pairs]).sum(axis=2)
        else:
            totals = np.zeros((len(as_upper), self.particles))
            totals[:, above] += as_upper[:, :pairs]
            totals[:, below] += as_lower[:, :pairs]
        return totals + as_upper[:, pairs:] if self.body else totals

    def net_forces(self, forces: Array) -> Array:
        """On each particle. Those of the pairs add up to 0, however large their rounding."""
        net = self.sums(forces, -forces)
        rounding = net.sum(axis=1) - forces[:, self.pairs :].sum(axis=1)
        return net - rounding[:, None] / self.particles  # type: ignore[no-any-return]

    def solve_linear(self, stiffnesses: Array, masses: Array, rhs: Array) -> Array:
        """Solve (diag(masses) + Hessian) v = rhs, for terms with these stiffnesses."""
        weights, diagonal = stiffnesses[:, : self.pairs], np.broadcast_to(masses, rhs.shape)
        if self.body:
            diagonal = diagonal + stiffnesses[:, self.pairs :]
        if self.joins_all_pairs:
            return solve_graph(self._matrix(weights, weights), diagonal, rhs)
        return solve_ring_graph(weights, diagonal, rhs)

    def _matrix(self, as_upper: Array, as_lower: Array) -> Array:
        below, above = self._ends
        matrix = np.zeros((len(as_upper), self.particles, self.particles))
        matrix[:, above, below], matrix[:, below, above] = as_upper, as_lower
        return matrix


def has_jumps(terms: Terms | None) -> bool:
    return terms is not None and terms.jumps.size > 0
