"""The contract of a solver of x − hF(x) = a."""

from __future__ import annotations

import abc
import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._calling.values import PathFault
from .._kernels.bookkeeping import count_solves
from .._support.arguments import instance, positive
from .._support.arrays import Array, require_plain
from .._support.component import Component
from .._support.context import current
from .._support.shortcuts import rests_on
from .._support.wording import show
from ..errors import ArgumentError, SolverError
from ..interactions.base import Interaction


class ImplicitSolver(Component):
    """Solves x − hF(x) = a inside the chamber of an `Interaction`.

    A subclass writes `solve`. Each row must be solved by itself, so that a path's value never
    depends on its neighbours in a block. `solve` leaves `a` unchanged, keeps no state, may be
    called from several threads at once, and raises `SolverError` rather than return a value that
    has not converged. Check a subclass with `noncolliding.testing.check_solver`.
    """

    @abc.abstractmethod
    def solve(self, interaction: Interaction, a: Array, h: float) -> Array:
        """Return the one solution inside the chamber.

        Parameters
        ----------
        interaction : Interaction
        a : ndarray, shape (paths, particles)
            Any finite values, ordered or not.
        h : float
            Positive.

        Returns
        -------
        ndarray, shape (paths, particles)

        Raises
        ------
        SolverError
            With `path` set to the row that failed.
        """

    def check(self, interaction: Interaction) -> None:
        """Raise an error if this solver cannot handle the interaction. `Simulator` calls it.

        Parameters
        ----------
        interaction : Interaction
        """

    @rests_on("solve")
    def _solve_with_mobility(
        self, interaction: Interaction, a: Array, h: float, mobility: Array
    ) -> Array:
        """Solve x − hμF(x) = a, where μ broadcasts to a. Any solver can if a row has one μ."""
        table, x = np.broadcast_to(mobility, a.shape), np.empty(a.shape, order="F")
        if np.ptp(table, axis=1).any():
            self._check_unequal_mobility()
        for value in np.unique(table[:, 0]).tolist():
            rows = np.flatnonzero(table[:, 0] == value)
            with naming_rows(rows):
                x[rows] = self.solve(interaction, np.asfortranarray(a[rows]), h * value)
        return x

    @rests_on("solve")
    def _check_unequal_mobility(self) -> None:
        raise ArgumentError(
            f"solver={type(self).__name__} knows no mobility that differs between particles. "
            "Use NewtonSolver()."
        )

    def report_iterations(self, iterations: ArrayLike) -> None:
        """Add to the counters of the run in progress, if any. Call it once in `solve`.

        Parameters
        ----------
        iterations : array_like, shape (paths,)
        """
        if current.counters is not None:
            count_solves(np.ascontiguousarray(iterations, np.float64), current.counters)


def checked_problem(interaction: Interaction, a: Any, h: Any) -> tuple[Array, float]:
    if not hasattr(interaction, "margins"):  # cheaper than isinstance, once a step
        instance("interaction", interaction, Interaction)
    require_plain("a", a)
    a = np.asarray(a, np.float64)
    if a.ndim != 2 or a.shape[1] != interaction.particles:
        raise ArgumentError(
            f"a must have shape (paths, {interaction.particles}), got shape {a.shape}."
        )
    return a, h if type(h) is float and 0 < h < np.inf else positive("h", h)


def require_finite(a: Array) -> None:
    for row in np.flatnonzero(~np.isfinite(a).all(axis=1))[:1]:
        raise SolverError(
            f"the right-hand side a = {show(a[row])} is not finite. If the paths blow up, take "
            "smaller steps.",
            path=int(row),
        )


@contextlib.contextmanager
def naming_rows(rows: NDArray[np.intp]) -> Iterator[None]:
    """For the solve of these rows alone, whose error must name a row among all."""
    try:
        yield
    except (SolverError, PathFault) as error:
        error.path = int(rows[error.path or 0])
        raise


def inseparable(row: int, iterations: int | None = None) -> SolverError:
    return SolverError(
        "float64 cannot separate two particles, or a particle and a wall: their distance is "
        "below the spacing of floats at their position. Shift the problem towards 0 or strengthen "
        "the coupling; if the step carried particles far past each other, take smaller steps.",
        path=row,
        iterations=iterations,
    )


def out_of_iterations(row: int, iterations: int, residual: float, remedy: str) -> SolverError:
    return SolverError(
        f"the implicit equation did not converge in {iterations} iterations (the last correction "
        f"was {residual:.2g} of a gap). {remedy}",
        path=row,
        iterations=iterations,
        residual=residual,
    )
