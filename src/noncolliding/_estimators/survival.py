"""Survival and exit in continuous time, from the chance of crossing within each step."""

# mypy: disable-error-code="override"
# A method that asks for `alive` has more parameters than the one that it overrides.

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import taking, with_y
from .._calling.values import EachPath, for_each_path
from .._support.arguments import checked, optional
from .._support.arrays import Array, same_arrays
from ..errors import ArgumentError
from ..grid import increasing_times
from .observables import Extras, Observable


def _some_times(name: str, value: Any) -> Array:
    if not len(times := increasing_times(name, value)):
        raise ArgumentError(f"{name} is empty. List at least one, or leave it out.")
    return times


@attrs.frozen(slots=False)
class Survival(Observable):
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

    margin: Callable[..., ArrayLike] = checked("margin", taking("t", "x", or_y=True))
    then: Callable[..., ArrayLike] | None = checked(
        "then", optional(taking("x", or_y=True)), default=None
    )
    times: Array | None = checked(
        "times", optional(_some_times), default=None, kw_only=True, **same_arrays()
    )

    @property
    def needed_times(self) -> Sequence[float]:
        return () if self.times is None else self.times.tolist()

    @property
    def value_range(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.then is None else (-np.inf, np.inf)

    def _value(self, x: Array, y: Extras, alive: Array) -> Array:
        if self.then is None:
            return alive
        weights = for_each_path("then", with_y("then", self.then, x, y=y), x, EachPath.VALUE)
        return np.where(alive == 0, 0.0, alive * weights.T).T

    def start(self, t: float, x: Array, y: Extras = None, *, alive: Array) -> Any:
        return (x, y, alive), ()

    def update(
        self, state: Any, t: float, h: float, x: Array, y: Extras = None, *, alive: Array
    ) -> Any:
        (previous, curve), times = state, self.times
        if times is not None and len(due := times[len(curve) : times.searchsorted(t, "right")]):
            before, after = self._value(*previous), self._value(x, y, alive)
            curve += tuple(after + min((t - time) / h, 1) * (before - after) for time in due)
        return (x, y, alive), curve

    def finish(
        self, state: Any, t: float, x: Array, y: Extras = None, *, alive: Array
    ) -> ArrayLike:
        if self.times is None:
            return self._value(x, y, alive)
        late = self.times[len(curve := state[1]) :]  # by rounding
        return np.stack([*curve, *(self._value(x, y, alive) for _ in late)], axis=1)


@attrs.frozen(slots=False)
class ExitTime(Observable):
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

    margin: Callable[..., ArrayLike] = checked("margin", taking("t", "x", or_y=True))

    def start(self, t: float, x: Array, *, alive: Array) -> Any:
        return np.full(len(x), t), alive

    def update(self, state: Any, t: float, h: float, x: Array, *, alive: Array) -> Any:
        time, was_alive = state
        return time + 0.5 * h * (was_alive + alive), alive

    def finish(self, state: Any, t: float, x: Array) -> ArrayLike:
        return state[0]  # type: ignore[no-any-return]

    def _outlasting(self, state: Any) -> float:
        return float(state[1].sum())
