"""Newton's method for any interaction, through its public methods alone.

The solution minimises ½|x − a|² + hU(x), which is convex. Steps stop short of the walls and are
halved while they overshoot the minimum along their line. A path that keeps being cut short is
jammed against a wall: it raises h until the barrier frees it, then follows the solutions back down.
Every decision is taken row by row. The interaction is handed copies, so it cannot move an iterate.
"""

import functools

import attrs
import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array
from .._support.context import stop_if_cancelled
from .._support.precision import DOUBLE, SINGLE_NOTE
from ..errors import ContractError, SolverError
from ..interactions.base import Interaction
from .base import inseparable, out_of_iterations

_NEAREST_APPROACH = 0.9  # of the distance to a wall, in one step
_HALVINGS = 60
_USUAL = 6  # iterations, after which the force's precision is worth finding out
_TRUSTING = 30  # iterations
_SQUEEZES = 25  # steps that rounding alone pushed out of the chamber, before giving up
_USUAL_REMEDY = (
    "Raise NewtonSolver(max_iterations=...) or take smaller steps. For an interaction of your own, "
    "run noncolliding.testing.check_interaction."
)


@attrs.define
class _Iterates:
    """The rows still unsolved; every field has one entry for each."""

    row: NDArray[np.intp]
    a: Array
    x: Array
    force: Array
    margins: Array
    h: Array  # at least the true h
    used: Array
    last_size: Array  # of the previous full step at the true h, else NaN
    damped: Array
    patience: Array
    stagnant: Array
    squeezed: Array
    precision: Array  # of the force

    def only(self, keep: NDArray[np.bool_]) -> "_Iterates":
        return _Iterates(*(values[keep] for values in attrs.astuple(self, recurse=False)))


def _largest(values: Array) -> Array:
    return values.max(axis=1, initial=0.0)


def _dot(left: Array, right: Array) -> Array:
    # In C order a row's sum is the same whatever rows lie beside it.
    return np.multiply(left, right, order="C").sum(axis=1)


def _is_rounding(it: _Iterates, step: Array) -> NDArray[np.bool_]:
    scale = np.maximum(_largest(np.abs(it.a)), _largest(np.abs(it.x)))
    return _largest(np.abs(step)) <= 16 * it.precision * step.shape[1] * scale


def _start(
    interaction: Interaction, a: Array, h: float, used: Array, start: Array | None
) -> _Iterates:
    guess = interaction.initial_guess(a.copy(), h) if start is None else start
    x = np.array(guess, np.float64, order="C")
    if x.shape != a.shape or not (interaction.clearance(x.copy()) > 0).all():
        raise ContractError(
            f"{type(interaction).__name__}.initial_guess must return points of shape {a.shape} "
            f"with positive margins, but did not for h = {h:g} and |a| up to {np.abs(a).max():g}."
        )
    constants = (np.full(len(a), value) for value in (np.nan, 0.0, 8.0, 0.0, 0.0, DOUBLE))
    force, margins = np.array(interaction.force(x.copy())), np.array(interaction.margins(x.copy()))
    return _Iterates(np.arange(len(a)), a, x, force, margins, np.full(len(a), h), used, *constants)


def _line_search(
    interaction: Interaction,
    it: _Iterates,
    step: Array,
    length: Array,
    descent: Array,
    size: Array,
    kinked: bool,
) -> None:
    """Move each row by length * step, halving `length` in place as needed."""
    rows = np.arange(len(step))
    # Near the solution the slope is mostly rounding, and the full step is right. If that has not
    # ended the iteration, the force has a cusp there, around which full steps cycle. But the slope
    # says nothing about a step that is itself rounding.
    is_doubted = (kinked | (it.used > _TRUSTING)) & ~_is_rounding(it, step)
    trusted = np.where(is_doubted, 0.0 if kinked else 1e-10, 0.1)
    overshoot = 0.01 if kinked else 0.5
    for halving in range(_HALVINGS):
        trial = it.x[rows] + length[rows, None] * step[rows]
        margins = interaction.margins(trial.copy())
        accepted = (margins > 0).all(axis=1)
        if halving == 0:
            it.squeezed += ~accepted
        trial[~accepted] = it.x[rows[~accepted]]
        force = interaction.force(trial.copy())
        slope = _dot(trial - it.a[rows] - it.h[rows, None] * force, step[rows])
        accepted &= (slope <= overshoot * descent[rows]) | (length * size <= trusted)[rows]
        moved = rows[accepted]
        it.x[moved], it.force[moved] = trial[accepted], force[accepted]
        it.margins[moved] = margins[accepted]
        rows = rows[~accepted]
        if not len(rows):
            return
        length[rows] /= 2


