"""Functionals of a path that are computed as it runs."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import taking, with_y
from .._calling.values import real_array
from .._support.arguments import checked
from .._support.arrays import Array
from .._support.component import Component
from ..errors import ContractError


class Observable(Component):
    """A functional of a path, computed on the grid without storing the path.

    A subclass writes `finish`, and `start` and `update` if it needs the past. What it must
    remember goes in the `state` that these pass along, never on the object. Positions are
    read-only, in natural coordinates, with shape (paths, particles); rows are independent paths.
    For an `ExtendedModel`, a method gets y if its next parameter is required, or is named y. A
    function that a built-in observable takes gets y if it requires one more parameter.

    A method asks for ``alive`` by a required keyword-only parameter. That is each path's chance,
    shape (paths,), that the observable's ``margin(t, x)`` has been positive so far, between the
    grid's times too. The margin is as for `Survival`.

    Attributes
    ----------
    value_range : tuple of float
        The least and the most that a value can be; by default any. Error bars then allow for a
        rare value that the sample has missed.
    needed_times : sequence of float
        Times that chosen steps pass through; by default none.
    """

    value_range: tuple[float, float] = (-math.inf, math.inf)
    needed_times: Sequence[float] = ()

    def start(self, t: float, x: Array) -> Any:
        """Return the state at the first time of the grid."""
        return None

    def update(self, state: Any, t: float, h: float, x: Array) -> Any:
        """Return the state after a step of length h that ended at time t and positions x."""
        return state

    @abc.abstractmethod
    def finish(self, state: Any, t: float, x: Array) -> ArrayLike:
        """Return the values, with shape (paths,) or (paths, ...), at the last time."""

    def _functions_of_time(self) -> list[Callable[..., Any]]:
        """Those of the user's that it evaluates along the path."""
        return []

    def _value_if_never_met(self, t_end: float, is_boolean: bool) -> float:
        """For a condition that is looked for on the grid; otherwise NaN."""
        return math.nan

    def _outlasting(self, state: Any) -> float:
        """For a time that is cut off at the end of the grid, the paths that it was cut for."""
        return 0.0


Extras = Array | None
Functional = Observable | Callable[..., ArrayLike]


@attrs.frozen(slots=False)
class Final(Observable):
    """f(X(T)). A bare function stands for this wherever an observable is expected.

    Parameters
    ----------
    function : callable
        Maps x of shape (paths, particles) to shape (paths,) or (paths, ...).
    """

    function: Callable[..., ArrayLike] = checked("function", taking("x", or_y=True))

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        return with_y("function", self.function, x, y=y)  # type: ignore[no-any-return]


@attrs.frozen(slots=False)
class _Running(Observable):
    function: Callable[..., ArrayLike] = checked("function", taking("t", "x", or_y=True))

    def _value(self, t: float, x: Array, y: Extras) -> Array:
        value = with_y("function", self.function, t, x, y=y)
        return np.array(real_array(type(self).__name__, value), np.float64)

    def start(self, t: float, x: Array, y: Extras = None) -> Any:
        return self._value(t, x, y)

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        return state

    def _functions_of_time(self) -> list[Callable[..., Any]]:
        return [self.function]


@attrs.frozen(slots=False)
class TimeIntegral(_Running):
    """∫ f(t, X(t)) dt, by the trapezoidal rule on the grid.

    Parameters
    ----------
    function : callable
        Maps t and x of shape (paths, particles) to shape (paths,) or (paths, ...).
    """

    def start(self, t: float, x: Array, y: Extras = None) -> Any:
        value = self._value(t, x, y)
        return np.zeros_like(value), value

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        (integral, previous), value = state, self._value(t, x, y)
        return integral + 0.5 * h * (previous + value), value

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        return state[0]


@attrs.frozen(slots=False)
class RunningMaximum(_Running):
    """The largest f(t, X(t)) on the grid, start included. Its bias is of order √h.

    Parameters
    ----------
    function : callable
        As for `TimeIntegral`.
    """

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        return np.maximum(state, self._value(t, x, y))

    def _value_if_never_met(self, t_end: float, is_boolean: bool) -> float:
        return 0.0 if is_boolean else math.nan


@attrs.frozen(slots=False)
class RunningMinimum(_Running):
    """The smallest f(t, X(t)) on the grid, start included. Its bias is of order √h.

    Parameters
    ----------
    function : callable
        As for `TimeIntegral`.
    """

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        return np.minimum(state, self._value(t, x, y))

    def _value_if_never_met(self, t_end: float, is_boolean: bool) -> float:
        return 1.0 if is_boolean else math.nan


@attrs.frozen(slots=False)
class FirstPassage(Observable):
    """min(τ, T), where τ is the first grid time at which a condition holds.

    Paths that never meet it count as T. The probability of meeting it by T is
    ``RunningMaximum(condition)``. Both have a bias of order √h, and refuse a condition that holds
    only on a reflecting wall or at a contact. `ExitTime` and `Survival` do better.

    Parameters
    ----------
    condition : callable
        Maps t and x of shape (paths, particles) to booleans of shape (paths,) or (paths, ...).
    """

    condition: Callable[..., ArrayLike] = checked("condition", taking("t", "x", or_y=True))

    def _times(self, t: float, x: Array, y: Extras) -> Array:
        met = real_array("condition", with_y("condition", self.condition, t, x, y=y))
        if met.dtype != bool:
            raise ContractError(
                f"condition must return booleans, as x[:, -1] > 2 does; got dtype {met.dtype}."
            )
        return np.where(met, t, np.inf)

    def start(self, t: float, x: Array, y: Extras = None) -> Any:
        return self._times(t, x, y)

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        return np.minimum(state, self._times(t, x, y))

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        return np.minimum(state, t)

    def _value_if_never_met(self, t_end: float, is_boolean: bool) -> float:
        return t_end

    def _functions_of_time(self) -> list[Callable[..., Any]]:
        return [self.condition]
