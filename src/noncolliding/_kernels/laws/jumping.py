"""A user's push that jumps, as at a cut-off, for Newton's method.

A step often ends with a pair resting on a jump, where its force is anything between the two values.
So that part of the force is a multiplier, which a primal–dual active set method finds: at each
iteration a pair is either free on one side, or held on the jump by a very stiff spring.
"""

from ..language.inlining import inlined
from ..language.lanes import Value, splat, where
from ..language.views import Rows, Vector
from ..language.worker import Worker, new_rows
from .base import Batch, Wanted
from .recorded import RecordedLaw

_STIFF = 1e6  # h times the spring's stiffness, and so the fall of a multiplier's error
_CATCHING = 0.25  # likewise for the test of resting; ½ would be exact for a lone pair
_BESIDE = 1e-13  # the share of a jump's distance within which rounding may decide the side


class JumpingLaw(RecordedLaw):
    places: Vector  # the longest distance before each jump
    heights: Vector  # of its fall

    @inlined
    def linearise(
        self, worker: Worker, batch: Batch, count: int, h: float, memory: Rows, moves_on: bool
    ) -> None:
        """The memory has a multiplier and a stiffness for each pair and jump."""
        zero = splat(0.0, memory[0])
        pushes, stiffnesses = new_rows(worker, count, zero), new_rows(worker, count, zero)
        switches, m = zero, 1
        for n in range(count):
            length, pushes[n], stiffnesses[n] = batch.lengths[n], zero, zero
            for k in range(self.places.size):
                place, height = self.places[k], self.heights[k]
                depth, old, old_spring = place - length, memory[m], memory[m + 1]
                force: Value = where(depth >= 0.0, height, zero)
                is_beside = abs(depth) < _BESIDE * place
                batch.lengths[n] = where(is_beside, place * (1 + _BESIDE), batch.lengths[n])
                pushes[n] -= where(is_beside, zero, force)
                force = where(old == old, old + old_spring * depth, force)
                trial = force + depth * (_CATCHING / h)
                rests = (trial > 0.0) & (trial < height)
                force = where(rests, force, where(trial > 0.0, height, zero))
                spring = where(rests, _STIFF / h, zero)
                pushes[n] += force + spring * depth
                stiffnesses[n] += spring
                switches += abs(spring - old_spring) + where(rests, zero, abs(force - old))
                if moves_on:
                    memory[m], memory[m + 1] = force, spring
                m += 2
        memory[0] = switches
        self.evaluate(worker, batch, count, Wanted.BOTH)
        for n in range(count):
            batch.pushes[n] += pushes[n]
            batch.stiffnesses[n] += stiffnesses[n]
