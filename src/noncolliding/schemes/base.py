"""The contract of a time-stepping scheme."""

import abc
from typing import ClassVar

from .._support.arrays import Array
from .._support.component import Component
from .._support.shortcuts import rests_on
from ..interactions.base import Interaction
from ..models.base import Model
from ..solvers.base import ImplicitSolver


class Scheme(Component):
    """A time-stepping method.

    A subclass writes `step` and sets the attributes that apply. `step` works in the model's
    working coordinates, treats each row by itself, leaves its arguments unchanged, keeps no state,
    and may be called from several threads at once. Called with part of a step's h and ΔW, it is
    also the dense output. Check a subclass with `noncolliding.testing.check_scheme`.

    `step` asks for more by required keyword-only parameters, alone or together:

    ``area``
        H = (1/h)∫(W(s) − W(t)) ds − ΔW/2 over the step, shaped like ΔW. The run then uses the
        source's `BrownianPath.with_areas`.
    ``memory``
        What the step before returned, and None on a run's first step. The step then returns
        ``(x, memory)``. A memory is a number, an array shaped like x, or a tuple of them.
    ``random``
        ``random.uniform(columns=None)`` and ``random.normal(columns=None)`` give new variates of
        shape (paths, columns), by default like x. They follow the seed and do not disturb W. Such
        a step may give the model a t of shape (paths, 1).

    Attributes
    ----------
    strong_order : float
        The order claimed for state-dependent noise. Default ½.
    weak_order : float
        The most that `multilevel` and `choose_steps` will assume, if they see it. Default 1.
    preserves_order : bool
        Whether every step lands strictly inside the chamber. If so, leaving it is an error; if
        not (the default), the path is marked in `Result.collided`.
    uses_derivative : bool
        Whether the step needs σ′, or a difference in its place. If so, a run first checks σ′
        against σ, and that σ_i depends on particle i alone. Default False.
    """

    strong_order: ClassVar[float] = 0.5
    weak_order: ClassVar[float] = 1.0
    preserves_order: ClassVar[bool] = False
    uses_derivative: ClassVar[bool] = False
    _widens_small_gaps: ClassVar[bool] = False  # whether a step ends with the force alone
    _matches_moments: ClassVar[bool] = False  # near a wall that attracts, or where σ vanishes

    @abc.abstractmethod
    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: Array, h: float, dw: Array
    ) -> Array:
        """Return the state at t + h.

        Parameters
        ----------
        model : Model
        solver : ImplicitSolver
            Explicit schemes ignore it.
        t : float
        x : ndarray, shape (paths, particles)
            The state at t.
        h : float
        dw : ndarray, shape (paths, particles)
            W(t + h) − W(t).

        Returns
        -------
        ndarray, shape (paths, particles)
        """

    def check(self, model: Model) -> None:
        """Raise an error if this scheme cannot handle the model. `Simulator` calls it.

        Parameters
        ----------
        model : Model
        """

    @rests_on("step")
    def _eased_start(
        self, model: Model, solver: ImplicitSolver, t: float, x: Array, h: float
    ) -> Array:
        """The state from which the first step, of length h, is taken in place of x."""
        return x

    @rests_on("step")
    def _solved_part(self, interaction: Interaction) -> Interaction:
        """What its solves are given, and so what is compiled."""
        return interaction

    @rests_on("step")
    def _middle(self) -> float:
        """The middle of the time that a step's force acts for, as a share of the step."""
        return 0.5

    @rests_on("step")
    def _mirrors_its_moves(self) -> bool:
        """Whether each part of a step is brought back into the chamber by the scheme itself."""
        return False
