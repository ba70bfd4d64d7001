"""Newton's method for any interaction, through its public methods alone.

The solution minimises ½|x − a|² + hU(x), which is convex. Steps stop short of the walls and are
halved while they overshoot the minimum along their line. A path that keeps being cut short is
jammed against a wall: it raises h until the barrier frees it, then follows the solutions back down.
A small step ends the iteration only if it is a proof, or if the residual confirms it.
Every decision is taken row by row. The interaction is handed copies, so it cannot move an iterate.
"""

import functools

import attrs
import numpy as np

from .._support.arrays import Array, Mask
from .._support.context import stop_if_cancelled
from .._support.precision import DOUBLE, SINGLE_NOTE
from ..errors import ContractError, SolverError
from ..interactions.base import Interaction, Singularity
from .base import inseparable, out_of_iterations
from .line_search import FLAT_ENOUGH, Rows, dot, search_lengths
from .residual import is_balanced

_NEAREST_APPROACH = 0.9  # of the distance to a wall, in one step
_USUAL = 6  # iterations, after which the force's precision is worth finding out
_TRUSTING = 30  # iterations
# Relative steps that need no search: in those iterations, if they are rounding, and otherwise.
_SAFE, _ROUNDED, _NEGLIGIBLE = 0.1, 0.6, 1e-13
_WOBBLES = 4  # small steps that overshoot, after which they are taken for the force's own noise
_CROWDED = 1e3  # a move by the force alone, over the row's width
_SQUEEZES = 25  # steps that rounding alone pushed out of the chamber, before giving up
USUAL_REMEDY = (
    "Raise NewtonSolver(max_iterations=...) or take smaller steps. For an interaction of your own, "
    "run noncolliding.testing.check_interaction."
)


@attrs.define
class _Iterates:
    """The rows still unsolved; every field has one entry for each."""

    row: Rows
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
    wobbles: Array
    squeezed: Array
    precision: Array  # of the force

    def only(self, keep: Mask) -> "_Iterates":
        return _Iterates(*(values[keep] for values in attrs.astuple(self, recurse=False)))


def _largest(values: Array) -> Array:
    return values.max(axis=1, initial=0.0)


def _is_rounding(it: _Iterates, step: Array) -> Mask:
    scale = np.maximum(_largest(np.abs(it.a)), _largest(np.abs(it.x)))
    return _largest(np.abs(step)) <= 16 * it.precision * step.shape[1] * scale


def _is_faint(it: _Iterates, size: Array) -> Mask:
    """Whether a step may be the noise of a force that has lost half of its digits."""
    return size <= 64 * np.sqrt(it.precision)  # type: ignore[no-any-return]


def first_guess(interaction: Interaction, a: Array, h: float) -> Array:
    x = np.array(interaction.initial_guess(a.copy(), h), np.float64, order="C")
    if x.shape != a.shape or not (interaction.clearance(x.copy()) > 0).all():
        raise ContractError(
            f"{type(interaction).__name__}.initial_guess must return points of shape {a.shape} "
            f"with positive margins, but did not for h = {h:g} and |a| up to {np.abs(a).max():g}."
        )
    return x


def _start(interaction: Interaction, a: Array, h: float, x: Array, used: Array) -> _Iterates:
    def each(value: float) -> Array:
        return np.full(len(a), value)

    return _Iterates(
        row=np.arange(len(a)),
        a=np.ascontiguousarray(a),
        x=np.array(x, order="C"),
        force=np.array(interaction.force(x.copy()), np.float64),
        margins=np.array(interaction.margins(x.copy())),
        h=each(h),
        used=used.copy(),
        last_size=each(np.nan),
        damped=each(0.0),
        patience=each(8.0),
        stagnant=each(0.0),
        wobbles=each(0.0),
        squeezed=each(0.0),
        precision=each(DOUBLE),
    )


def _line_search(
    interaction: Interaction, it: _Iterates, step: Array, longest: Array, size: Array
) -> Array:
    """Move each row along its step, and return the shares of those that were taken."""
    start, descent = it.x.copy(), dot(it.a - it.x + it.h[:, None] * it.force, step)
    # Near the solution the slope is mostly rounding, and the full step is right. If that has not
    # ended the iteration, the force has a cusp there, around which full steps cycle. But the slope
    # says nothing about a step that is itself rounding.
    is_late = it.used > _TRUSTING
    is_own_rounding = (np.abs(step) <= 16 * it.precision[:, None] * np.abs(start)).all(axis=1)
    trusted = np.select([~is_late, is_own_rounding], [_SAFE, _ROUNDED], _NEGLIGIBLE)
    is_faint = _is_faint(it, size)

    def try_lengths(rows: Rows, lengths: Array) -> Array:
        trial = start[rows] + lengths[:, None] * step[rows]
        margins = interaction.margins(trial.copy())
        is_inside, is_first = (margins > 0).all(axis=1), lengths == longest[rows]
        it.squeezed[rows] += is_first & ~is_inside
        trial[~is_inside] = start[rows[~is_inside]]
        force = interaction.force(trial.copy())
        is_sound = is_inside & np.isfinite(force).all(axis=1)
        moved = rows[is_sound]
        it.x[moved], it.force[moved] = trial[is_sound], force[is_sound]
        it.margins[moved] = margins[is_sound]
        slopes = dot(trial - it.a[rows] - it.h[rows, None] * force, step[rows]) / descent[rows]
        it.wobbles[rows] += is_first & is_faint[rows] & ~(slopes <= FLAT_ENOUGH[1])
        is_trusted = (lengths * size[rows] <= trusted[rows]) | ~(descent[rows] > 0)
        return np.where(is_sound, np.where(is_trusted, 0.0, slopes), np.inf)

    least, most = np.where(is_late, FLAT_ENOUGH[0], -np.inf), np.where(is_late, FLAT_ENOUGH[1], 0.5)
    return search_lengths(try_lengths, longest, least, most)


