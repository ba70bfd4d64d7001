"""A checked description of what to simulate, for some range of paths."""

import attrs
import numpy as np

from .._support.arrays import Array
from ..brownian.base import BrownianPath
from ..grid import TimeGrid
from ..models.base import Model
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver
from .recording import Route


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

    @property
    def time_share(self) -> float:
        return self.route.time_share

    @property
    def particles(self) -> int:
        return int(self.x0.shape[-1])

    def part(self, start: int, stop: int) -> "Job":
        """The job for self.paths[start:stop]."""
        x0 = self.x0 if self.x0.ndim == 1 else self.x0[start:stop]
        return attrs.evolve(self, x0=x0, paths=self.paths[start:stop])

    def working_start(self) -> Array:
        """A fresh (paths, particles) array in Fortran order."""
        start = self.model.to_working(np.array(self.x0, ndmin=2))
        block = np.empty((len(self.paths), self.particles), order="F")
        block[...] = start
        return block

    def first_start(self) -> Array:
        """The first path's working start, as one row, for probing the model."""
        return self.part(0, 1).working_start()
