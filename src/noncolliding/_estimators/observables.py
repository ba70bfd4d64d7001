"""Functionals of a path that are computed as it runs."""

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._barriers.approaches import Approaches
from .._calling.functions import taking, with_y
from .._calling.values import EachPath, for_each_path, real_array
from .._checks.suitability import silent_walls
from .._engine.job import Job
from .._engine.loop import march
from .._engine.pilot import probe_visits
from .._engine.trajectories import Trajectories
from .._ladder.ladder import Observed
from .._ladder.scan import Function
from .._support.arguments import checked, instance
from .._support.arrays import Array, Mask
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.component import Component
from .._support.signatures import accepts
from ..errors import ArgumentError, ContractError

_BESIDE, _ROUNDING = 1e-4, 1e-9  # shares of a path's distance from a wall


class Observable(Component):
    """A functional of a path, computed on the grid without storing the path.

    A subclass writes `finish`, and `start` and `update` if it needs the past. What it must
    remember goes in the `state` that these pass along, never on the object. Positions are
    read-only, in natural coordinates, with shape (paths, particles); rows are independent paths.
    For an `ExtendedModel`, a method with one more required parameter gets y there. So does any
    function that a built-in observable takes.
    """

    def start(self, t: float, x: Array) -> Any:
        """Return the state at the first time of the grid."""
        return None

    def update(self, state: Any, t: float, h: float, x: Array) -> Any:
        """Return the state after a step of length h that ended at time t and positions x."""
        return state

    @abc.abstractmethod
    def finish(self, state: Any, t: float, x: Array) -> ArrayLike:
        """Return the values, with shape (paths,) or (paths, ...), at the last time."""

    def _for_run(self, job: Job) -> "Observable":
        """The observable to use, for one that must know the model."""
        return self

    def _value_if_never_met(self, job: Job) -> float:
        """For a condition that is looked for on the grid; otherwise NaN."""
        return math.nan

    def _limits(self) -> tuple[float, float]:
        """The least and the most that a value can be; NaN if unknown."""
        return math.nan, math.nan

    def _survives_halving(self, job: Job, shape: tuple[int, ...]) -> Mask:
        """For each entry of a value, whether it means the same on every other point of the grid."""
        return np.ones(shape, bool)

    def _may_be_a_rare_survival(self, job: Job) -> bool:
        return False

    def _functions_of_time(self, job: Job) -> list[Function]:
        """Those of the user's that it evaluates along the path."""
        return []

    def _updates(self, job: Job) -> int:
        """Its work at each step, in units of that of a plain running one."""
        return int(_follows_the_path(self))

    def _listed_times(self) -> list[float]:
        """Those that a grid should have."""
        return []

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

    def _functions_of_time(self, job: Job) -> list[Function]:
        return [on_variables(self.function, job)]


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

    def _value_if_never_met(self, job: Job) -> float:
        return 0.0 if is_indicator(self, job) else math.nan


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

    def _value_if_never_met(self, job: Job) -> float:
        return 1.0 if is_indicator(self, job) else math.nan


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

    def start(self, t: float, x: Array, y: Extras = None) -> Any:
        met = real_array("condition", with_y("condition", self.condition, t, x, y=y))
        if met.dtype != bool:
            raise ContractError(
                f"condition must return booleans, as x[:, -1] > 2 does; got dtype {met.dtype}."
            )
        return np.where(met, t, np.inf)

    def update(self, state: Any, t: float, h: float, x: Array, y: Extras = None) -> Any:
        return np.minimum(state, _called(self.start, t, x, y=y))

    def finish(self, state: Any, t: float, x: Array, y: Extras = None) -> ArrayLike:
        return np.minimum(state, t)

    def _value_if_never_met(self, job: Job) -> float:
        return job.grid.t_end

    def _functions_of_time(self, job: Job) -> list[Function]:
        return [on_variables(self.condition, job)]


def _follows_the_path(observable: Observable) -> bool:
    return type(observable).update is not Observable.update


def on_variables(function: Callable[..., ArrayLike], job: Job) -> Function:
    def value(t: float, variables: Array) -> ArrayLike:
        x, y = job.for_users(variables)
        return with_y("function", function, t, x, y=y)  # type: ignore[no-any-return]

    return value


NEVER_MET = (
    "No path met the condition on the grid before t_end. The event may be rare, or happen only "
    "between the grid's times. Survival and ExitTime see that."
)


