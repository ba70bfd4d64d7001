"""The one implementation behind every all-pairs interaction with logarithmic barriers."""

import abc
import functools
import math

import numpy as np

from ..._kernels.log_law import LogLaw
from ..._support.arrays import Array
from ..._support.compiled_forms import compiled_as
from . import from_python
from .binding import Binding, Wall, wall_table
from .graph import CompleteGraph, Ordered


class Logarithmic(CompleteGraph):
    """The family of `_kernels.log_law`. A subclass gives its couplings and its law."""

    @abc.abstractmethod
    def _strength(self) -> float | Array:
        """γ, as a number or a (d, d) matrix."""

    @property
    def _law(self) -> LogLaw:
        return LogLaw()

    def _walls(self) -> list[Wall]:
        """The margins besides the gaps."""
        return []

    @functools.cached_property
    def _binding(self) -> Binding:
        gamma = np.array(self._strength(), np.float64, ndmin=2, order="C")
        law = self._law
        return Binding(
            particles=self.particles,
            bounds=self.bounds,
            mirrors=self.bounds,
            period=self._period,
            walls=wall_table(self._walls()),
            wall_coupling=min(filter(None, (law.lower_wall, law.upper_wall)), default=gamma[0, 0]),
            couplings=np.broadcast_to(gamma, (self.particles,) * 2).diagonal(1).copy(),
            all_pairs=True,
            gamma=gamma,
            law=law,
        )

    @compiled_as(lambda self, paths: self._binding.few_particles_force(self._binding.width(paths)))
    def force(self, x: Array) -> Array:
        return from_python.force(self._binding, x)

    quick_solve = Ordered.quick_solve

    def _curvature(self, distance: Array) -> Array:
        frequency = self._law.frequency
        return (frequency / np.sin(frequency * distance) if frequency else 1 / distance) ** 2

    def _stiffness(self, x: Array) -> tuple[Array, Array]:
        law, diagonal = self._law, np.arange(self.particles)

        def pair_weights(distances: Array) -> Array:
            distances[:, diagonal, diagonal] = 1.0
            weights = np.ascontiguousarray(self._strength() * self._curvature(distances))
            weights[:, diagonal, diagonal] = 0.0
            return weights

        weights, excess = pair_weights(x[:, :, None] - x[:, None, :]), np.zeros(x.shape)
        if law.mirrored:
            images = pair_weights(x[:, :, None] + x[:, None, :])
            weights, excess = weights - images, 2 * images.sum(axis=2)
        for strength, wall in (law.lower_wall, 0.0), (law.upper_wall, math.pi / 2):
            if strength:
                excess += strength * self._curvature(x - wall)
        return weights, excess
