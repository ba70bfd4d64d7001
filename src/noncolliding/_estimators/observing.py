"""An observable, bound to the job whose paths it follows."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._calling.functions import taking
from .._calling.read_only import read_only
from .._calling.values import EachPath, for_each_path, real_array
from .._checks.suitability import silent_walls
from .._engine.job import Job
from .._engine.loop import march
from .._engine.pilot import probe_visits
from .._engine.short_noise import Rows
from .._engine.trajectories import Stretch, Trajectories
from .._ladder.ladder import Observed
from .._support.arguments import instance
from .._support.arrays import Array, Mask, finite_array
from .._support.signatures import accepts, asked_for, signature_of
from .._support.wording import show
from ..errors import ArgumentError, ArgumentTypeError, ContractError
from ..grid import locate
from ..schemes.base import is_adaptive
from .barriers.approaches import Approaches
from .barriers.barriers import Barriers
from .barriers.users_margin import Point
from .cohorts import Cohorts
from .observables import Final, Observable, RunningMaximum, RunningMinimum

_BESIDE, _ROUNDING = 1e-4, 1e-9  # shares of a path's distance from a wall
_DEAD = 1e-30  # a chance of survival
_CHEAP_BARRIERS, _DEAR_BARRIERS = 7, 35  # the work of a step, over that of a plain `update`


class _State(NamedTuple):
    own: Any  # the observable's
    point: Point | None = None
    alive: Any = None  # the chance of having survived, given the grid


class _Method(NamedTuple):
    function: Any
    takes_y: bool
    takes_alive: bool

    @classmethod
    def of(cls, observable: Observable, name: str, count: int, has_y: bool) -> "_Method":
        """`count` is that of the arguments before any y."""
        function, title = getattr(observable, name), f"{type(observable).__name__}.{name}"
        asked = asked_for(title, function, ["alive"])
        needs_y = not accepts(function, count, asked) and accepts(function, count + 1, asked)
        if needs_y and not has_y:
            raise ArgumentTypeError(
                f"{title} has a parameter for y, but only an ExtendedModel has one. Leave it out, "
                "or give it a default."
            )
        with contextlib.suppress(ValueError):  # it has no signature
            needs_y |= has_y and list(signature_of(function).parameters)[count:][:1] == ["y"]
        return cls(function, needs_y, bool(asked))


def _value_range(observable: Observable) -> Array:
    """NaN where it is open."""
    ends = finite_array("value_range", observable.value_range, or_infinite=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ContractError(f"value_range must be a pair (low, high), got {show(ends)}.")
    return np.where(np.isfinite(ends), ends, np.nan)


class BoundObservable:
    """It takes x and y side by side, and can go to any worker."""

    def __init__(self, name: str, given: Any, job: Job, *, scalar: bool = False) -> None:
        """Check it at a few points. `name` is that of the argument."""
        is_function = callable(given) and not isinstance(given, type | Observable)
        self.observable = observable = Final(given) if is_function else given
        instance(name, observable, Observable)
        self._particles, has_y = job.particles, job.model._extension.takes_y
        counts = {"start": 2, "update": 4, "finish": 3}
        self._methods = {n: _Method.of(observable, n, count, has_y) for n, count in counts.items()}
        self.limits = _value_range(observable)
        self.times = finite_array("needed_times", observable.needed_times).ravel().tolist()
        for time in self.times:
            locate(job.grid, "times", time)  # which refuses one beyond the run
        self.functions = [job.on_variables(name, f) for f in observable._functions_of_time()]
        self.updates = int(type(observable).update is not Observable.update)  # its work at a step
        self._barriers = None
        if any(method.takes_alive for method in self._methods.values()):
            margin = taking("t", "x", or_y=True)("margin", getattr(observable, "margin", None))
            self._barriers = Barriers(margin, job)
            self.functions.append(self._barriers.margins)
            self.updates = _DEAR_BARRIERS if self._barriers.is_dear else _CHEAP_BARRIERS
        form, grid = EachPath.NUMBER if scalar else EachPath.VALUE, job.grid

        def over_the_run(_: float, x: Array) -> Array:
            return for_each_path(name, self.over_one_step(grid.t_start, grid.t_end, x), x, form)

        values = probe_visits(name, over_the_run, job)
        if (values < self.limits[0]).any() or (values > self.limits[1]).any():
            raise ContractError(f"{name} gave {show(values)}, which is beyond its value_range.")
        self.shape: tuple[int, ...] = values.shape[1:]  # of one path's value
        if isinstance(observable, RunningMaximum | RunningMinimum):  # they hold booleans as numbers
            values = self.functions[0](grid.t_start, np.atleast_2d(job.starts)[:1])
        self.is_boolean = np.asarray(values).dtype == bool
        self.if_never_met = observable._value_if_never_met(grid.t_end, self.is_boolean)
        if not math.isnan(self.if_never_met):
            self._refuse_condition_on_a_face(name, job)

    def _call(self, name: str, alive: Array, *arguments: Any) -> Any:
        (function, takes_y, takes_alive), (*first, variables) = self._methods[name], arguments
        x, y = variables[:, : self._particles], variables[:, self._particles :]
        given = (*first, x, y) if takes_y else (*first, x)
        return function(*given, alive=alive) if takes_alive else function(*given)

    def start(self, t: float, variables: Array) -> _State:
        point = self._barriers.at(t, variables) if self._barriers else None
        alive: Any = point and read_only(point.is_inside())
        return _State(self._call("start", alive, t, variables), point, alive)

    def update(self, state: _State, steps: Stretch) -> _State:
        own, point, alive = state
        history: Iterator[Array] = itertools.repeat(alive)
        if self._barriers and point and alive.any():
            point, chances = self._barriers.chances(point, steps, ~(alive < _DEAD))
            chances[0] *= alive
            history = iter(read_only(chances.cumprod(axis=0)))
        for (t, h, variables), alive in zip(steps.each(), history, strict=False):
            own = self._call("update", alive, own, t, h, variables)
        return _State(own, point, alive)

    def update_from(self, t: float, variables: Array, steps: Stretch, state: _State) -> _State:
        """For a state that has no point, and is left so."""
        point = self._barriers.at(t, variables) if self._barriers else None
        return self.update(state._replace(point=point), steps)._replace(point=None)

    def finish(self, state: _State, t: float, variables: Array) -> Any:
        return self._call("finish", state.alive, state.own, t, variables)

    def over_one_step(self, start: float, end: float, variables: Array) -> Any:
        step = Stretch(np.array([end]), np.array([end - start]), variables[None])
        state = self.update(self.start(start, variables), step)
        return self.finish(state, end, variables)

    def survives_halving(self, job: Job) -> Mask:
        """For each entry of a value, whether it means the same on every other point of the grid."""
        entries = np.ones(self.shape, bool)
        for entry, time in enumerate(self.times):
            point, is_on_grid = locate(job.grid, "times", time)
            if is_on_grid and point % 2 and point < job.grid.steps:  # it would be interpolated
                entries[entry if self.shape[:1] == (len(self.times),) else ...] = False
        return entries

    @np.errstate(all="ignore")
    def may_be_a_rare_survival(self, job: Job) -> bool:
        start = job.grid.t_start, np.array(job.starts, ndmin=2)
        return bool(self._barriers and self._barriers.at(*start).is_inside().any())

    def _refuse_condition_on_a_face(self, name: str, job: Job) -> None:
        """Paths reach a wall or a contact between the grid's times, and are never seen on it."""
        approaches = Approaches(job)

        def values(face: int, share: float) -> Array:
            t, h, working = next(approaches.rows(face, share))
            return np.asarray(self.over_one_step(t, t + h, job.model.to_natural(working)))

        seen = [wall.face(job) for wall in silent_walls(job)]  # a step can end on these
        for face in approaches.sampled:
            is_hidden = approaches.faces.reflects(face) or job.scheme.preserves_order
            differs = (values(face, -_ROUNDING) != values(face, _BESIDE)).any()
            if differs and is_hidden and face not in seen and approaches.least_index(face) < 0:
                raise ArgumentError(
                    f"{name} has a condition that changes only on a wall or at a contact. Paths "
                    f"reach that between the grid's times, where {type(self.observable).__name__} "
                    "does not look. Use ExitTime(margin) or Survival(margin), with a margin that "
                    "is 0 there."
                )


