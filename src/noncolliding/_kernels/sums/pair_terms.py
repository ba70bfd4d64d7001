"""A law as compiled methods, for sums that are too long to compile again for each law."""

import math

from ..compiler.jit import helper
from ..language.lanes import WIDTH, Wide, zeros
from ..language.structs import Inlined, Struct, compiled
from ..language.views import Vector, load, store
from ..language.worker import Worker
from ..laws.base import PairLaw, Sources, Wanted

_TABULATED_AT_ONCE = 64 * WIDTH


@helper
def are_moderate(shortest: float, longest: float) -> bool:
    """Whether a product of eight such distances is far from overflow and underflow."""
    return shortest > 1e-30 and longest < 1e30


@helper
def smallest_gap(x: Vector) -> float:
    smallest = math.inf
    for i in range(x.size - 1):
        smallest = x[i + 1] - x[i] if x[i + 1] - x[i] < smallest else smallest
    return smallest


class PairTerms(Struct):
    law: Inlined[PairLaw]

    @compiled
    def add(
        self,
        worker: Worker,
        wanted: Wanted,
        targets: Wide,
        values: Wide,
        total: Wide,
        sources: Sources,
        own: int,
    ) -> Wide:
        """See `PairLaw.add`."""
        return self.law.add(worker, wanted, targets, values, total, sources, own)


@helper
def tabulate(worker: Worker, law: PairLaw, wanted: Wanted, distances: Vector, out: Vector) -> None:
    """The push or the stiffness at each distance. `out` may be the distances themselves."""
    like = zeros(WIDTH)
    batch = law.new_batch(worker, _TABULATED_AT_ONCE // WIDTH, like, True)
    for first in range(0, distances.size, _TABULATED_AT_ONCE):
        count = (min(_TABULATED_AT_ONCE, distances.size - first) + WIDTH - 1) // WIDTH
        for n in range(count):
            law.queue(batch, n, load(distances, first + n * WIDTH, like))
        law.evaluate(worker, batch, count, wanted)
        for n in range(count):
            push, stiffness = law.terms(batch, n, load(distances, first + n * WIDTH, like))
            store(out, first + n * WIDTH, push if wanted == Wanted.PUSH else stiffness)


class Tabulation(Struct):
    """A law for Python to call."""

    law: Inlined[PairLaw]

    @compiled
    def fill(self, worker: Worker, is_push: bool, distances: Vector, out: Vector) -> None:
        tabulate(worker, self.law, Wanted.PUSH if is_push else Wanted.STIFFNESS, distances, out)
