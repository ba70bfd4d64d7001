"""Clenshaw and Curtis's rule, and how close its nodes must be for a model's drift.

The rule's error is judged by comparing it with the rule on every other node. Both can step over a
narrow feature, such as a smoothed step in the potential, and then agree on a wrong value. Only the
drift can hide one, as the interaction's forces are monotone.

A move may also end in a well that is far narrower than the move is long. The graded rule sees that:
it is the same rule after the substitution s = sin²(πt/2), which crowds its nodes at both ends.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Array, Mask
from ..._support.context import stop_if_cancelled
from .target import Target

_FEWEST_INTERVALS, MOST_INTERVALS = 8, 4096
_FEWEST_FOR_WIDE_MOVES = 16
_FEWEST_BETWEEN_WELLS = 32  # the graded nodes then see a well of a ten-thousandth of the move
SAFETY = 3.0  # times the difference of two rules
HARMLESS = 0.01  # an error in the log-density, which changes a move's chance by 1%
_GROSS = 1.0  # one that changes it by the factor e
_ROUGHNESS_SHARE = 0.5  # at which both signs are alike for a single narrow peak
_ENTRIES = 2**14  # evaluated at once
_SCANNED_LINES = 32
_SCANNED_ENTRIES, _FEWEST_SCANNED_INTERVALS = 2**13, 256  # on one line


class Rule(NamedTuple):
    """On [0, 1]."""

    nodes: Array
    weights: Array
    roughness: Array  # the weights of Chebyshev's highest odd coefficient


@functools.cache
def rule(intervals: int, is_graded: bool) -> Rule:
    if is_graded:
        nodes, weights, roughness = rule(intervals, False)
        speeds = np.pi / 2 * np.sin(np.pi * nodes)
        return Rule(np.sin(np.pi / 2 * nodes) ** 2, weights * speeds, roughness * speeds)
    angles = np.pi * np.arange(intervals + 1) / intervals
    weights = np.ones(intervals + 1)
    for k in range(2, intervals + 1, 2):
        weights -= np.cos(k * angles) * (1 if k == intervals else 2) / (k * k - 1)
    roughness = np.cos((intervals - 1) * angles)
    weights[[0, -1]] /= 2
    roughness[[0, -1]] /= 2
    return Rule((1 - np.cos(angles)) / 2, weights / intervals, roughness / intervals)


class Integral(NamedTuple):
    value: Array
    error: Array


def integrate(values: Array, is_graded: bool) -> Integral:
    """Each row holds an integrand at the nodes of a rule.

    The rule on every other node may agree by chance, so a second sign of roughness is heeded too.
    """
    intervals = values.shape[1] - 1
    own, coarser = rule(intervals, is_graded), rule(intervals // 2, is_graded)
    fine, coarse = (
        (values * own.weights).sum(axis=1),
        (values[:, ::2] * coarser.weights).sum(axis=1),
    )
    roughness = np.abs((values * own.roughness).sum(axis=1))
    return Integral(fine, np.maximum(np.abs(fine - coarse), _ROUGHNESS_SHARE * roughness))


def slopes_along(target: Target, start: Array, move: Array, shares: Array) -> Array:
    """Of the log-density along each move, at these shares of the way: (moves, shares)."""
    slopes, batch = np.empty((len(start), len(shares))), max(1, _ENTRIES // start.size)
    for first in range(0, len(shares), batch):
        stop_if_cancelled()
        points = start + shares[first : first + batch, None, None] * move
        gradients = target.gradient(points.reshape(-1, start.shape[1])).reshape(points.shape)
        slopes[:, first : first + batch] = np.einsum("nci,ci->cn", gradients, move)
    return slopes


def integrate_along(
    target: Target,
    start: Array,
    move: Array,
    end_slopes: Array,
    needed: Array,
    is_open: Callable[[NDArray[np.intp], Integral], Mask],
    *,
    is_wide: bool,
) -> Integral:
    """The change of the log-density along each move whose two `end_slopes` are finite.

    It is NaN for the others, and for one that passes an undefined point.

    A move's intervals are doubled until there are as many as `needed`, and then while `is_open`
    says so. That is given the numbers of the moves that are left, and their integrals.
    """
    is_graded = is_wide or target.resolution.has_wells
    intervals = _FEWEST_FOR_WIDE_MOVES if is_wide else _FEWEST_INTERVALS
    if target.resolution.has_wells:
        intervals = _FEWEST_BETWEEN_WELLS
    found = Integral(*np.full((2, len(move)), np.nan))
    rows = np.flatnonzero(np.isfinite(end_slopes.sum(axis=1)))
    slopes = end_slopes[rows]
    while rows.size and intervals <= MOST_INTERVALS:
        nodes = rule(intervals, is_graded).nodes
        is_known = np.arange(intervals + 1) % (intervals // (slopes.shape[1] - 1)) == 0
        known, slopes = slopes, np.empty((len(rows), intervals + 1))
        slopes[:, is_known] = known
        slopes[:, ~is_known] = slopes_along(target, start[rows], move[rows], nodes[~is_known])
        found.value[rows], found.error[rows] = latest = integrate(slopes, is_graded)
        goes_on = (is_open(rows, latest) | (intervals < needed[rows])) & np.isfinite(latest.value)
        rows, slopes, intervals = rows[goes_on], slopes[goes_on], 2 * intervals
    return found


def _lines_across(target: Target, u: Array) -> tuple[Array, Array]:
    """Starts and moves among these states. Each line spans half of them, and together, all."""
    coordinates = target.coordinates
    positions = coordinates.wrapped(coordinates.positions(u))
    ranks = np.linspace(0, len(u) - 1, 2 * _SCANNED_LINES).astype(int)
    chosen = coordinates.of(positions[np.argsort(positions.mean(axis=1))[ranks]])
    return chosen[:_SCANNED_LINES], chosen[_SCANNED_LINES:] - chosen[:_SCANNED_LINES]


def safe_spacing(target: Target, u: Array) -> float:
    """How far a particle may move between nodes and miss no feature; infinite if none is narrow.

    Coarser rules are compared with a very fine one, on lines between some of these states.
    """
    finest, is_graded = MOST_INTERVALS, target.resolution.has_wells
    while finest > _FEWEST_SCANNED_INTERVALS and finest * u.shape[1] > _SCANNED_ENTRIES:
        finest //= 2
    starts, moves = _lines_across(target, u)
    slopes = slopes_along(target, starts, moves, rule(finest, is_graded).nodes)
    reference, lengths = integrate(slopes, is_graded), _top_speeds(target, starts, moves)
    spacing, intervals = math.inf, _FEWEST_BETWEEN_WELLS if is_graded else _FEWEST_INTERVALS
    while intervals < finest:
        value, error = integrate(slopes[:, :: finest // intervals], is_graded)
        miss, doubt = np.abs(value - reference.value), error + reference.error
        # Over many wiggles a rule's error is as random as its miss, and only now and then far less.
        is_misled = (miss > SAFETY * doubt + HARMLESS) | (miss > doubt / 2 + _GROSS)
        intervals *= 2
        spacing = min(spacing, lengths[is_misled].min(initial=math.inf) / intervals)
    return spacing


def _top_speeds(target: Target, start: Array, move: Array) -> Array:
    """Of any particle, along each straight move in the coordinates u."""
    points = start + np.linspace(0, 1, _FEWEST_INTERVALS + 1)[:, None, None] * move
    positions = target.coordinates.positions(points.reshape(-1, start.shape[1]))
    strides = np.diff(positions.reshape(len(points), len(start), -1), axis=0)
    return _FEWEST_INTERVALS * np.abs(strides).max(axis=(0, 2))  # type: ignore[no-any-return]


def intervals_needed(target: Target, start: Array, move: Array) -> Array:
    """For each move, to keep the target's `node_spacing`."""
    spacing = target.resolution.node_spacing
    return (
        np.zeros(len(start)) if spacing == math.inf else _top_speeds(target, start, move) / spacing
    )


class Accuracy(NamedTuple):
    """Of an integral along a line. The error that is judged is that of half the nodes."""

    absolute: float
    relative: float
    fewest_intervals: int
    may_be_long: bool


FOR_SAMPLES = Accuracy(0.02, 1e-4, 0, may_be_long=False)  # these errors average out
FOR_ANSWERS = Accuracy(1e-4, 1e-7, 64, may_be_long=True)


def rises(target: Target, reference: Array, u: Array, accuracy: Accuracy) -> Integral:
    """Of the log-density without any tilt, from the reference; NaN if the line is blocked."""
    target, start, move = target.untilted(), np.broadcast_to(reference, u.shape), u - reference
    ends = target.gradient(reference), target.gradient(u)
    slopes = np.column_stack([(gradient * move).sum(axis=1) for gradient in ends])
    needed = np.maximum(intervals_needed(target, start, move), accuracy.fewest_intervals)

    def is_open(rows: NDArray[np.intp], rise: Integral) -> Mask:
        return rise.error > accuracy.absolute + accuracy.relative * np.abs(rise.value)

    is_wide = accuracy.may_be_long
    return integrate_along(target, start, move, slopes, needed, is_open, is_wide=is_wide)
