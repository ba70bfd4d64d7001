"""The kinds of routine that the loop over steps can call. Blocks are (particles, paths)."""

from .language.structs import Struct, compiled
from .language.views import Block, Vector
from .language.worker import Worker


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
    def solve(
        self, worker: Worker, a: Block, h: float, mobility: Block, x: Block, iterations: Vector
    ) -> int:
        """Solve x − hμF(x) = a, and return the iterations of conjugate gradients.

        `mobility` is empty, for μ = 1, unless the solver was made for one.
        Each path's count of Newton iterations is negated if x is not its solution.
        """
        raise NotImplementedError


class Collisions(Struct):
    @compiled
    def collide(self, worker: Worker, x: Block, origin: Block, mobility: Block, out: Block) -> None:
        """Mirror x, the end of a move from `origin`, into the chamber."""
