"""The check of a Brownian path."""

import itertools

import numpy as np

from .._support.arguments import instance
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from ..brownian.base import BrownianPath
from ..brownian.correlated import independent_parts
from ..errors import ArgumentError
from ..grid import TimeGrid
from .verdicts import require

_SIGMAS = 5.0
_ROUNDING = 1e-10


def _streamed(
    brownian: BrownianPath, name: str, grid: TimeGrid, paths: range, particles: int
) -> Array:
    """Shape (paths, steps, particles). Arrays that are overwritten later show as a wrong law."""
    parts = list(itertools.islice(getattr(brownian, name)(grid, paths, particles), grid.steps + 1))
    shapes, shape = [np.shape(part) for part in parts], (len(paths), particles)
    fault = f"{name} must yield {grid.steps} arrays of shape {shape}"
    require(shapes == [shape] * grid.steps, brownian, fault)
    return np.stack(parts, axis=1)


def _on_two_grids(
    brownian: BrownianPath, name: str, grid: TimeGrid, paths: range, particles: int
) -> tuple[Array, Array]:
    """A stream on the grid, and on its halved steps."""
    halved = TimeGrid.uniform(grid.t_end, 2 * grid.steps)
    coarse, fine = (_streamed(brownian, name, each, paths, particles) for each in (grid, halved))
    block = paths[len(paths) // 3 :][:7]
    same = np.array_equal(_streamed(brownian, name, grid, block, particles), coarse[block])
    require(same, brownian, "a path depends on which others are asked for, or on earlier calls")
    return coarse, fine


def _check_standard_normal(brownian: BrownianPath, what: str, z: Array) -> None:
    """z has shape (paths, steps, particles)."""
    z = independent_parts(brownian, z[:: brownian.paths_per_group])
    statistics = {"mean": z, "variance": (z**2 - 1) / 2**0.5, "fourth moment": (z**4 - 3) / 96**0.5}
    for axis, name in enumerate(["paths", "steps", "particles"]):
        along = z.swapaxes(0, axis)
        statistics[f"correlation between {name}"] = along[1:] * along[:-1]
    for name, terms in statistics.items():
        sound = not terms.size or abs(terms.mean()) * terms.size**0.5 < _SIGMAS
        require(sound, brownian, f"{what} have the wrong {name}")
    require(np.unique(z).size > 0.999 * z.size, brownian, f"{what} repeat themselves")


@explains_arguments
def check_brownian(
    brownian: BrownianPath, *, t_end: float = 2.0, steps: int = 16, particles: int = 3
) -> None:
    """Check shapes, the Gaussian law, independence from blocks, refinement and the bridge.

    If the source has areas, the same is checked of those, and of the motion that has them.

    Parameters
    ----------
    brownian : BrownianPath
    t_end : float, default 2
    steps : int, default 16
        The source is asked for this many steps and for twice as many.
    particles : int, default 3
    """
    instance("brownian", brownian, BrownianPath)
    grid, paths = TimeGrid.uniform(t_end, steps), range(min(brownian.path_count or 4000, 4000))
    increments = _check_increments(brownian, grid, paths, particles)
    try:
        source = brownian.with_areas()
    except ArgumentError:
        return
    if source is not brownian:
        increments = _check_increments(source, grid, paths, particles)
    _check_areas(source, grid, paths, increments)


def _check_areas(brownian: BrownianPath, grid: TimeGrid, paths: range, increments: Array) -> None:
    """The increments are those of the halved steps."""
    coarse, fine = _on_two_grids(brownian, "stream_areas", grid, paths, increments.shape[2])
    root_h = np.sqrt(grid.span(0, 1) / 2)
    z = fine * 12**0.5 / root_h
    _check_standard_normal(brownian, "the areas, for the variance h/12,", z)
    mixed = (z + increments / root_h) / 2**0.5
    _check_standard_normal(brownian, "the areas depend on the increments: their sums", mixed)
    joined = (fine[:, 0::2] + fine[:, 1::2]) / 2 + (increments[:, 0::2] - increments[:, 1::2]) / 4
    refines = np.allclose(joined, coarse, rtol=0, atol=_ROUNDING * np.sqrt(grid.t_end))
    require(refines, brownian, "halving the steps does not refine the same areas")


def _check_increments(
    brownian: BrownianPath, grid: TimeGrid, paths: range, particles: int
) -> Array:
    """Return those of the halved steps."""
    coarse, fine = _on_two_grids(brownian, "stream", grid, paths, particles)
    h = grid.span(0, 1)
    _check_standard_normal(brownian, "the increments", fine / np.sqrt(h / 2))
    refines = np.allclose(
        fine[:, 0::2] + fine[:, 1::2], coarse, rtol=0, atol=_ROUNDING * np.sqrt(grid.t_end)
    )
    require(refines, brownian, "halving the steps does not refine the same motion")
    pieces = []
    for k in range(grid.steps):
        times = [grid.time(k) + 0.3 * h, grid.time(k) + 0.6 * h]
        first, second = brownian.bridge(grid, paths, k, coarse[:, k], times)
        pieces += [
            first / 0.3**0.5,
            (second - first) / 0.3**0.5,
            (coarse[:, k] - second) / 0.4**0.5,
        ]
    _check_standard_normal(brownian, "the bridge's increments", np.stack(pieces, 1) / np.sqrt(h))
    return fine
