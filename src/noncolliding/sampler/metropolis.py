"""Metropolis's test, with the change of energy found by integrating the forces.

The integral runs along the straight line between the two states, by Clenshaw and Curtis's rule. Its
nodes are doubled until they are close enough for the drift's narrowest feature, and then only for
the chains whose verdict its error could still overturn. A move that is too long for the finest rule
is rejected. That keeps the law, because the move back is as long.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .quadrature import (
    FEWEST_BETWEEN_WELLS,
    FEWEST_FOR_WIDE_MOVES,
    FEWEST_INTERVALS,
    HARMLESS,
    MOST_INTERVALS,
    SAFETY,
    integrate,
    intervals_needed,
    rule,
    slopes_along,
)
from .target import Target

_ACCURATE = 1e-4  # in the log-density: good enough, however close the verdict


class State(NamedTuple):
    """Of some chains, as (chains, coordinates)."""

    u: Array
    gradient: Array  # of the log-density


class Outcome(NamedTuple):
    state: State
    acceptance: Array  # each chain's chance
    unsettled: int  # verdicts that the finest rule left in doubt, by more than a harmless error
    gradients: int  # that were evaluated, each for one row


def metropolis(
    target: Target,
    old: State,
    new: State,
    correction: Array,
    rng: np.random.Generator,
    *,
    is_wide: bool,
) -> Outcome:
    """Accept with the chance exp(change of the log-density + correction). NaN is rejected."""
    threshold, move = -rng.standard_exponential(len(old.u)), new.u - old.u
    slopes = np.column_stack([(each.gradient * move).sum(axis=1) for each in (old, new)])
    is_graded = is_wide or target.resolution.has_wells
    intervals = FEWEST_FOR_WIDE_MOVES if is_wide else FEWEST_INTERVALS
    if target.resolution.has_wells:
        intervals = FEWEST_BETWEEN_WELLS
    log_ratio, gradients = np.full(len(move), -np.inf), 0
    needed = intervals_needed(target, old.u, move)
    rows = np.flatnonzero(np.isfinite(slopes.sum(axis=1) + correction) & (needed <= MOST_INTERVALS))
    slopes = slopes[rows]
    is_unsettled = np.zeros(len(move), bool)
    while rows.size and intervals <= MOST_INTERVALS:
        nodes = rule(intervals, is_graded).nodes
        is_known = np.arange(intervals + 1) % (intervals // (slopes.shape[1] - 1)) == 0
        known, slopes = slopes, np.empty((len(rows), intervals + 1))
        slopes[:, is_known] = known
        slopes[:, ~is_known] = slopes_along(target, old.u[rows], move[rows], nodes[~is_known])
        gradients += slopes.size - known.size
        change, error = integrate(slopes, is_graded)
        log_ratio[rows] = np.where(np.isfinite(change), change + correction[rows], -np.inf)
        is_open = (np.abs(log_ratio - threshold)[rows] < SAFETY * error) & (error > _ACCURATE)
        # Across a jump in the force the error falls only as 1/intervals, so a few verdicts are too
        # close for any rule. Either verdict then belongs to a law within that error of ours.
        is_unsettled[rows] = is_open & (error > HARMLESS)
        is_open |= (intervals < needed[rows]) & np.isfinite(change)
        rows, slopes, intervals = rows[is_open], slopes[is_open], 2 * intervals
    accepted = (log_ratio > threshold)[:, None]
    state = State(np.where(accepted, new.u, old.u), np.where(accepted, new.gradient, old.gradient))
    return Outcome(state, np.exp(np.minimum(log_ratio, 0)), int(is_unsettled.sum()), gradients)
