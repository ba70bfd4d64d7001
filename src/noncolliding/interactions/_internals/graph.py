"""What the built-in interactions share: kernels, and a graph Laplacian for a Hessian."""

import abc

import numpy as np

from ..._kernels.solve.laplacian import solve_graph
from ..._support.arrays import Array
from ..._support.compiled_forms import compiled_as
from ..base import Interaction, Singularity, in_batches
from . import from_python
from .binding import Binding
from .geometry import Geometry
from .pairs import MOST_PARTICLES_FOR_RESCUE, EveryPair, PairsInNumpy

_MOST_PARTICLES_FOR_ELIMINATION = 64


class Ordered(Interaction):
    """Particles in increasing order, with kernels that `_binding` describes.

    A subclass that writes what these shortcuts rest on names them again, as they do serve it.
    """

    @property
    @abc.abstractmethod
    def _binding(self) -> Binding: ...

    def margins(self, x: Array) -> Array:
        return self._binding.geometry.margins(x)

    def _geometry(self) -> Geometry | None:
        return self._binding.geometry

    @compiled_as(lambda self, paths: self._binding.clearance(paths))
    def clearance(self, x: Array) -> Array:
        return from_python.clearance(self._binding, x)

    @compiled_as(lambda self, paths: self._binding.fold())
    def fold(self, x: Array) -> Array:
        return from_python.fold(self._binding, x)

    def _singularity(self) -> Singularity:
        return (
            Singularity.LOGARITHMIC if self._binding.pairs.is_logarithmic else Singularity.UNKNOWN
        )

    def initial_guess(self, a: Array, h: float) -> Array:
        return from_python.initial_guess(self._binding, a, h)

    @compiled_as(lambda self, *options: self._binding.solver(*options))
    def quick_solve(
        self, a: Array, h: float, tolerance: float, max_iterations: int
    ) -> tuple[Array, Array] | None:
        return from_python.solve(self._binding, a, h, tolerance, max_iterations)


class CompleteGraph(Ordered):
    """A Hessian that is a diagonal plus the Laplacian of a complete graph."""

    @abc.abstractmethod
    def _stiffness(self, x: Array) -> tuple[Array, Array]:
        """Edge weights (paths, d, d), symmetric with a zero diagonal, and that diagonal."""

    def hessian(self, x: Array) -> Array:
        return _laplacian(*self._stiffness(x))

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        if self.particles <= _MOST_PARTICLES_FOR_ELIMINATION:
            return in_batches(self._direct_step, x, h, rhs, excess)
        if isinstance(pairs := self._binding.pairs, EveryPair):
            step = from_python.iterative_step(pairs, x, h, rhs, accuracy, excess)
        else:
            step = in_batches(self._iterative_step, x, h, rhs, accuracy, excess)
        rest = np.isnan(step).any(axis=1)
        if rest.any() and self.particles <= MOST_PARTICLES_FOR_RESCUE:
            step[rest] = in_batches(self._direct_step, x[rest], h[rest], rhs[rest], excess[rest])
        return step

    def _direct_step(self, x: Array, h: Array, rhs: Array, excess: Array) -> Array:
        weights, own = self._stiffness(x)
        return solve_graph(h[:, None, None] * weights, excess + h[:, None] * own, rhs)

    def _iterative_step(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        """For a force that only numpy can compute; NaN where it did not converge."""
        weights, own = self._stiffness(x)
        diagonal = excess + h[:, None] * own
        pairs = PairsInNumpy(particles=self.particles)
        return from_python.iterative_step(pairs, x, h, rhs, accuracy, diagonal, weights)


def _laplacian(weights: Array, excess: Array | float) -> Array:
    matrix = -weights
    diagonal = np.arange(weights.shape[1])
    matrix[:, diagonal, diagonal] = excess + weights.sum(axis=2)
    return matrix


def chain_force(pushes: Array, particles: int) -> Array:
    """The force on each particle from the pushes across the d − 1 gaps, or a ring's d."""
    onward = np.zeros_like(pushes, shape=(len(pushes), particles))
    onward[:, : pushes.shape[1]] = pushes
    force = -onward
    force[:, 1:] += onward[:, :-1]
    force[:, 0] += onward[:, -1]
    return force


def chain_hessian(stiffness: Array, particles: int) -> Array:
    """The dense Hessian from the stiffness of the same gaps."""
    weights, below = np.zeros((len(stiffness), particles, particles)), np.arange(stiffness.shape[1])
    weights[:, below, (below + 1) % particles] = stiffness
    return _laplacian(weights + weights.swapaxes(1, 2), 0.0)
