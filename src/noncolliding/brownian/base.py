"""The contract of a source of Brownian motion."""

import abc
from collections.abc import Iterator, Sequence

import numpy as np

from .._calling.values import real_array
from .._support.arrays import Array, digest
from .._support.component import Component
from .._support.shortcuts import rests_on
from ..errors import ContractError
from ..grid import TimeGrid
from .levy import BrownianInterval, Cursor, KeyedNormals, hashed


class BrownianPath(Component):
    """Standard Brownian motions, one for each path and particle. Paths are independent.

    A subclass writes `stream`. What it yields for path k must depend only on k, the grid and the
    number of particles: not on which other paths were asked for, on the thread, or on earlier
    calls. Disjoint intervals should get independent increments, so that a run can be continued.
    It should also refine: the increments on a grid with every step halved should add up to those
    on the grid. Check a subclass with `noncolliding.testing.check_brownian`.

    Attributes
    ----------
    path_count : int or None
        How many paths there are, if finitely many. It is then the default of ``run(paths=...)``.
    is_brownian : bool or None
        Set it to False for coloured, fractional or discrete noise. Whatever relies on independent
        normal increments of variance h then does without, or warns. By default a sample of the
        increments is tested; True skips that.
    """

    path_count: int | None = None
    is_brownian: bool | None = None

    @abc.abstractmethod
    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        """Yield W(t_{k+1}) − W(t_k) for k = 0, …, grid.steps − 1.

        Parameters
        ----------
        grid : TimeGrid
        paths : range
            Consecutive path numbers.
        particles : int

        Yields
        ------
        ndarray, shape (len(paths), particles)
            Fastest in Fortran order. It must not be overwritten later.
        """

    @rests_on("stream")
    def _batches(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        """`stream`, up to that many steps at a time, as new arrays (steps, particles, paths)."""
        title, shape = type(self).__name__, (len(paths), particles)
        stream = iter(self.stream(grid, paths, particles))
        for first in range(0, grid.steps, steps):
            batch = np.empty((min(steps, grid.steps - first), particles, len(paths)))
            for k in range(len(batch)):
                if (dw := next(stream, None)) is None:
                    if k:
                        yield batch[:k]  # a fault in these comes first
                    raise ContractError(
                        f"{title}.stream ended after {first + k} of {grid.steps} steps."
                    )
                if getattr(dw, "shape", None) != shape:
                    raise ContractError(
                        f"{title}.stream must yield arrays of shape {shape}, got shape "
                        f"{np.shape(dw)}."
                    )
                batch[k] = real_array(f"{title}.stream", dw).T
            yield batch

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        """Yield W(t) − W(t_step) for times inside one step.

        The default is a Brownian bridge whose randomness is keyed by this source's own output.

        Parameters
        ----------
        grid : TimeGrid
        paths : range
        step : int
        increment : ndarray, shape (len(paths), particles)
            What `stream` gave for this step.
        times : sequence of float
            Increasing, strictly between t_step and t_{step+1}.

        Yields
        ------
        ndarray, shape (len(paths), particles)
        """
        first = next(iter(self.stream(grid, range(1), increment.shape[1])))
        normals = KeyedNormals(hashed("bridge", digest(first)), paths, increment.shape[1])
        return bridge_step(normals, grid, step, hashed(step), increment, times)

    def check(self, grid: TimeGrid, paths: int, particles: int) -> None:
        """Raise an error if this source cannot serve a run. Called before the run starts.

        Parameters
        ----------
        grid : TimeGrid
        paths, particles : int
        """

    def _correlation_of_particles(self) -> Array | None:
        """Between the particles' motions; None if they are independent."""
        return None

    def _independent_parts(self, z: Array) -> Array:
        """From increments (paths, steps, particles), those that should be independent."""
        return z

    @rests_on("stream")
    def _is_built_in_motion(self) -> bool:
        return False

    def _finest_grid(self, grid: TimeGrid) -> TimeGrid:
        """That of the increments which are added up to serve this one."""
        return grid

    @rests_on("bridge", instead=lambda cls: lambda self, grid, times: False)
    def _needs_brownian_bridge(self, grid: TimeGrid, times: Sequence[float]) -> bool:
        """Whether `bridge` takes the noise for Brownian at these times. A user's own does not."""
        return True


def bridge_step(
    normals: KeyedNormals,
    grid: TimeGrid,
    step: int,
    label: int,
    increment: Array,
    times: Sequence[float],
) -> Iterator[Array]:
    total = np.array(increment.T, np.float64, order="C")
    whole = BrownianInterval(grid.time(step), grid.time(step + 1), label, total)
    return Cursor(normals, iter([whole])).offsets(list(times))
