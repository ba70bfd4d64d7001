"""Logarithmic repulsion between all pairs on the line."""

import attrs
import numpy as np

from .._kernels.laws.base import PairLaw
from .._kernels.laws.logarithm import LogarithmLaw
from .._support.arguments import checked, variable_count
from .._support.arrays import Array, same_arrays
from ..errors import ArgumentError
from ._internals.formula import ByFormula
from .neighbours import coupling, require_repulsion


@attrs.frozen(slots=False)
class AllPairs(ByFormula):
    """F_i = Σ_{j≠i} γ_ij / (x_i − x_j).

    Parameters
    ----------
    particles : int
    gamma : float or array_like, shape (particles, particles)
        Symmetric and non-negative, and positive between neighbours. The diagonal plays no part.
    """

    particles: int = checked("particles", variable_count)
    gamma: float | Array = checked("gamma", coupling, **same_arrays())

    def __attrs_post_init__(self) -> None:
        gamma, size = self.gamma, self.particles
        if isinstance(gamma, float):
            require_repulsion("gamma", gamma)
            return
        if gamma.shape != (size, size):
            raise ArgumentError(
                f"gamma must be a number or a {size}×{size} matrix, got shape {gamma.shape}."
            )
        for i, j in np.argwhere(gamma < 0)[:1]:
            raise ArgumentError(
                f"gamma[{i}, {j}] = {gamma[i, j]:g} is negative; couplings must be 0 or more."
            )
        for i, j in np.argwhere(gamma != gamma.T)[:1]:
            raise ArgumentError(
                f"gamma must be symmetric, but gamma[{i}, {j}] = {gamma[i, j]} and "
                f"gamma[{j}, {i}] = {gamma[j, i]}. If that is rounding, pass (gamma + gamma.T) / 2."
            )
        for i in np.flatnonzero(gamma.diagonal(1) == 0)[:1]:
            require_repulsion(f"gamma[{i}, {i + 1}]", 0.0)

    def _strength(self) -> float | Array:
        return self.gamma

    def _pair_law(self) -> PairLaw:
        return LogarithmLaw()