def _following(
    follower: Trajectories, bound: Sequence[BoundObservable], states: list[_State]
) -> Callable[[], None]:
    """Return what brings the states up to date, after each batch."""
    running = [k for k, each in enumerate(bound) if each.updates]

    def after_whole_steps() -> None:
        for k in running if len((steps := follower.latest()).times) else ():
            states[k] = bound[k].update(states[k], steps)

    if not (running and is_adaptive(follower.job.scheme)):
        return after_whole_steps if running else lambda: None
    t, paths = follower.job.grid.t_start, len(follower.job.paths)
    cohorts = {k: Cohorts(t, states[k]._replace(point=None), paths) for k in running}

    def watch(rows: Rows, start: float, variables: Array, step: Stretch) -> None:
        for k, own in cohorts.items():
            update = functools.partial(bound[k].update_from, start, variables, step)
            own.move(rows, start, step.times.item(), update)

    def after_short_steps() -> None:
        for k, own in cohorts.items():
            states[k] = own.together()

    follower.watcher = watch
    return after_short_steps


def observe(job: Job, followers: list[Trajectories], bound: Sequence[BoundObservable]) -> Observed:
    grid, start = job.grid, np.broadcast_to(job.starts, (len(job.paths), job.variables))
    states = [[each.start(grid.t_start, start) for each in bound] for _ in followers]
    updates = [_following(f, bound, own) for f, own in zip(followers, states, strict=True)]
    for _ in march(job, followers):
        for update in updates:
            update()
    tables = []
    for follower, own in zip(followers, states, strict=True):
        final = follower.variables()
        values = [
            real_array("observable", each.finish(state, grid.t_end, final))
            for each, state in zip(bound, own, strict=True)
        ]
        table = np.hstack([np.reshape(value, (len(final), -1)) for value in values], dtype=float)
        table[follower.lost] = np.nan  # a comparison would have turned NaN into a plausible False
        tables.append(table)
    ends = zip(bound, states[0], strict=True)
    return Observed(tables, np.array([each.observable._outlasting(s.own) for each, s in ends]))
