"""Probes of a user's scheme and solver, for breaches of contract that no error would reveal.

They only warn: such programs run, and people study inexact solvers on purpose.
"""

import contextlib

import numpy as np

from .._engine.probes import probe_points, scattered
from .._engine.subject import Run
from .._support.arrays import FEW_ULPS, Array
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.context import using
from .._support.copies import copy_with, spare_copy
from .._support.wording import warn
from ..errors import AccuracyWarning
from ..grid import TimeGrid
from ..interactions.base import Interaction
from ..models.base import Model
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver
from ..solvers.newton import NewtonSolver

_SAME = 1e-9  # of a step's move. A warm start may change the rounding.
_ROUNDINGS = 16 * FEW_ULPS  # of the positions
_HARMFUL = 1e-3  # a solver's error, as a share of what the force moves the particles


def _unsolved(solver: ImplicitSolver, asked: list[tuple[Array, float]]) -> ImplicitSolver:
    """A stand-in that costs nothing, and notes the equations that it is asked."""

    def solve(interaction: Interaction, a: Array, h: float) -> Array:
        asked.append((np.array(a), h))
        return a

    return copy_with(solver, solve=solve)


def _step(
    model: Model, scheme: Scheme, solver: ImplicitSolver, grid: TimeGrid, k: int, x: Array
) -> Array:
    """Step k from x, on noise of the usual size."""
    t, h = grid.time(k), grid.span(k, k + 1)
    dw = (3 * h) ** 0.5 * scattered(*x.shape)
    return np.array(scheme.step(model, solver, t, x.copy(order="F"), h, dw.copy(order="F")))


def warn_of_hidden_state(
    model: Model, scheme: Scheme, solver: ImplicitSolver, grid: TimeGrid, x: Array
) -> None:
    """Take one step twice, each time after another first step. x comes from `probe_points`."""
    if is_ours(scheme):
        return
    spare, idle, second = spare_copy(scheme), _unsolved(solver, []), min(1, grid.steps - 1)
    outcomes, difference = [], 0.0
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # the run reports a real fault
        for earlier in np.roll(x, 1, axis=0), np.roll(x, 2, axis=0):
            _step(model, spare, idle, grid, 0, earlier)
            outcomes.append(_step(model, spare, idle, grid, second, x))
        differences = np.abs(outcomes[1] - outcomes[0])
        slack = _SAME * np.abs(outcomes[0] - x).max() + FEW_ULPS * np.abs(x)
        difference = differences.max(where=differences > slack, initial=0.0)
    if difference:
        warn(
            f"{type(scheme).__name__}.step gave two answers to one input, {difference:.2g} apart. "
            "So it keeps state between calls, or draws random numbers of its own. But one scheme "
            "serves all blocks of paths, step counts and checks, in any order, so the results "
            "depend on those and may be wrong. Make the step a function of its arguments alone.",
            AccuracyWarning,
        )


def warn_of_inexact_solver(job: Run) -> None:
    """Compare it with ours on the equations of a first step, from the start and from near it."""
    if is_ours(unwrapped(job.solver.solve)):
        return
    model, asked, share = job.model, list[tuple[Array, float]](), 0.0
    with contextlib.suppress(Exception), np.errstate(all="ignore"), using(counters=None):
        x = probe_points(model, job.grid, job.time_share, job.first_start())
        x[0] = job.first_start()
        _step(model, spare_copy(job.scheme), _unsolved(job.solver, asked), job.grid, 0, x)
        for a, h in asked[:1]:
            given = spare_copy(job.solver).solve(model.interaction, a.copy(), h)
            exact = NewtonSolver().solve(model.interaction._recorded()[0], a, h)
            error = np.abs(given - exact) - _ROUNDINGS * np.abs(exact).max()
            share = error.max() / np.abs(exact - a).max()
    if share > _HARMFUL:
        warn(
            f"{type(job.solver).__name__} does not solve the implicit equation: on the first step "
            f"it misses by {share:.2g} of what the force moves the particles. The paths may then "
            "tend to another process, which no rate or error bar shows, as those compare the "
            "solver with itself. To study an inexact solver, give it to compare(solvers=...) and "
            "leave the simulator's own exact.",
            AccuracyWarning,
        )
