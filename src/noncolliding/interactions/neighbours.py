"""Logarithmic repulsion between nearest neighbours."""

import functools
from typing import Any

import attrs
import numpy as np

from .._kernels.laws.logarithm import LogarithmLaw
from .._kernels.solve.laplacian import solve_ring_graph
from .._support.arguments import checked, variable_count
from .._support.arrays import Array, finite_array, same_arrays
from ..errors import ArgumentError
from ._internals.binding import Binding, GuessHints
from ._internals.geometry import Geometry
from ._internals.graph import Ordered, chain_force, chain_hessian
from ._internals.pairs import Neighbours


def coupling(name: str, value: Any) -> float | Array:
    array = finite_array(name, value)
    return array if array.ndim else float(array)


def require_repulsion(entry: str, value: float) -> None:
    if value <= 0:
        raise ArgumentError(
            f"{entry} = {value:g}, but the coupling of neighbours must be positive: without "
            "repulsion they would collide."
        )


@attrs.frozen(slots=False)
class NearestNeighbours(Ordered):
    """F_i = γ_{i−1}/(x_i − x_{i−1}) − γ_i/(x_{i+1} − x_i), solved in O(d).

    Parameters
    ----------
    particles : int
    gamma : float or array_like, shape (particles − 1,)
        Positive couplings.
    """

    particles: int = checked("particles", variable_count)
    gamma: float | Array = checked("gamma", coupling, **same_arrays())

    def __attrs_post_init__(self) -> None:
        if isinstance(self.gamma, float):
            require_repulsion("gamma", self.gamma)
        elif self.gamma.shape != (self.particles - 1,):
            raise ArgumentError(
                f"gamma must be a number or {self.particles - 1} values, one for each gap "
                f"between {self.particles} particles; got shape {self.gamma.shape}."
            )
        elif self.gamma.size:
            require_repulsion(f"gamma[{self.gamma.argmin()}]", self.gamma.min())

    @functools.cached_property
    def _binding(self) -> Binding:
        couplings = np.full(self.particles - 1, self.gamma)
        return Binding(
            geometry=Geometry.of_points(self.particles, bounds=self.bounds),
            pairs=Neighbours(particles=self.particles, law=LogarithmLaw(), couplings=couplings),
            hints=GuessHints(self.bounds),
        )

    def _stiffness(self, x: Array) -> Array:
        return self._binding.pairs.chain_couplings / np.diff(x, axis=1) ** 2

    def force(self, x: Array) -> Array:
        return chain_force(self._binding.pairs.chain_couplings / np.diff(x, axis=1), self.particles)

    def hessian(self, x: Array) -> Array:
        return chain_hessian(self._stiffness(x), self.particles)

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        return solve_ring_graph(h[:, None] * self._stiffness(x), excess, rhs)

    quick_solve, _singularity = Ordered.quick_solve, Ordered._singularity
