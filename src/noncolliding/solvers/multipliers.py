"""The method of multipliers, for pair forces that are too steep for Newton's method, or that jump.

Each term of the potential is put in series with a linear spring of compliance λ, which carries no
load when the term's force equals its *multiplier*. The softened force is defined at every length,
even past a collision, and its stiffness is at most 1/λ. So Newton's method with a line search finds
the softened solution from any start. The forces there become the multipliers, λ is lowered, and
this repeats. It is the proximal point method on the dual problem, and so converges for every
convex potential.

A row is solved once it has forces that balance each particle, and that the terms do exert within
the tolerance of their lengths. On a jump, that is any force between its two values.

Forces here leave out the factor h, which divides the masses instead.
"""

import attrs
import numpy as np

from .._support.arrays import Array, Mask
from .._support.context import stop_if_cancelled
from .._support.precision import DOUBLE
from .._support.resources import require_memory
from ..interactions._internals.curves import Meeting
from ..interactions._internals.terms import Terms
from .line_search import FLAT_ENOUGH, Rows, dot, search_lengths

_ENTRIES = 2**19  # terms that are solved at once
_BYTES_A_TERM = 400  # about 50 arrays are alive at once
_LEAST_COMPLIANCE = 1e-60  # as a multiple of h
_SLOW = 1e-2  # a fall of the springs' stretch, in one round, that calls for a lower compliance
_FACTOR = 3  # of a change of the compliance
_EASY_ROUND, _HARD_ROUND = 2, 10  # iterations
_FADING = 1 / 4  # of a chord, in each iteration
_SETTLED = 0.1  # an error of the softened solution, as a share of the change of the multipliers
_NEAR = 1e-4  # a relative stretch below which a row may be solved


@attrs.define
class _Iterates:
    """The rows still unsolved; every field has one entry for each."""

    row: Rows
    a: Array
    x: Array
    x_rest: Array  # what the floats x lack. Springs would magnify the rounding of far positions.
    multipliers: Array
    compliance: Array
    last_stretch: Array
    age: Array  # the iterations of this round
    lengths: Array
    forces: Array  # of the softened terms
    stiffnesses: Array
    chords: Array  # the stiffnesses that recent steps met when they were cut short

    @property
    def weights(self) -> Array:
        """For Newton's step. By tangents alone it would find the jumps ahead one at a time."""
        return np.maximum(self.stiffnesses, self.chords)

    def only(self, keep: Mask) -> "_Iterates":
        return _Iterates(*(values[keep] for values in attrs.astuple(self, recurse=False)))


def _softened(terms: Terms, lengths: Array, multipliers: Array, compliance: Array) -> Meeting:
    forces, stiffnesses = np.empty((2, *lengths.shape))
    for value in np.unique(compliance):
        rows = compliance == value
        for curve, columns in terms.curves():
            own = rows, columns
            forces[own], stiffnesses[own] = curve.meet(lengths[own], multipliers[own], value)
    return Meeting(forces, stiffnesses)


def _start(terms: Terms, a: Array, h: float, x: Array) -> _Iterates:
    compliance, lengths = np.full(len(a), h), terms.lengths(x)
    softened = _softened(terms, lengths, np.zeros(lengths.shape), compliance)
    return _Iterates(
        row=np.arange(len(a)),
        a=a,
        x=x.copy(),
        x_rest=np.zeros(x.shape),
        multipliers=np.zeros(lengths.shape),
        compliance=compliance,
        last_stretch=np.zeros(len(a)),
        age=np.zeros(len(a)),
        lengths=lengths,
        forces=softened.force,
        stiffnesses=softened.stiffness,
        chords=np.zeros(lengths.shape),
    )


def _move(terms: Terms, it: _Iterates, moves: Array) -> None:
    """Knuth's exact sum."""
    moves = moves + it.x_rest
    x = it.x + moves
    taken = x - it.x
    it.x_rest = (it.x - (x - taken)) + (moves - taken)
    it.x = x
    it.lengths = terms.lengths(it.x) + terms.changes(it.x_rest)


def _is_solved(terms: Terms, it: _Iterates, step: Array, masses: Array, tolerance: float) -> Mask:
    """At the end of Newton's step, by the forces that it predicts."""
    changes, rounding = terms.changes(step), terms.largest_changes(DOUBLE * np.abs(it.x))
    lengths, forces = it.lengths + changes, it.forces - it.weights * changes
    for curve, own in terms.curves():
        weakest, strongest = curve.force_range(lengths[:, own], tolerance / 2, rounding[:, own])
        forces[:, own] = np.minimum(np.maximum(forces[:, own], weakest), strongest)
    pulls, sizes = masses * ((it.a - it.x) - it.x_rest - step), np.abs(forces)
    residual = pulls + terms.sums(forces, -forces)
    least_gap = lengths[:, : terms.pairs].min(axis=1, keepdims=True)
    noise = 8 * terms.precision * (np.abs(pulls) + terms.sums(sizes, sizes))
    is_balanced = np.abs(residual) <= tolerance * masses * least_gap + noise
    return (is_balanced & np.isfinite(residual)).all(axis=1)  # type: ignore[no-any-return]


