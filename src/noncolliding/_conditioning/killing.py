"""A path's weight: its chance of having survived the barriers, times exp(−∫ rate dt)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._calling.functions import OnVariables
from .._calling.values import number_for_each_path
from .._checks.dependence import reads_time
from .._engine.trajectories import Stretch
from .._estimators.barriers.barriers import Barriers
from .._estimators.barriers.users_margin import Point
from .._support.arrays import Array, Mask
from .._support.wording import show
from ..errors import ContractError

Rate = Callable[..., ArrayLike]
Rows = NDArray[np.intp]

_BLUR = 0.3  # of a barrier, in one step's noise. It leaves a path at the barrier some hope.
_BOLDEST_GUESS = 6.0  # in a log-weight. A rate with a sharp peak does not stay there so long.


class Mark(NamedTuple):
    """What the weights need to know of the paths at one time."""

    t: float
    point: Point | None
    rates: Array

    def of_rows(self, rows: Rows) -> "Mark":
        return Mark(self.t, self.point and self.point.of_paths(rows), self.rates[rows])


@attrs.frozen(eq=False)
class Killing:
    barriers: Barriers | None
    rate: OnVariables | None
    allows_copies: bool  # whether a path may go on with another's noise

    def rates(self, t: float, x: Array) -> Array:
        return number_for_each_path("rate", self.rate(t, x) if self.rate else 0.0, x)

    def mark(self, t: float, x: Array) -> Mark:
        point = None if self.barriers is None else self.barriers.at(t, x)
        return Mark(t, point, self.rates(t, x))

    def log_weights_at_start(self, mark: Mark, x: Array) -> Array:
        if mark.point is None:
            return np.zeros(len(x))
        return defined(np.log(mark.point.is_inside()), "margin", mark.t, x)

    def after(self, logs: Array, before: Mark, steps: Stretch) -> tuple[Array, Mark]:
        """Beyond its barrier a path has no weight, and neither function need be defined."""
        t, x, point, rates = steps.times.item(-1), steps.variables[-1], before.point, before.rates
        if self.barriers and point:
            point, chances = self.barriers.chances(point, steps, logs > -np.inf)
            logs = defined(logs + np.log(chances).sum(axis=0), "margin", t, x)
        for time, h, variables in steps.each() if self.rate else ():
            earlier, rates = rates, self.rates(time, variables)
            logs = defined(times_factors(logs, -h * (earlier + rates) / 2), "rate", time, variables)
        return logs, Mark(t, point, rates)

    def varies_with_time(self, t: float, x: Array) -> bool:
        is_moving = self.barriers is not None and not self.barriers.is_autonomous
        return is_moving or (self.rate is not None and reads_time(self.rate, t, x))


def defined(log_weights: Array, name: str, t: float, x: Array) -> Array:
    for row in np.flatnonzero(~(log_weights < np.inf))[:1]:
        raise ContractError(
            f"{name} gave no finite weight to a path that is still alive, at t = {t:g} and x = "
            f"{show(x[row])}. Define it wherever the paths can go."
        )
    return log_weights


def _barriers_prospects(before: Point, after: Point, is_alive: Mask, steps_left: float) -> Array:
    """Each margin is taken for a Brownian motion of its own, with its noise in this step.

    The tanh has the slope at 0 of the error function that this gives.
    """
    noise = (after.values - before.values).std(axis=1, keepdims=True, where=is_alive)
    distances = (np.maximum(after.values, 0) / noise + _BLUR) / math.sqrt(math.pi / 2 * steps_left)
    return np.nansum(np.log(np.tanh(distances)), axis=0)  # type: ignore[no-any-return]


def _rates_prospects(before: Mark, after: Mark, is_alive: Mask, steps_left: float) -> Array:
    """The rate is taken for an Ornstein–Uhlenbeck process, with its present spread and noise."""
    rates, changes = after.rates[is_alive], (after.rates - before.rates)[is_alive]
    memory = 2 * rates.var() / changes.var()  # in steps
    horizon = -memory * np.expm1(-steps_left / memory) * (after.t - before.t)
    guesses = np.nan_to_num(horizon * (rates.mean() - after.rates))
    return np.clip(guesses, -_BOLDEST_GUESS, _BOLDEST_GUESS)


def log_prospects(before: Mark, after: Mark, log_weights: Array, t_end: float) -> Array:
    """A guess at each path's mean weight from the rest of the run, up to a common factor."""
    is_alive, steps_left = log_weights > -np.inf, (t_end - after.t) / (after.t - before.t)
    guesses = np.zeros(len(is_alive))
    if after.rates.any():
        guesses += _rates_prospects(before, after, is_alive, steps_left)
    if before.point and after.point:
        # Barriers are heeded only as far as paths do die, since they may be out of reach.
        heed = min(abs(log_mean(log_weights)), 1.0)
        guesses += heed * _barriers_prospects(before.point, after.point, is_alive, steps_left)
    return guesses


def log_mean(logs: Array) -> float:
    return float(logs.max() + np.log(np.exp(logs - logs.max()).mean()))


def times_factors(logs: Array, log_factors: Array | float) -> Array:
    """The log-weights, with factors that need not be defined for a path that has no weight."""
    return np.where(logs > -np.inf, logs + log_factors, -np.inf)
