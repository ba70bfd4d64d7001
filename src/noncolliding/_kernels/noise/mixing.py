"""Correlated increments from independent ones."""

from ..compiler.jit import helper, kernel
from ..language.structs import compiled
from ..language.views import Block, Blocks, Vector, as_block, section
from ..language.worker import Worker, floats
from .normals import Splitter


@helper
def _add_product(factor: Block, independent: Block, out: Block) -> None:
    """Unlike BLAS, it sums every path alike."""
    for i in range(len(factor)):
        row = out[i]
        for j in range(factor.shape[1]):
            weight, given = factor[i, j], independent[j]
            for path in range(row.size if weight else 0):
                row[path] += weight * given[path]


@kernel
def mix(factor: Block, independent: Blocks, out: Blocks) -> None:
    """Add factor @ independent[k] to each out[k]."""
    for k in range(len(out)):
        _add_product(factor, independent[k], out[k])


class Mixed(Splitter):
    """A split is its mean plus the split of 0, and only the latter needs mixing."""

    independent: Splitter
    factor: Block  # for the increments and any areas together

    @compiled
    def split(
        self,
        worker: Worker,
        key: int,
        node: int,
        first_path: int,
        listed: Vector,
        share: float,
        spread: float,
        total: Block,
        left: Block,
    ) -> None:
        rank, paths, splitter = self.factor.shape[1], total.shape[1], self.independent
        room = floats(worker, 2 * rank * paths)
        for i in range(room.size):
            room[i] = 0.0
        second = as_block(room, rank, paths)
        first = as_block(section(room, rank * paths, rank * paths), rank, paths)
        splitter.split(worker, key, node, first_path, listed, share, spread, second, first)
        splitter.split(worker, key, node, first_path, listed, share, 0.0, total, left)
        _add_product(self.factor, first, left)
        _add_product(self.factor, second, total)
