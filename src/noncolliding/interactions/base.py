"""The contract of a singular force."""

import abc
import enum
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.component import Component
from .._support.context import stop_if_cancelled
from .._support.precision import precision_of
from .._support.shortcuts import rests_on
from ._internals.geometry import Geometry
from ._internals.mirrors import fold_by_margins
from ._internals.terms import Terms
from ._internals.wall_forces import WallForces

_DENSE_ENTRIES = 2**20


class Singularity(enum.Enum):
    """How the force grows as a gap closes."""

    LOGARITHMIC = (
        enum.auto()
    )  # the potential is self-concordant, so a small step proves convergence
    STEEP = enum.auto()  # it may be much faster than 1/gap
    UNKNOWN = enum.auto()


def in_batches(function: Callable[..., Array], x: Array, *others: Array) -> Array:
    """Apply a function that needs O(d²) memory a path to a few paths at a time."""
    out, batch = np.empty(x.shape), max(1, _DENSE_ENTRIES // x.shape[1] ** 2)
    for start in range(0, len(x), batch):
        stop_if_cancelled()
        rows = slice(start, start + batch)
        out[rows] = function(x[rows], *(other[rows] for other in others))
    return out


class Interaction(Component):
    """A singular force F = −∇U, where U is a convex barrier on an open polyhedron, the chamber.

    A subclass sets `particles` and writes `force`, `hessian`, `margins` and `initial_guess`. That
    is enough for a safeguarded Newton solve at O(d³) an iteration. The other methods are optional
    ways to be faster; they revert to their defaults in a subclass that overrides what they rest on.

    Every method treats each row (path) by itself, leaves its arguments unchanged, keeps no state,
    and may be called from several threads at once. Check a subclass with
    `noncolliding.testing.check_interaction`.

    Attributes
    ----------
    particles : int
        The dimension d.
    bounds : tuple of float
        The closed interval on which a model's coefficients may be evaluated. The chamber, after
        `reflect`, must lie inside it. An explicit path that leaves it becomes NaN.
    has_contacts : bool
        Whether particles meet, so that `reflect` and not a margin keeps their order. Default False.
    """

    particles: int
    bounds: tuple[float, float] = (-math.inf, math.inf)
    has_contacts: bool = False
    _period = math.inf  # of a ring

    @abc.abstractmethod
    def force(self, x: Array) -> Array:
        """Return F(x). Explicit schemes also call this outside the chamber.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths, particles)
        """

    @abc.abstractmethod
    def hessian(self, x: Array) -> Array:
        """Return the Hessian of U, that is −∂F/∂x, at points inside the chamber.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths, particles, particles)
            Symmetric and positive semi-definite.
        """

    @abc.abstractmethod
    def margins(self, x: Array) -> Array:
        """Return affine functions of x that are all positive exactly inside the chamber.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths, walls)
            For ordered particles on the line, the gaps.
        """

    @abc.abstractmethod
    def initial_guess(self, a: Array, h: float) -> Array:
        """Return points strictly inside the chamber, from which to solve x − hF(x) = a.

        Any interior point is correct. One near the solution saves iterations.

        Parameters
        ----------
        a : ndarray, shape (paths, particles)
            Any finite values.
        h : float

        Returns
        -------
        ndarray, shape (paths, particles)
        """

    @rests_on("margins")
    def clearance(self, x: Array) -> Array:
        """Return each path's smallest margin.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths,)
            Positive exactly inside the chamber; NaN where x is not finite.
        """
        smallest = np.min(self.margins(x), axis=1, initial=np.inf)
        return np.where(np.isfinite(x).all(axis=1), smallest, np.nan)

    @rests_on("margins")
    def fold(self, x: Array) -> Array:
        """Mirror points in the walls of the chamber, again and again, until they are within it.

        `StrangSplitting` needs this. The default finds the walls from `margins`.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths, particles)
            For ordered particles on the line, the sorted positions.
        """
        return fold_by_margins(self.margins, x)

    def reflect(self, x: Array) -> Array:
        """Fold the outcome of a step back across walls that exert no force. By default, none do.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths, particles)
        """
        return x

    def frozen_at(self, t: float, x: Array) -> "Interaction":
        """Return the interaction for a part of a step that begins at time t and positions x.

        The one that a step is given has any mobility frozen at the step's start. This freezes it
        anew, for the force, the solve and the collisions. Without a mobility nothing changes.
        """
        return self

    @rests_on("force")
    def exerts_force(self) -> bool:
        """Return False if F is 0 everywhere, so that a scheme may skip its solves."""
        return True

    @rests_on("force")
    def wall_forces(self) -> WallForces | None:
        """Return the walls' own forces, for a scheme that `Scheme.handles_walls`.

        Returns
        -------
        named tuple (lower, upper, are_for_angles), or None
            The force is lower/x, or for angles lower·cot x − upper·tan x. A negative strength
            attracts. Only `HalfLine` and `Interval` have any.
        """
        return None

    @rests_on("force")
    def _without_walls(self) -> "Interaction":
        """Its walls reflect, and it still tells of the `wall_forces` that it leaves out."""
        return self

    @rests_on("margins", "fold")
    def _geometry(self) -> Geometry | None:
        """None if a user wrote the chamber."""
        return None

    @rests_on("hessian")
    def newton_step(self, x: Array, h: Array, rhs: Array, accuracy: Array) -> Array:
        """Solve (I + h·hessian(x)) v = rhs. Override this to exploit structure.

        Parameters
        ----------
        x, rhs : ndarray, shape (paths, particles)
        h : ndarray, shape (paths,)
        accuracy : ndarray, shape (paths,)
            The relative error that an iterative method may leave.

        Returns
        -------
        ndarray, shape (paths, particles)
        """
        return self._solve_linear(x, h, rhs, accuracy, np.ones(x.shape))

    @rests_on("hessian")
    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        """`newton_step` with the diagonal `excess` in place of the identity."""

        def solve(x: Array, h: Array, rhs: Array, excess: Array) -> Any:
            matrix = h[:, None, None] * self.hessian(x)
            diagonal = np.arange(self.particles)
            # Beside entries of 1e16 the identity would round away and leave a singular matrix.
            matrix[:, diagonal, diagonal] += excess + 2.0**-50 * matrix[:, diagonal, diagonal]
            return np.linalg.solve(matrix, rhs[:, :, None])[:, :, 0]

        return in_batches(solve, x, h, rhs, excess)

    def _precision(self) -> float:
        """The relative rounding of the force."""
        generic = np.sqrt(np.arange(2.0, 2 + 4 * self.particles)).reshape(4, -1)
        return precision_of(self.force(self.initial_guess(generic, 1.0)))

    def _recorded(self) -> tuple["Interaction", dict[str, str]]:
        """A copy for one run, with users' functions as tapes; and why any of them has none."""
        return self, {}

    @rests_on("force", "margins")
    def _terms(self) -> Terms | None:
        """The terms of a pair force that may be steep, or jump."""
        return None

    @rests_on("force")
    def _singularity(self) -> Singularity:
        return Singularity.UNKNOWN

    @rests_on("force", "hessian", "margins", "newton_step", "initial_guess")
    def quick_solve(
        self, a: Array, h: float, tolerance: float, max_iterations: int
    ) -> tuple[Array, Array] | None:
        """Offer `NewtonSolver` a compiled attempt at x − hF(x) = a. By default there is none.

        Parameters
        ----------
        a : ndarray, shape (paths, particles)
        h : float
        tolerance : float
            The error allowed, relative to the margins.
        max_iterations : int

        Returns
        -------
        x : ndarray, shape (paths, particles)
        iterations : ndarray of float, shape (paths,)
            Negative for the paths that were not solved, which the solver then takes over.
        """
        return None
