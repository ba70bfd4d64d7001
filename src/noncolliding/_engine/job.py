"""A checked description of what to simulate, for some range of paths."""

import attrs
import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array
from ..brownian.base import BrownianPath
from ..grid import TimeGrid
from ..models.base import Model
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver
from .compiled.recording import Route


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
    model: Model
    scheme: Scheme
    solver: ImplicitSolver
    brownian: BrownianPath
    grid: TimeGrid
    x0: Array  # natural coordinates: (particles,), or a row for each of `paths`
    paths: range
    route: Route
    starts_key: int | None = None  # with one, each path takes a row of x0 at random

    @property
    def time_share(self) -> float:
        return self.route.time_share

    @property
    def noisy(self) -> bool:
        return self.route.noisy

    @property
    def particles(self) -> int:
        return int(self.x0.shape[-1])

    def part(self, start: int, stop: int) -> "Job":
        """The job for self.paths[start:stop]."""
        paths, x0 = self.paths[start:stop], self.x0
        if x0.ndim == 2 and self.starts_key is not None:
            x0 = x0[_random_rows(paths, len(x0), self.starts_key)]
        elif x0.ndim == 2:
            x0 = x0[start:stop]
        return attrs.evolve(self, x0=x0, paths=paths, starts_key=None)

    def working_start(self) -> Array:
        """A fresh (paths, particles) array in Fortran order."""
        start = self.model.to_working(np.array(self.x0, ndmin=2))
        block = np.empty((len(self.paths), self.particles), order="F")
        block[...] = start
        return block

    def first_start(self) -> Array:
        """The first path's working start, as one row, for probing the model."""
        return self.part(0, 1).working_start()
