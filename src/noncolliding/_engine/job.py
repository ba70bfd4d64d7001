"""A checked description of what to simulate, for some range of paths."""

import attrs
import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array, digest
from .._support.copies import spare_copy
from ..brownian.base import BrownianPath
from ..brownian.levy import hashed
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


@attrs.frozen(eq=False)
class Job:
    step: BoundStep
    grid: TimeGrid
    x0: Array  # natural coordinates: (particles,), or a row for each of `paths`
    paths: range
    starts_key: int | None = None  # with one, each path takes a row of x0 at random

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
    def seed(self) -> int | None:
        seed = getattr(self.brownian, "seed", None)
        return int(seed) if isinstance(seed, int | np.integer) else None

    def noise_key(self, purpose: str) -> int:
        """For other random numbers. It follows the seed, or else the noise itself."""
        if self.seed is not None:
            return hashed(purpose, self.seed, self.grid.t_start)
        increments = spare_copy(self.brownian).stream(self.grid, range(1), self.particles)
        return hashed(purpose, digest(next(iter(increments))), self.grid.t_start)

    def time_in(self, k: int, share: float | None = None) -> float:
        """As `BoundStep.time_in`, for step k of the grid."""
        return self.step.time_in(self.grid.time(k), self.grid.span(k, k + 1), share)

    def part(self, start: int, stop: int) -> "Job":
        """The job for self.paths[start:stop]."""
        paths, x0 = self.paths[start:stop], self.x0
        if x0.ndim == 2 and self.starts_key is not None:
            x0 = x0[_random_rows(paths, len(x0), self.starts_key)]
        elif x0.ndim == 2:
            x0 = x0[start:stop]
        return attrs.evolve(self, x0=x0, paths=paths, starts_key=None)

    def start(self) -> Array:
        """A new block of the paths' first states."""
        return self.step.start(self.model.to_working(np.array(self.x0, ndmin=2)), len(self.paths))

    def first_start(self) -> Array:
        """The first path's working positions, as one row."""
        return self.step.positions(self.part(0, 1).start())
