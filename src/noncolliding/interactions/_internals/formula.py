"""The one implementation behind every built-in force between all pairs."""

import abc
import functools
import math

import numpy as np

from ..._kernels.laws.base import PairLaw
from ..._support.arrays import Array
from ..._support.compiled_forms import compiled_as
from .._checks.pair_force import probed_gaps
from . import from_python
from .binding import Binding, GuessHints
from .geometry import Geometry, Wall
from .graph import CompleteGraph, Ordered
from .laws import push_of, stiffness_of
from .pairs import EveryPair


class ByFormula(CompleteGraph):
    """A subclass gives its couplings and its law."""

    @abc.abstractmethod
    def _strength(self) -> float | Array:
        """γ, as a number or a (d, d) matrix."""

    @abc.abstractmethod
    def _pair_law(self) -> PairLaw: ...

    def _walls(self) -> list[Wall]:
        """The margins besides the gaps."""
        return []

    @functools.cached_property
    def _every_pair(self) -> EveryPair:
        gamma = np.array(self._strength(), np.float64, ndmin=2, order="C")
        return EveryPair(particles=self.particles, law=self._pair_law(), gamma=gamma)

    @functools.cached_property
    def _binding(self) -> Binding:
        pairs, law = self._every_pair, self._every_pair.law
        geometry = Geometry.of_points(
            self.particles, walls=tuple(self._walls()), bounds=self.bounds, period=self._period
        )
        wall_couplings = [each for each in (law.lower_wall, law.upper_wall) if each > 0]
        hints = GuessHints(self.bounds, min(wall_couplings, default=pairs.gamma[0, 0]))
        if not law.is_logarithmic:
            gaps = probed_gaps(law.period)
            hints = hints._replace(gaps=gaps, pushes=push_of(law, gaps))
        return Binding(geometry=geometry, pairs=pairs, hints=hints)

    @compiled_as(
        lambda self, paths: self._every_pair.few_particles_force(self._every_pair.width(paths))
    )
    def force(self, x: Array) -> Array:
        return from_python.force(self._every_pair, x)

    quick_solve, _singularity = Ordered.quick_solve, Ordered._singularity

    def _stiffness(self, x: Array) -> tuple[Array, Array]:
        law, diagonal = self._every_pair.law, np.arange(self.particles)

        def pair_weights(distances: Array) -> Array:
            distances[:, diagonal, diagonal] = 1.0
            weights = self._strength() * stiffness_of(law, distances)
            weights[:, diagonal, diagonal] = 0.0
            return weights

        weights, excess = pair_weights(x[:, :, None] - x[:, None, :]), np.zeros(x.shape)
        if law.mirrored:
            images = pair_weights(x[:, :, None] + x[:, None, :])
            weights, excess = weights - images, 2 * images.sum(axis=2)
        for strength, wall in (law.lower_wall, 0.0), (law.upper_wall, math.pi / 2):
            if strength:
                excess += strength * stiffness_of(law, x - wall)
        return weights, excess