def _adjust_h(it: _Iterates, h: float, length: Array, size: Array) -> None:
    it.last_size = np.where((length == 1) & (it.h == h), size, np.nan)
    it.damped += length < 0.5
    jammed, centred = it.damped > it.patience, (length == 1) & (size < 0.5)
    it.h = np.where(jammed, 1000 * it.h, np.where(centred, np.maximum(it.h / 10, h), it.h))
    it.patience += 2 * jammed
    it.damped[jammed | centred] = 0


def _has_settled(it: _Iterates, step: Array, size: Array, tolerance: float) -> Mask:
    # This estimate also holds if an inexact Hessian makes the convergence linear.
    ratio, small = size / it.last_size, size**2 <= tolerance
    accurate = small & (size * ratio <= tolerance * (1 - ratio))
    rounding = _is_rounding(it, step)
    # Steps that have stopped shrinking are the rounding of the positions, or of large forces.
    it.stagnant += (rounding & (ratio >= 0.9) & (size <= _ROUNDED)) | (small & (ratio > 1.1))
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
            USUAL_REMEDY if it.precision[i] == DOUBLE else SINGLE_NOTE,
        )


def _is_confirmed(
    interaction: Interaction,
    it: _Iterates,
    target: Array,
    is_noise: Mask,
    h: float,
    tolerance: float,
) -> Mask:
    """Whether the residual confirms the end of each row's step."""
    is_confirmed = interaction.clearance(target.copy()) > 0
    for precision in np.unique(it.precision):
        if (rows := is_confirmed & (it.precision == precision)).any():
            noise = 4 * np.abs(target - it.x)[rows] * is_noise[rows, None]
            is_confirmed[rows] = is_balanced(
                interaction, target[rows], it.a[rows], h, max(tolerance, 4 * precision), noise=noise
            )
    return is_confirmed  # type: ignore[no-any-return]


def _is_crowded(it: _Iterates) -> Mask:
    """Whether the forces are so large that their rounding would drown Newton's step."""
    width = _largest(np.abs(it.x - it.a)) + np.ptp(it.x, axis=1)
    return ~(it.h * _largest(np.abs(it.force)) < _CROWDED * width * it.x.shape[1])  # type: ignore[no-any-return]


@np.errstate(all="ignore")
def safeguarded_newton(
    interaction: Interaction,
    a: Array,
    h: float,
    start: Array,
    tolerance: float,
    used: Array,
    max_iterations: int,
    *,
    leaves_after: int | None = None,
) -> tuple[Array, Array]:
    """Return the solutions, and the iterations including the `used` ones.

    A row that is crowded, or unsolved after `leaves_after` iterations, is left as NaN for another
    method. That is for a pair force, whose jumps must not be taken for noise.
    """
    solutions, iterations = np.full(a.shape, np.nan), used.copy()
    precision = functools.cache(interaction._precision)
    it, needs_residual = (
        _start(interaction, a, h, start, used),
        interaction._singularity() is not Singularity.LOGARITHMIC,
    )
    accepts_noise = needs_residual and not leaves_after
    if leaves_after:
        it = it.only(~_is_crowded(it))
    while len(it.row):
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
        iterations[it.row] = it.used
        if (is_slow := it.used > _USUAL).any():
            it.precision[is_slow] = precision()
        is_noise = accepts_noise & (it.wobbles >= _WOBBLES) & _is_faint(it, size)
        done = _has_settled(it, step, size, tolerance) | is_noise
        done &= (it.h == h) & (it.used <= max_iterations)
        if needs_residual and done.any():
            ends = it.only(done), target[done], is_noise[done]
            done[done] = _is_confirmed(interaction, *ends, h, tolerance)
        solutions[it.row[done]] = target[done]
        if leaves_after:
            done |= it.used - used[it.row] >= leaves_after
            done |= ~np.isfinite(size) | (it.squeezed > 0)
        if done.all():
            break
        if done.any():
            it, step, change, size = it.only(~done), step[~done], change[~done], size[~done]
        _give_up(it, size, max_iterations)
        longest = _NEAREST_APPROACH / np.maximum(_largest(-change), _NEAREST_APPROACH)
        _adjust_h(it, h, _line_search(interaction, it, step, longest, size), size)
    return solutions, iterations
