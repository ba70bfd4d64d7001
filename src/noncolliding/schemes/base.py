"""The contract of a time-stepping scheme."""

import abc
from typing import ClassVar

import numpy as np

from .._support.arrays import Array
from .._support.component import Component
from .._support.shortcuts import depth
from .._support.signatures import asked_for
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
    splits_force : bool
        Whether a step begins and ends with the force alone. That widens small gaps, so a margin
        that needs their closing is refused. Unless the step has a memory, a near tie under a steep
        force is first opened by a backward Euler step, as in Rannacher's start. Default False.
    folds_its_moves : bool
        Whether the step passes each move through `Interaction.fold`, which spares the run a second
        search for collisions. A subclass that overrides `step` must say so again. Default False.
    handles_walls : bool
        Whether the step draws the distance from a wall that attracts, or at which σ vanishes, from
        a law that is never negative. Its interaction then has walls that only reflect, and
        `Interaction.wall_forces` gives what was left out. Default False.
    force_midpoint : float
        The middle of the time for which a step's force acts, as a share of h. A strength that
        varies with the time is taken there. Default ½.
    """

    strong_order: ClassVar[float] = 0.5
    weak_order: ClassVar[float] = 1.0
    preserves_order: ClassVar[bool] = False
    uses_derivative: ClassVar[bool] = False
    splits_force: ClassVar[bool] = False
    folds_its_moves: ClassVar[bool] = False
    handles_walls: ClassVar[bool] = False
    force_midpoint: ClassVar[float] = 0.5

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

    def longest_step(self, model: Model, t: float, x: Array, h: float) -> Array:
        """Return the longest step that each path may take from x. By default there is no limit.

        A path halves its steps, as doubling the grid's would, until they are within that. The
        Brownian motion stays the same. A step is halved at most 24 times and then taken, but it is
        an error if that happens 1,024 times in a row. Like `step`, this treats each row by itself.

        Parameters
        ----------
        model : Model
        t : float
        x : ndarray, shape (paths, particles)
            The state at t.
        h : float
            The length of the grid's step. A rule that is proportional to it refines with the grid.

        Returns
        -------
        ndarray, shape (paths,)
            Positive, and perhaps infinite.
        """
        return np.full(len(x), np.inf)

    def check(self, model: Model) -> None:
        """Raise an error if this scheme cannot handle the model. `Simulator` calls it.

        Parameters
        ----------
        model : Model
        """


def asked_by(scheme: Scheme) -> frozenset[str]:
    return asked_for(f"{type(scheme).__name__}.step", scheme.step, ["area", "memory", "random"])


def is_adaptive(scheme: Scheme) -> bool:
    return getattr(scheme.longest_step, "__func__", None) is not Scheme.longest_step


def folds_its_moves(scheme: Scheme) -> bool:
    kind = type(scheme)
    return scheme.folds_its_moves and depth(kind, "folds_its_moves") <= depth(kind, "step")
