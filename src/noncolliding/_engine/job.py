"""A checked description of what to simulate, for some range of paths."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from .._calling.functions import OnVariables
from .._support.arguments import integer
from .._support.arrays import Array, digest
from .._support.copies import spare_copy
from .._support.seeds import hashed
from ..brownian.base import BrownianPath, finest_grid
from ..grid import TimeGrid
from ..models.base import Model
from ..schemes.base import Scheme
from .bound_step import BoundStep


def _random_rows(paths: range, rows: int, key: int) -> NDArray[np.intp]:
    """Independent and uniform, and fixed by the key and each path's number alone."""
    words_a_count = 4
    skipped = paths.start % words_a_count
    words = np.random.Philox(key=key, counter=paths.start // words_a_count).random_raw(
        skipped + len(paths)
    )
    return (words[skipped:] % rows).astype(np.intp)


class Visit(NamedTuple):
    """The states of the pilot's paths before one of its steps; see `pilot.py`."""

    number: int  # among the pilot's steps
    t: float
    h: float
    state: Array


@attrs.frozen(eq=False)
class Job:
    step: BoundStep
    grid: TimeGrid
    starts: Array  # x in natural coordinates, and y: (variables,), or a row for each of `paths`
    paths: range
    starts_key: int | None = None  # with one, each path takes a row of `starts` at random
    families: NDArray[np.intp] | None = None  # a number for each start, shared by dependent ones
    visits: tuple[Visit, ...] = ()  # for the checks, so a part has none
    # Which of "scheme", "grading", "steps" and "brownian" are left to us.
    chosen: frozenset[str] = frozenset()
    sobol_set: int = 1  # consecutive paths that we gave one set of Sobol points, unasked

    @property
    def model(self) -> Model:
        return self.step.model

    @property
    def scheme(self) -> Scheme:
        return self.step.scheme

    @property
    def brownian(self) -> BrownianPath:
        return self.step.noise.source

    @property
    def particles(self) -> int:
        return self.step.noise.particles

    @property
    def columns(self) -> int:
        """Those that `brownian` is asked for."""
        return self.step.noise.columns_of_source

    @property
    def group(self) -> int:
        """How many consecutive paths count as one sample, as they may depend on each other."""
        return integer("paths_per_group", self.brownian.paths_per_group) // self.sobol_set

    @property
    def variables(self) -> int:
        return self.starts.shape[-1]

    def split(self, variables: Array) -> tuple[Array, Array]:
        """Views of x and y, along the last axis."""
        return variables[..., : self.particles], variables[..., self.particles :]

    def for_users(self, variables: Array) -> tuple[Array, Array | None]:
        """Likewise, but y is None for a plain model."""
        return self.split(variables) if self.model._extension.takes_y else (variables, None)

    def on_variables(self, title: str, function: Callable[..., Any]) -> OnVariables:
        return OnVariables(title, function, self.particles, self.model._extension.takes_y)

    def named(self, variables: Array, *names: str) -> dict[str, Array]:
        """x and any y, under these two names."""
        return {n: v for n, v in zip(names, self.split(variables), strict=True) if v.shape[-1]}

    @property
    def x0(self) -> Array:
        return self.split(self.starts)[0]

    @property
    def seed(self) -> int | None:
        seed = getattr(self.brownian, "seed", None)
        return int(seed) if isinstance(seed, int | np.integer) else None

    def noise_key(self, purpose: str) -> int:
        """For other random numbers. It follows the seed, or else the noise itself."""
        if self.seed is not None:
            return hashed(purpose, self.seed, self.grid.t_start)
        grid = finest_grid(self.brownian, self.grid)
        increments = spare_copy(self.brownian).stream(grid, range(1), self.columns)
        return hashed(purpose, digest(next(iter(increments))), self.grid.t_start)

    def time_in(self, k: int, share: float | None = None) -> float:
        """As `BoundStep.time_in`, for step k of the grid."""
        return self.step.time_in(self.grid.time(k), self.grid.span(k, k + 1), share)

    def part(self, start: int, stop: int) -> "Job":
        """The job for self.paths[start:stop]."""
        paths, starts, families = self.paths[start:stop], self.starts, None
        if starts.ndim == 2 and self.starts_key is not None:
            starts = starts[_random_rows(paths, len(starts), self.starts_key)]
        elif starts.ndim == 2:
            starts = starts[start:stop]
            families = None if self.families is None else self.families[start:stop]
        return Job(self.step, self.grid, starts, paths, families=families, sobol_set=self.sobol_set)

    def start(self) -> Array:
        """A new block of the paths' first states."""
        x, y = self.split(np.array(self.starts, ndmin=2))
        return self.step.start(self.model.to_working(x), y, len(self.paths))

    def probes(self) -> Array:
        """The working positions of the pilot's first visit."""
        return self.step.positions(self.visits[0].state)

    def first_start(self) -> Array:
        """The first path's working positions, as one row."""
        return self.step.positions(self.part(0, 1).start())
