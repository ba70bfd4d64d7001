"""Brownian motion whose coarse shape comes from Sobol points."""

import functools
import threading
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._kernels.language.worker import this_worker
from .._kernels.noise.tabulated import Tabulated
from .._kernels.noise.variates import Variates
from .._support.arguments import checked, integer
from .._support.arrays import Array
from .._support.seeds import hashed
from ..errors import ArgumentError
from ..grid import TimeGrid
from .base import BrownianPath
from .keyed import WithAreas
from .levy import KeyedAreas, KeyedNormals
from .seeded import SeededBrownianPath, coarsest_nodes

DIMENSIONS, _MOST_NODES = 256, 64
_BITS, _HALF = 52, 8  # of a coordinate; and of a point's number, in each of its two halves
LARGEST_GROUP = 4**_HALF
_LOADING = threading.Lock()  # an older scipy garbles its table if two threads load it at once


def _group_size(name: str, value: Any) -> int:
    if (size := integer(name, value)).bit_count() != 1 or size > LARGEST_GROUP:
        raise ArgumentError(
            f"{name} must be a power of two up to {LARGEST_GROUP}, as only so many Sobol points "
            f"are balanced; got {size}. Try {min(1 << size.bit_length(), LARGEST_GROUP)}."
        )
    return size


@functools.cache
def _points() -> NDArray[np.uint64]:
    """As (2, dimensions, 256). A point is the exclusive or of one for each half of its number."""
    from scipy.stats import qmc  # slow to import

    with _LOADING:
        engine = qmc.Sobol(DIMENSIONS, seed=0)
    points = [engine.random(1)[0]]
    for bit in range(2 * _HALF):
        points.append(engine.fast_forward(2**bit - engine.num_generated).random(1)[0])
    origin, *directions = np.ldexp(points, _BITS).astype(np.uint64)
    tables = np.zeros((2, DIMENSIONS, 1), np.uint64)
    for pair in zip(directions[:_HALF], directions[_HALF:], strict=True):
        tables = np.concatenate([tables, tables ^ (pair ^ origin)[..., None]], axis=2)
    return tables


def _shifts(key: int, groups: range) -> NDArray[np.uint64]:
    """Independent and uniform, as (dimensions, groups)."""
    labels = np.array([groups, [0] * len(groups)], float)
    shifts = np.empty((DIMENSIONS, len(groups)))
    Variates(key=key, is_normal=False).apply(this_worker(), labels, shifts)
    return np.ldexp(shifts, _BITS).astype(np.uint64)


def _normals(key: int, paths: range, group: int, dimensions: slice) -> Array:
    """As (dimensions, paths). Each group's digital shift makes every point of it uniform."""
    from scipy.special import ndtri  # slow to import

    groups, numbers = np.divmod(np.arange(paths.start, paths.stop), group)
    first = paths.start // group
    shifts = _shifts(key, range(first, -(-paths.stop // group)))[dimensions]
    lows, highs = _points()[:, dimensions]
    points = shifts.take(groups - first, axis=1)
    points ^= lows.take(numbers % 2**_HALF, axis=1)
    points ^= highs.take(numbers >> _HALF, axis=1)
    return ndtri((points.view(np.int64) + 0.5) * 2.0**-_BITS)  # type: ignore[no-any-return]


@attrs.frozen(slots=False)
class SobolBrownianPath(SeededBrownianPath):
    """Brownian motion in groups of paths that cover its law more evenly than independent ones.

    Each path is an exact Brownian motion, with the promises of `SeededBrownianPath`. Its end, then
    its middle, and so on come from scipy's scrambled Sobol points, for up to 256 variates, and the
    rest is plain noise. The means of smooth observables then vary far less. Groups are independent,
    and error bars count them. The gain is greatest if the steps are a power of two.

    Parameters
    ----------
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        As for `SeededBrownianPath`.
    paths_per_group : int, default 1024
        A power of two, up to 65,536.
    """

    paths_per_group: int = checked("paths_per_group", _group_size, default=1024)

    def _key(self, grid: TimeGrid) -> int:
        return hashed("sobol", self._kind.size_a_particle, self.seed, grid.t_start + 0.0)

    def with_areas(self) -> BrownianPath:
        return SobolPathWithAreas(self.seed, self.paths_per_group)

    def _normals(self, grid: TimeGrid, paths: range, particles: int, nodes: slice) -> KeyedNormals:
        normals = super()._normals(grid, paths, particles, nodes)
        size, key = normals.shape[0], hashed("shifts", normals.key)
        labels = coarsest_nodes(grid.steps, min(DIMENSIONS // size, _MOST_NODES))
        if (used := range(len(labels))[nodes]) and paths:
            dimensions = slice(size * used.start, size * used.stop)
            table = _normals(key, paths, self.paths_per_group, dimensions)
            normals.splitter = Tabulated(
                nodes=np.array(labels[nodes]),
                normals=table.reshape(len(used), *normals.shape),
                has_areas=self._kind is KeyedAreas,
                otherwise=normals.splitter,
            )
        return normals


class SobolPathWithAreas(WithAreas, SobolBrownianPath):
    pass
