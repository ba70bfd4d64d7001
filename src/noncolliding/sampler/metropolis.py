"""Metropolis's test, with the change of energy found by integrating the forces.

The integral runs along the straight line between the two states, by Clenshaw and Curtis's rule. Its
nodes are doubled only for the chains whose verdict its error could still overturn.
"""

import functools
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.context import stop_if_cancelled
from .target import Target

_FEWEST_INTERVALS, _MOST_INTERVALS = 8, 4096
_SAFETY = 3.0  # times the difference of two rules
_ACCURATE = 1e-4  # in the log-density: good enough, however close the verdict
_ENTRIES = 2**14  # evaluated at once


class State(NamedTuple):
    """Of some chains, as (chains, coordinates)."""

    u: Array
    gradient: Array  # of the log-density


class Outcome(NamedTuple):
    state: State
    acceptance: Array  # each chain's chance
    unsettled: int  # verdicts that the finest rule left in doubt


@functools.cache
def _rule(intervals: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    angles = np.pi * np.arange(intervals + 1) / intervals
    weights = np.ones(intervals + 1)
    for k in range(2, intervals + 1, 2):
        weights -= np.cos(k * angles) * (1 if k == intervals else 2) / (k * k - 1)
    weights[[0, -1]] /= 2
    return (1 - np.cos(angles)) / 2, weights / intervals


def _slopes(target: Target, start: Array, move: Array, shares: Array) -> Array:
    """Of the log-density along each move, at these shares of the way: (chains, shares)."""
    slopes, batch = np.empty((len(start), len(shares))), max(1, _ENTRIES // start.size)
    for first in range(0, len(shares), batch):
        stop_if_cancelled()
        points = start + shares[first : first + batch, None, None] * move
        gradients = target.gradient(points.reshape(-1, start.shape[1])).reshape(points.shape)
        slopes[:, first : first + batch] = (gradients * move).sum(axis=2).T
    return slopes


def metropolis(
    target: Target, old: State, new: State, correction: Array, rng: np.random.Generator
) -> Outcome:
    """Accept with the chance exp(change of the log-density + correction). NaN is rejected."""
    threshold, move = -rng.standard_exponential(len(old.u)), new.u - old.u
    slopes = np.column_stack([(each.gradient * move).sum(axis=1) for each in (old, new)])
    log_ratio, intervals = np.full(len(move), -np.inf), _FEWEST_INTERVALS
    rows = np.flatnonzero(np.isfinite(slopes.sum(axis=1) + correction))
    slopes = slopes[rows]
    while rows.size and intervals <= _MOST_INTERVALS:
        nodes, weights = _rule(intervals)
        is_known = np.arange(intervals + 1) % (intervals // (slopes.shape[1] - 1)) == 0
        known, slopes = slopes, np.empty((len(rows), intervals + 1))
        slopes[:, is_known] = known
        slopes[:, ~is_known] = _slopes(target, old.u[rows], move[rows], nodes[~is_known])
        change = (slopes * weights).sum(axis=1)
        error = np.abs(change - (slopes[:, ::2] * _rule(intervals // 2)[1]).sum(axis=1))
        log_ratio[rows] = np.where(np.isfinite(change), change + correction[rows], -np.inf)
        is_open = (np.abs(log_ratio - threshold)[rows] < _SAFETY * error) & (error > _ACCURATE)
        rows, slopes, intervals = rows[is_open], slopes[is_open], 2 * intervals
    accepted = (log_ratio > threshold)[:, None]
    state = State(np.where(accepted, new.u, old.u), np.where(accepted, new.gradient, old.gradient))
    return Outcome(state, np.exp(np.minimum(log_ratio, 0)), len(rows))
