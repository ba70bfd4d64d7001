"""Between a step's increments and independent standard normals, under any correlation."""

from typing import Self

import attrs
import numpy as np

from .._engine.noise import StepNoise
from .._kernels.noise.mixing import mix
from .._support.arrays import Array

_NO_VARIANCE = 1e-10  # an eigenvalue of the correlation


def product(matrix: Array, block: Array) -> Array:
    """matrix @ block on this thread alone. BLAS would start threads beside the workers."""
    out = np.zeros((1, len(matrix), block.shape[1]))
    mix(np.array(matrix, order="C"), np.require(block, np.float64, ["C", "W"])[None], out)
    return out[0]  # type: ignore[no-any-return]


def squared_norms(block: Array) -> Array:
    return np.einsum("ij,ij->j", block, block)  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Whitening:
    """Blocks are (particles, paths). Without a correlation, the matrices are None."""

    root: Array | None = None  # √C, above the response of any noise of y to the particles'
    inverse_root: Array | None = None  # on the range of C
    log_determinant: float = 0.0  # of √C; −inf if that is singular

    @classmethod
    def of(cls, noise: StepNoise) -> Self:
        if (correlation := noise.correlation(noise.columns)) is None:
            return cls()
        particles = noise.particles
        variances, axes = np.linalg.eigh(correlation[:particles, :particles])
        has_noise = variances > _NO_VARIANCE
        inverse_root = (axes[:, has_noise] / np.sqrt(variances[has_noise])) @ axes[:, has_noise].T
        log_determinant = np.log(variances).sum() / 2 if has_noise.all() else -np.inf
        return cls(correlation[:, :particles] @ inverse_root, inverse_root, float(log_determinant))

    def whitened(self, block: Array) -> Array:
        """Directions without noise are dropped."""
        return block if self.inverse_root is None else product(self.inverse_root, block)

    def coloured(self, block: Array) -> Array:
        """The inverse, with further rows for any noise of y that is correlated with it."""
        return block if self.root is None else product(self.root, block)
