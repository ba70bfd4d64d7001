"""Calling a model at a few points, with its mistakes explained."""

import contextlib
import functools
import math
from typing import NoReturn

import numpy as np

from .._support.arrays import Array, within
from .._support.copies import copy_with
from ..errors import ContractError
from ..grid import TimeGrid
from ..models._probing import evaluate
from ..models.base import PARTS, Model
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver


def scattered(*shape: int) -> Array:
    """Fixed numbers in [−1, 1] with no pattern that a model could share."""
    size, cycle = math.prod(shape), _scattered_cycle()
    return (cycle[:size].copy() if size <= len(cycle) else np.resize(cycle, size)).reshape(shape)


@functools.cache
def _scattered_cycle() -> Array:
    prime = 20_011
    return np.arange(1, prime + 1, dtype=np.int64) ** 2 * 7919 % prime / (prime // 2) - 1


class _Asked(Exception):
    """Ends a step at its first call of a coefficient."""


@np.errstate(all="ignore")
def time_share_of(
    model: Model, scheme: Scheme, solver: ImplicitSolver, grid: TimeGrid, x: Array
) -> float:
    """How far into a step the scheme evaluates the model: 0 at its start, ½ at its middle.

    A model need not be defined at other times, so every check keeps to these.
    """
    t, h, asked = grid.t_start, grid.span(0, 1), []

    def ask(time: float, x: Array) -> NoReturn:
        asked.append(time)
        raise _Asked

    forceless = copy_with(model.interaction, force=np.zeros_like)
    spy = copy_with(model, interaction=forceless, coefficients=ask, **dict.fromkeys(PARTS, ask))
    idle = copy_with(solver, **dict.fromkeys(("solve", "_solve_with_mobility"), lambda _, a, *h: a))
    with contextlib.suppress(Exception):  # the run itself reports a real fault
        scheme.step(spy, idle, t, x.copy(), h, np.zeros(x.shape))
    time_share = round((asked[0] - t) / h, 6) if asked else 0.0
    return time_share if 0 <= time_share <= 1 else 0.0


def evaluation_time(grid: TimeGrid, step: int, time_share: float) -> float:
    return grid.time(step) + time_share * grid.span(step, step + 1)


def probed_steps(grid: TimeGrid) -> list[int]:
    return sorted({0, grid.steps * 3 // 8, grid.steps - 1})


def probe_times(grid: TimeGrid, time_share: float) -> list[float]:
    return [evaluation_time(grid, step, time_share) for step in probed_steps(grid)]


@np.errstate(all="ignore")
def probe_points(model: Model, grid: TimeGrid, time_share: float, start: Array) -> Array:
    """Generic interior points that the run could well visit."""
    particles, duration = start.shape[1], grid.span(0, grid.steps)
    # A row count unlike the particles' exposes a coefficient of shape (paths,).
    x = np.array(np.repeat(start, 4 if particles == 3 else 3, axis=0), order="F")
    sigma = evaluate(model, "diffusion", evaluation_time(grid, 0, time_share), x)
    sigma = np.where(np.isfinite(sigma), sigma, 0)
    reach = 0.25 * np.sqrt(duration) * np.abs(sigma) + 1e-6 * np.abs(x)
    moved = x + reach * scattered(*x.shape)
    points = np.asfortranarray(model.interaction.initial_guess(moved, duration / 16), np.float64)
    if points.shape != x.shape:
        raise ContractError(
            f"{type(model.interaction).__name__}.initial_guess returned shape {points.shape} for "
            f"a of shape {x.shape}."
        )
    return within(points, *model.interaction.bounds)