def _search(terms: Terms, it: _Iterates, step: Array, masses: Array) -> Mask:
    """Move along Newton's step. Return the rows that have reached their softened solution."""
    changes = terms.changes(step)
    # Over a change that is mere rounding, a force follows its tangent.
    changes = np.where(np.abs(changes) > 8 * terms.precision * np.abs(it.lengths), changes, 0.0)
    before, falls = it.forces.copy(), it.weights * changes
    inertia, chords = dot(masses * step, step), np.zeros(changes.shape)
    descent = inertia + dot(falls, changes)

    def try_shares(rows: Rows, shares: Array) -> Array:
        lengths = it.lengths[rows] + shares[:, None] * changes[rows]
        softened = _softened(terms, lengths, it.multipliers[rows], it.compliance[rows])
        it.forces[rows], it.stiffnesses[rows] = softened
        if (shares == 1).all():  # the first trial
            np.divide(before - it.forces, changes, out=chords, where=changes != 0)
        rise = shares * inertia[rows] + dot(before[rows] - softened.force, changes[rows])
        return np.where(descent[rows] > 0, rise / descent[rows] - 1, 0.0)

    least, most = (np.full(len(step), limit) for limit in FLAT_ENOUGH)
    shares = search_lengths(try_shares, np.ones(len(step)), least, most)
    _move(terms, it, shares[:, None] * step)
    it.chords = np.maximum(_FADING * it.chords, chords * (shares < 1)[:, None])
    missed, change = it.forces - (before - falls), it.forces - it.multipliers
    return (shares == 1) & (dot(missed, missed) <= _SETTLED**2 * dot(change, change))  # type: ignore[no-any-return]


def _next_round(terms: Terms, it: _Iterates, h: float, is_due: Mask) -> None:
    """Stiffer springs need fewer rounds, but make each harder, and magnify rounding."""
    it.age += 1
    changes = np.abs(it.forces - it.multipliers)
    most_stretched = np.arange(len(changes)), changes.argmax(axis=1)
    stretch = it.compliance * changes[most_stretched]
    is_rounding = stretch <= 16 * terms.precision * np.abs(it.lengths[most_stretched])
    is_due = is_due | is_rounding
    is_too_stiff = is_rounding | (it.age > _HARD_ROUND)
    is_too_soft = (it.age <= _EASY_ROUND) & ~(stretch < _SLOW * it.last_stretch)
    factors = np.select([~is_due, is_too_stiff, is_too_soft], [1, _FACTOR, 1 / _FACTOR], 1)
    it.compliance = np.clip(factors * it.compliance, _LEAST_COMPLIANCE * h, h)
    it.age[is_due] = 0
    it.last_stretch[is_due], it.multipliers[is_due] = stretch[is_due], it.forces[is_due]
    it.chords[is_due] = 0.0
    it.forces[is_due], it.stiffnesses[is_due] = _softened(
        terms, it.lengths[is_due], it.multipliers[is_due], it.compliance[is_due]
    )


def _solve_batch(
    terms: Terms, a: Array, h: float, start: Array, tolerance: float, budgets: Array
) -> tuple[Array, Array]:
    solutions, iterations = np.full(a.shape, np.nan), np.zeros(len(a))
    masses = np.broadcast_to(1 / (h * terms.scale**2), a.shape[1:])
    it = _start(terms, a, h, start)
    while len(it.row):
        stop_if_cancelled()
        iterations[it.row] += 1
        residual = masses * ((it.a - it.x) - it.x_rest) + terms.net_forces(it.forces)
        step = np.ascontiguousarray(terms.solve_linear(it.weights, masses, residual))
        stretches = it.compliance[:, None] * np.abs(it.forces - it.multipliers)
        is_near = stretches <= max(_NEAR, tolerance) * np.abs(it.lengths)
        is_solved = np.asarray(is_near[:, : terms.pairs].all(axis=1))
        if is_solved.any():
            near = it.only(is_solved)
            is_solved[is_solved] = _is_solved(terms, near, step[is_solved], masses, tolerance)
        solutions[it.row[is_solved]] = (it.x + (it.x_rest + step))[is_solved]
        goes_on = ~is_solved & (iterations < budgets)[it.row] & np.isfinite(step).all(axis=1)
        it = it.only(goes_on)
        if goes_on.any():
            _next_round(terms, it, h, _search(terms, it, step[goes_on], masses))
    return solutions, iterations


@np.errstate(all="ignore")
def method_of_multipliers(
    terms: Terms, a: Array, h: float, start: Array, tolerance: float, budgets: Array
) -> tuple[Array, Array]:
    """Return the solutions and the iterations. A row that exceeds its budget of those is NaN."""
    a, start = (np.ascontiguousarray(terms.scale * values) for values in (a, start))
    x, iterations = np.empty(a.shape), np.empty(len(a))
    what = f"A step that ends on a sharp feature of the force between {terms.pairs} pairs"
    require_memory(_BYTES_A_TERM * terms.pairs, what, "Smooth the force, or take fewer particles.")
    size = max(1, _ENTRIES // terms.pairs)
    for first in range(0, len(a), size):
        rows = slice(first, first + size)
        x[rows], iterations[rows] = _solve_batch(
            terms, a[rows], h, start[rows], tolerance, budgets[rows]
        )
    return x / terms.scale, iterations
