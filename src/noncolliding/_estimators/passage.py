"""Survival and exit in continuous time, from the chance of crossing within each step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._barriers.survival import Barriers
from .._barriers.users_margin import Margin, Point
from .._calling.functions import taking, with_y
from .._calling.values import EachPath, for_each_path
from .._engine.job import Job
from .._ladder.scan import Function
from .._support.arguments import checked, optional
from .._support.arrays import Array, Mask, same_arrays
from .._support.copies import copy_with
from ..errors import ArgumentError, ContractError
from ..grid import increasing_times, locate
from .observables import Extras, Observable

_DEAD = 1e-30  # a chance of survival


class _Paths(NamedTuple):
    point: Point
    alive: Array  # the chance of having survived, given the grid
    record: Any  # what the observable gathers


def _beside(x: Array, y: Extras) -> Array:
    return x if y is None else np.concatenate([x.T, y.T]).T


_CHEAP_UPDATES, _DEAR_UPDATES = 7, 35  # the work of a step, over that of a plain running observable


@attrs.frozen(slots=False)
class _Killed(Observable):
    margin: Margin = checked("margin", taking("t", "x", or_y=True))

    def _for_run(self, job: Job) -> Observable:
        return copy_with(self, _barriers=Barriers(self.margin, job))

    def _functions_of_time(self, job: Job) -> list[Function]:
        return [vars(self)["_barriers"].margins]

    def _updates(self, job: Job) -> int:
        return _DEAR_UPDATES if vars(self)["_barriers"].is_dear else _CHEAP_UPDATES

    def _begin(self, t: float, x: Array) -> tuple[Point, Array]:
        if "_barriers" not in vars(self):
            raise ContractError(
                f"{type(self).__name__} needs the model's noise, so it must be given to estimate, "
                "multilevel or a study itself, and not be called from another observable."
            )
        if x.shape[1] != vars(self)["_barriers"].variables:
            raise ContractError(f"{type(self).__name__} must take y too, and pass it to super().")
        point = vars(self)["_barriers"].at(t, x)
        return point, point.is_inside()

    def _advance(self, state: _Paths, t: float, h: float, x: Array) -> tuple[Point, Array]:
        if not state.alive.any():
            return state.point, state.alive
        barriers: Barriers = vars(self)["_barriers"]
        point = barriers.at(t, x)
        chances = barriers.chance(state.point, point, h, state.alive)
        chances *= state.alive
        chances[state.alive < _DEAD] = 0.0  # beyond its barrier a margin need not be defined
        return point, chances


@attrs.frozen(slots=False)
class Survival(_Killed):
    """The chance that a margin stays positive, between the grid's times too.

    A path's value is its chance given the grid, so it is the mean that has a meaning. A start with
    a margin of 0 or less has not survived.

    Parameters
    ----------
    margin : callable
        Maps t and x of shape (paths, particles), in natural coordinates, to numbers of shape
        (paths,) or (paths, barriers). It must be continuous, and is fastest if it is affine in x.
    then : callable, optional
        Maps the final x to shape (paths,) or (paths, ...). It weights the survivors, which gives
        expectations of the killed process.
    times : array_like, shape (times,), optional
        Give the value at each of these times, along a new first axis of the mean. Between the
        grid's times it is interpolated linearly.

    Examples
    --------
    >>> vicious = Survival(lambda t, x: np.diff(x), times=[1, 2, 4])
    """

    then: Callable[..., ArrayLike] | None = checked(
        "then", optional(taking("x", or_y=True)), default=None
    )
    times: Array | None = checked(
        "times", optional(increasing_times), default=None, kw_only=True, **same_arrays()
    )

    def _for_run(self, job: Job) -> Observable:
        if self.times is None:
            return super()._for_run(job)
        if not len(self.times):
            raise ArgumentError("times is empty. List at least one, or leave it out.")
        for time in self.times[[0, -1]].tolist():
            locate(job.grid, "times", time)
        # Only rounding can lie outside now.
        times = np.clip(self.times, job.grid.t_start, job.grid.t_end)
        return copy_with(super()._for_run(job), times=times)

    def _survives_halving(self, job: Job, shape: tuple[int, ...]) -> Mask:
        """A time at a point that is left out would be interpolated."""
        entries = np.ones(shape, bool)
        for entry, time in enumerate([] if self.times is None else self.times.tolist()):
            point, is_on_grid = locate(job.grid, "times", time)
            entries[entry] = not (is_on_grid and point % 2 and point < job.grid.steps)
        return entries

    def _may_be_a_rare_survival(self, job: Job) -> bool:
        with np.errstate(all="ignore"):
            _, is_alive = self._begin(job.grid.t_start, np.array(job.starts, ndmin=2))
        return bool(is_alive.any())

    def _listed_times(self) -> list[float]:
        return [] if self.times is None else self.times.tolist()

    def _limits(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.then is None else super()._limits()

    def _value(self, alive: Array, variables: Array) -> Array:
        if self.then is None:
            return alive
        x, y = vars(self)["_barriers"].for_users(variables)
        weights = for_each_path("then", with_y("then", self.then, x, y=y), x, EachPath.VALUE)
        return np.where(alive == 0, 0.0, alive * weights.T).T

    def start(self, t: float, x: Array, y: Extras = None) -> Any:
        return _Paths(*self._begin(t, _beside(x, y)), record=())

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        point, alive = self._advance(state, t, h, _beside(x, y))
        curve, times = state.record, np.empty(0) if self.times is None else self.times
        if len(due := times[len(curve) : times.searchsorted(t, "right")]):
            before = self._value(state.alive, state.point.x)
            after = self._value(alive, _beside(x, y))
            curve += tuple(after + (t - time) / h * (before - after) for time in due)
        return _Paths(point, alive, curve)

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        if self.times is None:
            return self._value(state.alive, _beside(x, y))
        return np.stack(state.record, axis=1)


@attrs.frozen(slots=False)
class ExitTime(_Killed):
    """min(τ, t_end), where τ is the first time that a margin is 0, on the grid or not.

    A path's value is the integral of its chance of survival, by the trapezoidal rule. So its mean
    is that of min(τ, t_end), but its spread is not. For the law of τ, use `Survival` with `times`.
    With no `t_end`, `estimate` runs until the paths have left. With one, it warns if so many paths
    outlast it that the mean is plainly below that of τ.

    Parameters
    ----------
    margin : callable
        As for `Survival`.
    """

    def start(self, t: float, x: Array, y: Extras = None) -> Any:
        return _Paths(*self._begin(t, _beside(x, y)), record=np.full(len(x), t))

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        point, alive = self._advance(state, t, h, _beside(x, y))
        return _Paths(point, alive, state.record + 0.5 * h * (state.alive + alive))

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        return state.record  # type: ignore[no-any-return]

    def _outlasting(self, state: Any) -> float:
        return float(state.alive.sum())
