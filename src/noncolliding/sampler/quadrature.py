"""Clenshaw and Curtis's rule, and how close its nodes must be for a model's drift.

The rule's error is judged by comparing it with the rule on every other node. Both can step over a
narrow feature, such as a smoothed step in the potential, and then agree on a wrong value. Only the
drift can hide one, as the interaction's forces are monotone.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.context import stop_if_cancelled
from .target import Target

FEWEST_INTERVALS, MOST_INTERVALS = 8, 4096
SAFETY = 3.0  # times the difference of two rules
HARMLESS = 0.01  # an error in the log-density, which changes a move's chance by 1%
_SCANNED_LINES = 32
_SCANNED_ENTRIES, _FEWEST_SCANNED_INTERVALS = 2**15, 256  # on one line


class Rule(NamedTuple):
    """On [0, 1]."""

    nodes: Array
    weights: Array


@functools.cache
def rule(intervals: int) -> Rule:
    angles = np.pi * np.arange(intervals + 1) / intervals
    weights = np.ones(intervals + 1)
    for k in range(2, intervals + 1, 2):
        weights -= np.cos(k * angles) * (1 if k == intervals else 2) / (k * k - 1)
    weights[[0, -1]] /= 2
    return Rule((1 - np.cos(angles)) / 2, weights / intervals)


class Integral(NamedTuple):
    value: Array
    error: Array  # the difference from the rule on every other node


def integrate(values: Array) -> Integral:
    """Each row holds an integrand at the nodes of a rule."""
    intervals = values.shape[1] - 1
    fine = (values * rule(intervals).weights).sum(axis=1)
    coarse = (values[:, ::2] * rule(intervals // 2).weights).sum(axis=1)
    return Integral(fine, np.abs(fine - coarse))


def _lines_across(positions: Array) -> tuple[Array, Array]:
    """Starts and ends among these rows. Each line spans half of them, and together, all."""
    ranks = np.linspace(0, len(positions) - 1, 2 * _SCANNED_LINES).astype(int)
    chosen = positions[np.argsort(positions.mean(axis=1))[ranks]]
    return chosen[:_SCANNED_LINES], chosen[_SCANNED_LINES:]


def safe_spacing(target: Target, positions: Array) -> float:
    """How far a particle may move between nodes and miss no feature; infinite if none is narrow.

    Coarser rules are compared with a very fine one, on lines between some of these rows.
    """
    finest = MOST_INTERVALS
    while finest > _FEWEST_SCANNED_INTERVALS and finest * positions.shape[1] > _SCANNED_ENTRIES:
        finest //= 2
    starts, ends = _lines_across(target.coordinates.wrapped(positions))
    moves, slopes = ends - starts, np.empty((_SCANNED_LINES, finest + 1))
    for slope, start, move in zip(slopes, starts, moves, strict=True):
        stop_if_cancelled()
        points = start + rule(finest).nodes[:, None] * move
        slope[:] = np.einsum("ni,i->n", target.drift_score(points), move)
    reference, lengths = integrate(slopes).value, np.abs(moves).max(axis=1)
    spacing, intervals = math.inf, FEWEST_INTERVALS
    while intervals < finest:
        value, error = integrate(slopes[:, :: finest // intervals])
        is_misled = np.abs(value - reference) > SAFETY * error + HARMLESS
        intervals *= 2
        spacing = min(spacing, lengths[is_misled].min(initial=math.inf) / intervals)
    return spacing


def intervals_needed(target: Target, start: Array, move: Array) -> Array:
    """For each straight move in the coordinates u, to keep the target's `node_spacing`."""
    if target.node_spacing == math.inf:
        return np.zeros(len(start))
    points = start + np.linspace(0, 1, FEWEST_INTERVALS + 1)[:, None, None] * move
    positions = target.coordinates.positions(points.reshape(-1, start.shape[1]))
    strides = np.diff(positions.reshape(len(points), len(start), -1), axis=0)
    top_speeds: Array = FEWEST_INTERVALS * np.abs(strides).max(axis=(0, 2))
    return top_speeds / target.node_spacing
