"""The kinds of routine that the loop over steps can call. Blocks are (particles, paths)."""

from .core.structs import Struct, compiled
from .core.views import Block, Vector
from .core.worker import Worker


class BlockMap(Struct):
    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        """Give a value for each particle of each path."""


class Reduction(Struct):
    @compiled
    def reduce(self, worker: Worker, x: Block, out: Vector) -> None:
        """Give one value for each path."""


class Solver(Struct):
    @compiled
    def solve(self, worker: Worker, a: Block, h: float, x: Block, iterations: Vector) -> int:
        """Solve x − hF(x) = a, and return the iterations of conjugate gradients.

        Each path's count of Newton iterations is negated if x is not its solution.
        """
        raise NotImplementedError
