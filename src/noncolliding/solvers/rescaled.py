"""The implicit equation with a mobility, as one without.

In the coordinates y = x/√μ, the equation x − hμF(x) = a is that of another interaction.
"""

from collections.abc import Callable

import attrs
import numpy as np

from .._support.arrays import Array
from ..interactions._internals.terms import Terms
from ..interactions.base import Interaction, Singularity
from .base import naming_rows


@attrs.frozen(slots=False, eq=False)
class Rescaled(Interaction):
    inner: Interaction
    scale: Array  # √μ, (particles,)

    @property
    def particles(self) -> int:  # type: ignore[override]
        return self.inner.particles

    def force(self, x: Array) -> Array:
        return self.scale * self.inner.force(self.scale * x)

    def hessian(self, x: Array) -> Array:
        return self.scale[:, None] * self.inner.hessian(self.scale * x) * self.scale

    def margins(self, x: Array) -> Array:
        return self.inner.margins(self.scale * x)

    def initial_guess(self, a: Array, h: float) -> Array:
        return self.inner.initial_guess(self.scale * a, h * self.scale.max() ** 2) / self.scale

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        scale = self.scale
        return (
            self.inner._solve_linear(scale * x, h, rhs / scale, accuracy, excess / scale**2) / scale
        )

    def _precision(self) -> float:
        return self.inner._precision()

    def _terms(self) -> Terms | None:
        terms = self.inner._terms()
        return terms and attrs.evolve(terms, scale=self.scale)

    def _singularity(self) -> Singularity:
        return self.inner._singularity()

    @property
    def has_contacts(self) -> bool:  # type: ignore[override]
        return self.inner.has_contacts


def solve_rescaled(
    solve: Callable[[Interaction, Array, float], Array],
    interaction: Interaction,
    a: Array,
    h: float,
    mobility: Array,
) -> Array:
    """Rows with the same mobility are solved together."""
    x = np.empty(a.shape, order="F")
    kinds, kind_of_row = np.unique(mobility, axis=0, return_inverse=True)
    for kind, own in enumerate(kinds):
        rows, largest = np.flatnonzero(kind_of_row.ravel() == kind), own.max()
        scale = np.sqrt(own / largest)
        with naming_rows(rows):
            x[rows] = scale * solve(Rescaled(interaction, scale), a[rows] / scale, h * largest)
    return x
