"""Computing a few of a store's paths again, to see that the call still gives its numbers.

This notices an edit wherever it sits: in a helper, a global, a default argument or a data file.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._engine.job import Job
from .._engine.saving import SavePlan, simulate_block
from .._storage.zarr_store import ZarrStore
from .._support.arrays import Array
from .._support.resources import BATCH_BYTES
from .._support.version import __version__
from .._workers.runner import Runner
from ..brownian.base import BrownianPath
from ..grid import TimeGrid, restarted

_MOST_BLOCKS_SEARCHED = 64
_WIDE_PATHS, _WIDE_ENTRIES = 1024, 2**14


@attrs.frozen
class FromZero(BrownianPath):
    """A source's motion from t = 0, wherever the grid starts, as release 0.1.0 used a seed."""

    source: BrownianPath

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        return self.source.stream(restarted(grid, 0.0), paths, particles)

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        shifted = [time - grid.t_start for time in times]
        return self.source.bridge(restarted(grid, 0.0), paths, step, increment, shifted)


def _telling_paths(store: ZarrStore, finished: list[int], particles: int) -> list[int]:
    """The first path, and those that went farthest or closest, where a rare branch would act."""
    most = min(_MOST_BLOCKS_SEARCHED, max(1, 2 * BATCH_BYTES // (8 * particles * store.block_size)))
    numbers, scores = [], []
    for block in finished[:: -(-len(finished) // most)]:
        rows = store.rows(block)
        final, gap = store.values("final", rows), store.values("min_gap", rows)
        numbers.append(rows.start + np.arange(len(gap)))
        table = np.column_stack([numbers[-1], final[:, 0], -final[:, -1], gap])
        # After a crossing, rounding alone can change a path altogether.
        scores.append(np.where(store.values("collided", rows)[:, None], np.inf, table))
    return np.unique(np.concatenate(numbers)[np.vstack(scores).argmin(axis=0)]).tolist()


def replay(
    job: Job,
    plan: SavePlan,
    runner: Runner,
    store: ZarrStore,
    finished: list[int],
    *,
    is_wide: bool,
) -> str | None:
    """Return how a path differs from the stored one, if any does.

    A wide replay has enough paths to meet an edit that touches one in a hundred.
    """
    if not finished:
        return None
    # A path's neighbours come almost free, and widen the net.
    size = max(1, min(16, len(job.paths) // 200, 1024 // job.particles, store.block_size))
    paths = _telling_paths(store, finished, job.particles)
    if is_wide:
        count = max(1, min(_WIDE_PATHS, _WIDE_ENTRIES // job.particles))
        size = max(size, min(count // 4, store.block_size))
        blocks = (range(len(job.paths))[store.rows(block)] for block in finished)
        paths = [*itertools.islice(itertools.chain.from_iterable(blocks), 0, count, size), *paths]
    chosen = {path // size: path for path in paths}
    # A last bit of a time, which releases may round differently, is 1e-8 of Brownian motion.
    tolerance = 1e-9 if store.release == __version__ else 1e-6
    with runner.map(functools.partial(simulate_block, plan), job, size, list(chosen)) as outputs:
        for (number, path), output in zip(chosen.items(), outputs, strict=True):
            block, first = store.rows(path // store.block_size), number * size
            rows = slice(max(first, block.start), min(first + size, block.stop))
            fresh = _joined(output.saved, output.final)[rows.start - first : rows.stop - first]
            names = zip(
                job.named(fresh, "positions", "extras"), ("final", "final_extras"), strict=False
            )
            stored = np.dstack([_joined(*(store.values(n, rows) for n in pair)) for pair in names])
            crossed = store.values("collided", rows)
            for each, (old, new) in enumerate(zip(stored, fresh, strict=True), rows.start):
                if each == path or not crossed[each - rows.start]:
                    start = job.part(each, each + 1).starts
                    if difference := _difference(old, new, start, tolerance):
                        return f"path {each}, computed again, has {difference}"
    return None


def _joined(positions: Array, final: Array) -> Array:
    return np.concatenate([positions, final[:, None]], axis=1)


def _difference(stored: Array, fresh: Array, start: Array, tolerance: float) -> str | None:
    known = np.append(stored[np.isfinite(stored)], start)
    slack = tolerance * np.ptp(known) + 1e-12 * np.abs(known).max()
    differs = ~np.isclose(fresh, stored, rtol=0, atol=slack, equal_nan=True)
    if not differs.any():
        return None
    return f"{fresh[differs][-1]:.10g} where the store has {stored[differs][-1]:.10g}"
