"""The contract of a source of Brownian motion."""

import abc
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._calling.values import real_array
from .._support.arrays import Array, digest
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.component import Component
from .._support.seeds import hashed
from .._support.shortcuts import rests_on
from ..errors import ArgumentError, ContractError
from ..grid import TimeGrid, with_steps
from .levy import BrownianInterval, Cursor, KeyedAreas, KeyedNormals


class KnownLaw(NamedTuple):
    """What is known of a built-in source's increments, without a test."""

    is_brownian: bool = False
    rests_on_areas: bool = False  # its motion within a step does, under any scheme
    hurst: float | None = None  # of fractional noise, of which a block's whole paths are held


class BrownianPath(Component):
    """Standard Brownian motions, one for each path and particle.

    A subclass writes `stream`. What it yields for path k must depend only on k, the grid and the
    number of particles: not on which other paths were asked for, on the thread, or on earlier
    calls. Disjoint intervals should get independent increments, so that a run can be continued.
    It should also refine: the increments on a grid with every step halved should add up to those
    on the grid. Check a subclass with `noncolliding.testing.check_brownian`.

    For schemes that ask for `area`, it also writes `stream_areas`. A subclass that overrides
    `stream` does not inherit areas.

    Attributes
    ----------
    path_count : int or None
        How many paths there are, if finitely many. It is then the default of ``run(paths=...)``.
    is_brownian : bool or None
        Set it to False for coloured, fractional or discrete noise. Whatever relies on independent
        normal increments of variance h then does without, or raises. By default a sample of the
        increments is tested; True skips that.
    paths_per_group : int
        Paths 0 to m − 1 may depend on each other, and so may each later m, as antithetic pairs do.
        Groups are independent, and error bars count those. By default 1.
    """

    path_count: int | None = None
    is_brownian: bool | None = None
    paths_per_group: int = 1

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

    @rests_on("stream", "stream_areas", "bridge")
    def with_areas(self) -> "BrownianPath":
        """Return the source to use when a scheme asks for `area`. A simulator calls this.

        By default that is this source if it has a `stream_areas`, and otherwise an error. For the
        seeded, tree and correlated paths it is another motion for the same seed, which any scheme
        can use.

        Returns
        -------
        BrownianPath
        """
        if unwrapped(self.stream_areas) is BrownianPath.stream_areas:
            raise ArgumentError(
                f"{type(self).__name__} has no areas, which the scheme asks for. Write its "
                "stream_areas(self, grid, paths, particles), or use Simulator(..., seed=...), or a "
                'scheme that needs none, such as "sim".'
            )
        return self

    @rests_on("stream")
    def stream_areas(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        """Yield H = (1/h)∫(W(s) − W(t_k)) ds − ΔW/2 for each step of `stream`, with its shapes.

        H is normal with variance h/12, and independent of ΔW. Two equal steps must combine as
        H = (H₁ + H₂)/2 + (ΔW₁ − ΔW₂)/4.
        """
        raise ArgumentError(
            f"{type(self).__name__} has no areas. Ask the source that its with_areas() returns."
        )

    @rests_on("stream", "stream_areas")
    def _batches(
        self, grid: TimeGrid, paths: range, particles: int, steps: int, has_areas: bool = False
    ) -> Iterator[Array]:
        """Up to that many steps at a time, as new arrays (steps, increments and areas, paths)."""
        names = ("stream", "stream_areas") if has_areas else ("stream",)
        return _gathered(self, names, grid, paths, particles, steps)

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
        particles = increment.shape[1]
        normals = KeyedNormals(_bridge_key(self, grid, particles), paths, particles)
        return bridge_step(normals, grid, step, hashed(step), increment, times)

    @rests_on("stream", "stream_areas", "bridge")
    def _bridge_with_areas(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        """`bridge`, with the areas' columns after the increments'. A user's own still gives W."""
        particles, start, end = whole.shape[1] // 2, grid.time(step), grid.time(step + 1)
        normals = KeyedAreas(_bridge_key(self, grid, particles), paths, particles)
        drawn = bridge_step(normals, grid, step, hashed(step), whole, times)
        if is_ours(unwrapped(self.bridge)):
            yield from drawn
            return
        given = self.bridge(grid, paths, step, whole[:, :particles].copy(), times)
        for time, part, increment in zip(times, drawn, given, strict=True):
            # The areas of the two parts must make up for the other height between them.
            s = (time - start) / (end - start)
            change = (part[:, :particles] - increment) / 2 * s**2 / (s**3 + (1 - s) ** 3)
            yield np.hstack([increment, part[:, particles:] + change])

    def check(self, grid: TimeGrid, paths: int, particles: int) -> None:
        """Raise an error if this source cannot serve a run. Called before the run starts.

        Parameters
        ----------
        grid : TimeGrid
        paths, particles : int
            `multilevel` and `choose_steps` give paths=2**40: they use numbers up to that.
        """

    @rests_on("stream")
    def _source_of_extras(self, particles: int) -> "BrownianPath | None":
        """An independent one for y's noise. With None, this one is asked for those columns too."""
        return None

    @rests_on("stream")
    def _halving(
        self, grid: TimeGrid, paths: range, particles: int, stride: int
    ) -> KeyedNormals | None:
        """Those that halve each `stride` steps, if it is made by bisecting the grid's interval."""
        return None

    def _correlation_of_particles(self) -> Array | None:
        """Between the particles' motions; None if they are independent."""
        return None

    @rests_on("stream")
    def _law(self) -> KnownLaw:
        return KnownLaw()

    def _step_count(self) -> int | None:
        """If it holds the increments of just so many steps."""
        return None


def finest_grid(source: BrownianPath, grid: TimeGrid) -> TimeGrid:
    """That of the increments which are added up to serve this one."""
    return grid if (steps := source._step_count()) is None else with_steps(grid, steps)


def _bridge_key(source: BrownianPath, grid: TimeGrid, particles: int) -> int:
    return hashed("bridge", digest(next(iter(source.stream(grid, range(1), particles)))))


def _gathered(
    source: BrownianPath,
    names: tuple[str, ...],
    grid: TimeGrid,
    paths: range,
    particles: int,
    steps: int,
) -> Iterator[Array]:
    """Batches with the rows of each of these streams in turn."""
    shape = len(paths), particles
    streams = {
        f"{type(source).__name__}.{name}": iter(getattr(source, name)(grid, paths, particles))
        for name in names
    }
    for first in range(0, grid.steps, steps):
        batch = np.empty((min(steps, grid.steps - first), len(names) * particles, len(paths)))
        for k in range(len(batch)):
            for n, (title, stream) in enumerate(streams.items()):
                if (values := next(stream, None)) is None:
                    if k:
                        yield batch[:k]  # a fault in these comes first
                    raise ContractError(f"{title} ended after {first + k} of {grid.steps} steps.")
                if getattr(values, "shape", None) != shape:
                    raise ContractError(
                        f"{title} must yield arrays of shape {shape}, got shape {np.shape(values)}."
                    )
                batch[k, n * particles : (n + 1) * particles] = real_array(title, values).T
        yield batch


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
