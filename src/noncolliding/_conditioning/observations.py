"""`log_weights`: factors of a path's weight at given times, such as observations' likelihoods."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import probe_rows, taking, with_y
from .._calling.values import number_for_each_path, real_array
from .._engine.job import Job
from .._support.arguments import real
from .._support.arrays import FEW_ULPS, Array, rounding_of
from .._support.wording import show
from ..errors import ArgumentTypeError, ContractError
from ..grid import TimeGrid, locate
from .killing import defined, times_factors

LogWeight = Callable[..., ArrayLike]


class Observation(NamedTuple):
    t: float
    function: LogWeight

    @property
    def title(self) -> str:
        return f"log_weights[{self.t:.10g}]"

    def values(self, job: Job, variables: Array) -> Array:
        x, y = job.for_users(variables)
        values = real_array(self.title, with_y(self.title, self.function, x, y=y))
        if values.dtype.kind == "b":
            raise ContractError(
                f"{self.title} gave booleans, but must give logarithms. To keep only the paths "
                "that meet a condition, return np.where(condition, 0, -np.inf)."
            )
        return number_for_each_path(self.title, values, x)

    def added_to(self, logs: Array, job: Job, variables: Array) -> Array:
        logs = times_factors(logs, self.values(job, variables))
        return defined(logs, self.title, self.t, variables)


@attrs.frozen(eq=False)
class Observations:
    """In the order of their times."""

    listed: tuple[Observation, ...] = ()

    @classmethod
    def checked(cls, log_weights: Any, grid: TimeGrid, rounding: float = FEW_ULPS) -> Self:
        """A time that is one of the grid's, up to the rounding of either, becomes that."""
        if not isinstance(log_weights, Mapping):
            raise ArgumentTypeError(
                "log_weights must be a dictionary like `{0.5: lambda x: ...}`, from times to "
                f"functions; got {show(log_weights)}."
            )
        listed = []
        for key, function in log_weights.items():
            t = real("A time in log_weights", key)
            k, is_on_grid = locate(grid, "log_weights", t, max(rounding, rounding_of(key)))
            observation = Observation(grid.time(k) if is_on_grid else t, function)
            taking("x", or_y=True)(observation.title, function)
            listed.append(observation)
        return cls(tuple(sorted(listed, key=lambda observation: observation.t)))

    def probe(self, job: Job) -> None:
        """At the pilot's last visit, where its paths differ most."""
        variables = job.model.to_natural(job.step.variables(job.visits[-1].state.copy()))
        for each in self.listed:
            probe_rows(each.title, functools.partial(each.values, job), variables)

    def joining(self, grid: TimeGrid) -> TimeGrid:
        """The grid, with any of the times that it lacks."""
        missing = [each.t for each in self.listed if not locate(grid, "log_weights", each.t)[1]]
        if not missing:
            return grid
        distinct = np.diff(missing, prepend=-np.inf) > FEW_ULPS * np.abs(missing)
        return TimeGrid.from_times(np.union1d(grid.times, np.array(missing)[distinct]))

    def by_point(self, grid: TimeGrid) -> dict[int, list[Observation]]:
        """For a grid that has all the times."""
        found: dict[int, list[Observation]] = {}
        for each in self.listed:
            k, is_on_grid = locate(grid, "log_weights", each.t)
            is_nearer_before = each.t - grid.time(k - 1) < grid.time(k) - each.t
            found.setdefault(k - (not is_on_grid and is_nearer_before), []).append(each)
        return found