def _called(method: Callable[..., Any], *arguments: Any, y: Extras) -> Any:
    """Ours take y as an option, so that a subclass need not pass it on."""
    if y is not None and is_ours(unwrapped(method)) and accepts(method, len(arguments) + 1):
        return method(*arguments, y)
    return with_y("A method of the observable", method, *arguments, y=y)


class _OnVariables(NamedTuple):
    """An observable's methods, for x and y side by side."""

    observable: Observable
    job: Job

    def __call__(self, name: str, *arguments: Any) -> Any:
        x, y = self.job.for_users(arguments[-1])
        return _called(getattr(self.observable, name), *arguments[:-1], x, y=y)

    def over_one_step(self, start: float, end: float, variables: Array) -> Any:
        state = self("update", self("start", start, variables), end, end - start, variables)
        return self("finish", state, end, variables)


def as_observable(
    name: str, value: Any, job: Job, *, scalar: bool = False
) -> tuple[Observable, tuple[int, ...]]:
    """Check an observable at a few points; return it with the shape of one path's value."""
    if callable(value) and not isinstance(value, type | Observable):
        value = Final(value)
    instance(name, value, Observable)
    with np.errstate(all="ignore"):
        value = value._for_run(job)

    start, end = job.grid.t_start, job.grid.t_end
    form = EachPath.NUMBER if scalar else EachPath.VALUE

    def over_one_step(_: float, x: Array) -> Array:
        return for_each_path(name, _OnVariables(value, job).over_one_step(start, end, x), x, form)

    values = probe_visits(name, over_one_step, job)
    if not math.isnan(value._value_if_never_met(job)):
        _refuse_condition_on_a_face(name, _OnVariables(value, job))
    return value, values.shape[1:]


@np.errstate(all="ignore")
def _refuse_condition_on_a_face(name: str, observable: _OnVariables) -> None:
    """Paths reach a wall or a contact between the grid's times, and are never seen on it."""
    job, approaches = observable.job, Approaches(observable.job)

    def values(face: int, share: float) -> Array:
        t, h, working = next(approaches.rows(face, share))
        return np.asarray(observable.over_one_step(t, t + h, job.model.to_natural(working)))

    seen = [wall.face(job) for wall in silent_walls(job)]  # a step can end on these
    for face in approaches.sampled:
        is_hidden = approaches.faces.reflects(face) or job.scheme.preserves_order
        differs = (values(face, -_ROUNDING) != values(face, _BESIDE)).any()
        if differs and is_hidden and face not in seen and approaches.least_index(face) < 0:
            raise ArgumentError(
                f"{name} has a condition that changes only on a wall or at a contact. Paths reach "
                f"that between the grid's times, where {type(observable.observable).__name__} does "
                "not look. Use ExitTime(margin) or Survival(margin), with a margin that is 0 there."
            )


def is_indicator(observable: Observable, job: Job) -> bool:
    """Whether its values are booleans, though they may be held as numbers."""
    t, start = job.grid.t_start, np.atleast_2d(job.starts)[:1]
    with np.errstate(all="ignore"):
        if isinstance(observable, RunningMaximum | RunningMinimum):
            x, y = job.for_users(start)
            return np.asarray(with_y("function", observable.function, t, x, y=y)).dtype == bool
        value = _OnVariables(observable, job).over_one_step(t, job.grid.time(1), start)
        return np.asarray(value).dtype == bool


def observe(job: Job, followers: list[Trajectories], observables: Sequence[Observable]) -> Observed:
    grid = job.grid
    start = np.broadcast_to(job.starts, (len(job.paths), job.variables))
    calls = [_OnVariables(observable, job) for observable in observables]
    states = [[call("start", grid.t_start, start) for call in calls] for _ in followers]
    running = any(map(_follows_the_path, observables))
    for first, motions in march(job, followers):
        for follower, own in zip(followers, states, strict=True) if running else ():
            for before, k in follower.steps_within(first, first + len(motions)):
                step = grid.time(k), grid.span(before, k), follower.variables(k)
                own[:] = [call("update", s, *step) for call, s in zip(calls, own, strict=True)]
    tables = []
    for follower, own in zip(followers, states, strict=True):
        final = follower.variables()
        values = [
            real_array("observable", call("finish", state, grid.t_end, final))
            for call, state in zip(calls, own, strict=True)
        ]
        table = np.hstack([np.reshape(value, (len(final), -1)) for value in values], dtype=float)
        table[follower.lost] = np.nan  # a comparison would have turned NaN into a plausible False
        tables.append(table)
    outlasting = [o._outlasting(state) for o, state in zip(observables, states[0], strict=True)]
    return Observed(tables, np.array(outlasting))
