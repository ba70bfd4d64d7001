"""The force between all pairs, with that of any walls, for explicit schemes and line searches."""

from ..compiler.jit import helper
from ..kinds import BlockMap
from ..language.lanes import WIDTH, fma, zeros
from ..language.structs import Inlined, Struct, Width, compiled
from ..language.views import Block, Vector, load, store
from ..language.worker import Worker, floats, new_rows, spend
from ..laws.base import PairLaw, Wanted, queue_all_pairs, wall_terms
from .pair_sums import PairSums


class FewParticlesForce(BlockMap):
    """On a vector of paths at a time, with the particles in any order."""

    width: Width
    law: Inlined[PairLaw]
    gamma: Block  # (d, d), or (1, 1) for one coupling

    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        (size, paths), zero, law, gamma = x.shape, zeros(self.width), self.law, self.gamma
        points, force = new_rows(worker, size, zero), new_rows(worker, size, zero)
        batch = law.new_batch(worker, size * (size - 1) // 2, zero, True)
        for start in range(0, paths, self.width):
            spend(worker, 8 * size * size)
            for i in range(size):
                points[i] = load(x, (i, start), zero)
                force[i] = wall_terms(law, points[i])[0]
            law.evaluate(worker, batch, queue_all_pairs(law, batch, points), Wanted.PUSH)
            n = 0
            for i in range(size):
                total = force[i]
                for j in range(i + 1, size):
                    c = gamma[0, 0] if gamma.size == 1 else gamma[i, j]
                    if c > 0:  # uncoupled particles may coincide after an explicit step
                        push, image = law.terms(batch, n, points[j] - points[i])[0], zero
                        if law.mirrored:
                            image = law.repulsion(points[j] + points[i])[0]
                        total = fma(image - push, c, total)
                        force[j] = fma(image + push, c, force[j])
                    n += 1
                store(out, (i, start), total)


@helper
def add_walls(law: PairLaw, x: Vector, h: float, force: Vector, excess: Vector) -> None:
    """Add the walls' force, and h times their stiffness."""
    like = zeros(WIDTH)
    for start in range(0, x.size if law.lower_wall or law.upper_wall else 0, WIDTH):
        push, stiffness = wall_terms(law, load(x, start, like))
        store(force, start, load(force, start, like) + push)
        store(excess, start, fma(stiffness, h, load(excess, start, like)))


class ManyParticlesForce(Struct):
    law: Inlined[PairLaw]
    sums: PairSums

    @compiled
    def apply(self, worker: Worker, rows: Block, out: Block) -> None:
        """For (paths, particles). The multipole sum needs each row in increasing order."""
        workspace, unused = floats(worker, self.sums.workspace_size), floats(worker, rows.shape[1])
        for path in range(len(rows)):
            self.sums.prepare(worker, rows[path], workspace)
            self.sums.force(worker, rows[path], workspace, out[path])
            add_walls(self.law, rows[path], 0.0, out[path], unused)
