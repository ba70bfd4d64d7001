"""A user's push, from tapes. The interpreter is fast only on many distances at once."""

import math
from typing import NamedTuple

from ..elementary import times_sign
from ..language.inlining import inlined
from ..language.lanes import WIDTH, Value, lane_sum, splat
from ..language.views import Rows, flat
from ..language.words import vector_list
from ..language.worker import Worker, new_rows
from ..tape.interpreter import Tape
from .base import PairLaw, Wanted


class _Batch(NamedTuple):
    lengths: Rows  # the distances without their signs
    pushes: Rows
    stiffnesses: Rows
    signed: bool
    width: int


class RecordedLaw(PairLaw):
    """Each tape takes positive distances."""

    push: Tape
    stiffness: Tape
    both: Tape

    @inlined
    def repulsion(self, distance: Value) -> tuple[Value, Value]:
        """There is no formula to inline, so this law can have neither images nor walls."""
        return splat(math.nan, distance), splat(math.nan, distance)

    @inlined
    def new_batch(self, worker: Worker, capacity: int, like: Value, signed: bool) -> _Batch:
        width = int(lane_sum(splat(1.0, like)))
        rows = capacity + WIDTH // width  # with room to fill the last vector
        lengths = new_rows(worker, rows, like)
        pushes, stiffnesses = new_rows(worker, rows, like), new_rows(worker, rows, like)
        return _Batch(lengths, pushes, stiffnesses, signed, width)

    @inlined
    def queue(self, batch: _Batch, n: int, distance: Value) -> None:
        batch.lengths[n] = abs(distance) if batch.signed else distance

    @inlined
    def evaluate(self, worker: Worker, batch: _Batch, count: int, wanted: Wanted) -> None:
        lengths, pushes, stiffnesses, _, width = batch
        size = count * width
        if size % WIDTH and count:  # the tape is faster on whole vectors
            for i in range(size, size - size % WIDTH + WIDTH):
                flat(lengths)[i] = flat(lengths)[0]
            size += WIDTH - size % WIDTH
        if wanted == Wanted.PUSH:
            self.push.run(worker, vector_list((lengths, pushes)), size)
        elif wanted == Wanted.STIFFNESS:
            self.stiffness.run(worker, vector_list((lengths, stiffnesses)), size)
        else:
            self.both.run(worker, vector_list((lengths, pushes, stiffnesses)), size)

    @inlined
    def terms(self, batch: _Batch, n: int, distance: Value) -> tuple[Value, Value]:
        push = batch.pushes[n]
        return times_sign(push, distance) if batch.signed else push, batch.stiffnesses[n]
