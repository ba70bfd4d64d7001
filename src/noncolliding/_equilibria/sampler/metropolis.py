"""Metropolis's test, with the change of energy found by integrating the forces.

The integral runs along the straight line between the two states, by Clenshaw and Curtis's rule. Its
nodes are doubled until they are close enough for the drift's narrowest feature, and then only for
the chains whose verdict its error could still overturn. A move that is too long for the finest rule
is rejected. That keeps the law, because the move back is as long.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Array, Mask
from .quadrature import (
    HARMLESS,
    MOST_INTERVALS,
    SAFETY,
    Integral,
    integrate_along,
    intervals_needed,
)
from .target import Target

_ACCURATE = 1e-4  # in the log-density: good enough, however close the verdict


class State(NamedTuple):
    """Of some chains, as (chains, coordinates)."""

    u: Array
    gradient: Array  # of the log-density


class Transition(NamedTuple):
    state: State
    acceptance: Array  # each chain's chance
    rise: Array  # of each chain's log-density; 0 where the move was rejected
    unsettled: int  # verdicts that the finest rule left in doubt, by more than a harmless error


def metropolis(
    target: Target,
    old: State,
    new: State,
    correction: Array,
    rng: np.random.Generator,
    *,
    is_wide: bool,
) -> Transition:
    """Accept with the chance exp(change of the log-density + correction). NaN is rejected."""
    threshold, move = -rng.standard_exponential(len(old.u)), new.u - old.u
    free, ends = target.untilted(), [old.gradient, new.gradient]
    tilt_change: Array | float = 0.0
    if target.tilt is not None:  # its change is known, and its kinks would slow the integral
        tilt_change = target.log_tilt(new.u) - target.log_tilt(old.u)
        correction = correction + tilt_change
        ends = [free.gradient(old.u), free.gradient(new.u)]
    needed = intervals_needed(free, old.u, move)
    slopes = np.column_stack([(gradient * move).sum(axis=1) for gradient in ends])
    is_possible = np.isfinite(correction + new.gradient.sum(axis=1)) & (needed <= MOST_INTERVALS)
    slopes[~is_possible] = np.nan
    least_change = threshold - correction

    def is_open(rows: NDArray[np.intp] | slice, change: Integral) -> Mask:
        is_close = np.abs(change.value - least_change[rows]) < SAFETY * change.error
        return is_close & (change.error > _ACCURATE)  # type: ignore[no-any-return]

    change = integrate_along(free, old.u, move, slopes, needed, is_open, is_wide=is_wide)
    # Across a jump in the force the error falls only as 1/intervals, so a few verdicts are too
    # close for any rule. Either verdict then belongs to a law within that error of ours.
    is_unsettled = is_open(slice(None), change) & (change.error > HARMLESS)
    log_ratio = np.where(np.isfinite(change.value), change.value + correction, -np.inf)
    accepted = (log_ratio > threshold)[:, None]
    state = State(np.where(accepted, new.u, old.u), np.where(accepted, new.gradient, old.gradient))
    return Transition(
        state=state,
        acceptance=np.exp(np.minimum(log_ratio, 0)),
        rise=np.where(accepted[:, 0], change.value + tilt_change, 0.0),
        unsettled=int(is_unsettled.sum()),
    )