def _adjust_h(it: _Iterates, h: float, length: Array, size: Array, *, may_raise: bool) -> None:
    it.last_size = np.where((length == 1) & (it.h == h), size, np.nan)
    it.damped += may_raise & (length < 0.5)
    jammed, centred = it.damped > it.patience, (length == 1) & (size < 0.5)
    it.h = np.where(jammed, 1000 * it.h, np.where(centred, np.maximum(it.h / 10, h), it.h))
    it.patience += 2 * jammed
    it.damped[jammed | centred] = 0


def _converged(it: _Iterates, step: Array, size: Array, tolerance: float) -> NDArray[np.bool_]:
    # This estimate also holds if an inexact Hessian makes the convergence linear.
    ratio, small = size / it.last_size, size**2 <= tolerance
    accurate = small & (size * ratio <= tolerance * (1 - ratio))
    rounding = _is_rounding(it, step)
    # Steps that have stopped shrinking are the rounding of the positions, or of large forces.
    it.stagnant += (rounding & (ratio >= 0.9) & (size <= 0.6)) | (small & (ratio > 1.1))
    return accurate | (size == 0) | (it.stagnant >= 2)


def _give_up(it: _Iterates, size: Array, max_iterations: int) -> None:
    for i in np.flatnonzero(~np.isfinite(size))[:1]:
        raise SolverError(
            "Newton's step is not finite: the force or its Hessian overflowed or is NaN inside "
            "the chamber. Check them, or rescale the problem.",
            path=int(it.row[i]),
            iterations=int(it.used[i]),
        )
    for i in np.flatnonzero(it.squeezed >= _SQUEEZES)[:1]:
        raise inseparable(int(it.row[i]), int(it.used[i]))
    for i in np.flatnonzero(it.used >= max_iterations)[:1]:
        if (
            it.margins[i].min(initial=np.inf) <= 2 * DOUBLE * np.abs(it.x[i]).max()
            and it.used[i] > 50
        ):
            raise inseparable(int(it.row[i]), int(it.used[i]))
        raise out_of_iterations(
            int(it.row[i]),
            max_iterations,
            float(size[i]),
            _USUAL_REMEDY if it.precision[i] == DOUBLE else SINGLE_NOTE,
        )


def safeguarded_newton(
    interaction: Interaction,
    a: Array,
    h: float,
    tolerance: float,
    used: Array,
    max_iterations: int,
    *,
    start: Array | None = None,
    kinked: bool = False,
) -> tuple[Array, Array]:
    """Return the solutions, and the iterations including the `used` ones.

    `kinked` says that the force has steep ramps, so that no step is taken on trust. Otherwise a
    row that stalls under a force with jumps is left as NaN.
    """
    solutions, iterations = np.empty(a.shape), np.empty(len(a))
    precision = functools.cache(interaction._precision)
    with np.errstate(all="ignore"):
        it = _start(interaction, np.ascontiguousarray(a), h, used, start)
        while True:
            stop_if_cancelled()
            residual = it.a - it.x + it.h[:, None] * it.force
            # As accurate as keeps convergence quadratic, or as the tolerance still needs.
            accuracy = np.fmin(np.maximum(it.last_size, tolerance / it.last_size**2), 0.01)
            step = interaction.newton_step(it.x.copy(), it.h, residual, accuracy)
            target = it.x + step
            change = interaction.margins(target.copy()) / it.margins - 1
            # Moves along the walls change no margin, so they are measured too.
            reach = np.maximum(_largest(it.margins), _largest(np.abs(it.x - it.a))) + 1e-300
            size = np.maximum(_largest(np.abs(change)), _largest(np.abs(target - it.x)) / reach)
            it.used += 1
            if (is_slow := it.used > _USUAL).any():
                it.precision[is_slow] = precision()
            done = _converged(it, step, size, tolerance) & (it.h == h) & (it.used <= max_iterations)
            stalled = ~done & (it.used > _TRUSTING)
            if not kinked and stalled.any() and interaction._has_jumps():
                target[stalled], done = np.nan, done | stalled
            if done.any():
                solutions[it.row[done]], iterations[it.row[done]] = target[done], it.used[done]
                if done.all():
                    return solutions, iterations
                keep = ~done
                it, step, residual = it.only(keep), step[keep], residual[keep]
                change, size = change[keep], size[keep]
            shrinkage = _largest(-change)
            _give_up(it, size, max_iterations)
            length = _NEAREST_APPROACH / np.maximum(shrinkage, _NEAREST_APPROACH)
            _line_search(interaction, it, step, length, _dot(residual, step), size, kinked)
            if kinked:  # held at the edge of a ramp that is only a few floats wide
                it.stagnant += 0.5 * ((length < 1) & _is_rounding(it, length[:, None] * step))
            _adjust_h(it, h, length, size, may_raise=start is None)
