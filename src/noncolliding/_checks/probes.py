"""Calling a model at a few points, with its mistakes explained."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._support.arrays import Array, plain_output, within
from .._support.copies import copy_with
from .._support.signatures import accepts
from .._support.wording import show
from ..errors import ContractError, NoncollidingError
from ..grid import TimeGrid
from ..models.base import PARTS, Model
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver

_ONE_VALUE_FOR_ALL = (
    "A parameter may have one value for each particle, but not one for each path: x holds only a "
    "block of the paths. To sweep a parameter, run once for each value with the same seed, which "
    "gives every value the same noise."
)
_KEEP_THE_AXIS = (
    "A sum or mean over the particles has shape (paths,), which does not line up with x. Keep its "
    "axis, as in x.mean(axis=1, keepdims=True)."
)


def advice_on_shapes(complaint: str, x: Array) -> str:
    """For a complaint that names the shapes which did not broadcast."""
    return _KEEP_THE_AXIS if f"({len(x)},)" in complaint else _ONE_VALUE_FOR_ALL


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


def call_coefficient(model: Model, name: str, t: float, x: Array) -> Any:
    method, title = getattr(model, name), f"{type(model).__name__}.{name}"
    argument = x.copy(order="F")
    try:
        value = method(t, argument)
    except NoncollidingError:
        raise
    except RecursionError:
        raise ContractError(
            f"{title} calls itself. If `coefficients` calls drift, diffusion or "
            "diffusion_derivative, or super() does, write those methods in the same class."
        ) from None
    except ZeroDivisionError as error:
        raise ContractError(
            f"{title} divides by zero at t = {t:g}, a time that the scheme uses. Start after that "
            'time, or use scheme="splitting", which evaluates the model in the middle of each step.'
        ) from error
    except (TypeError, ValueError, IndexError) as error:
        raise ContractError(f"{title} {_explain(name, method, error, x)}") from error
    if argument.tobytes("F") != x.tobytes("F"):
        raise ContractError(
            f"{title} changed x in place. Return a new array: x * 2, not x *= 2, and "
            "np.maximum(x, 0), not x[x < 0] = 0."
        )
    return value


def _explain(name: str, method: Callable[..., Any], error: Exception, x: Array) -> str:
    if not accepts(method, 2):
        return f"must be a method that takes the time and the positions: def {name}(self, t, x)."
    if "broadcast" in str(error):
        advice = advice_on_shapes(str(error), x)
        return f"failed for x of shape (paths, particles) = {x.shape}: {error}. {advice}"
    return (
        f"failed with {type(error).__name__}: {error}. Its x is an array of shape (paths, "
        f"particles), here {x.shape}: use numpy (np.sin, np.where), not math.sin or `if`."
    )


def as_block(title: str, value: Any, x: Array) -> Array:
    array = np.asarray(plain_output(title, value))
    if array.dtype.kind not in "biuf":
        hint = " Is a `return` missing?" if value is None else ""
        raise ContractError(f"{title} must return real numbers, got {show(value)}.{hint}")
    if array.shape in (x.shape, ()):
        return np.full_like(x, array, np.float64)
    try:
        return np.broadcast_to(array.astype(np.float64), x.shape)
    except ValueError:
        is_by_path = array.shape == (len(x),) or (array.ndim == 2 and len(array) != len(x))
        raise ContractError(
            f"{title} returned shape {array.shape} for x of shape (paths, particles) = {x.shape}. "
            "Return that shape, one value for each particle, or a number."
            + (f" {advice_on_shapes(str(array.shape), x)}" if is_by_path else "")
        ) from None


def evaluate(model: Model, name: str, t: float, x: Array) -> Array:
    """One coefficient, broadcast to the shape of x."""
    return as_block(f"{type(model).__name__}.{name}", call_coefficient(model, name, t, x), x)
