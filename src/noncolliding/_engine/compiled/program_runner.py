"""Running a recorded step on one block of paths.

Compiled code goes through the stages, step after step. It hands a stage to Python if that has no
compiled form or the form failed, and then goes on. Both compute the same bits.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._calling.read_only import ReadOnlyCaller
from ..._calling.values import as_values
from ..._kernels.bookkeeping import new_counters
from ..._kernels.language.words import VectorList
from ..._kernels.language.worker import this_worker
from ..._kernels.tape.across_columns import Gather, Largest, ParticleSum
from ..._kernels.tape.step_loop import FIRST_FIELD, TIME, AnyWidth, Stage, StepLoop, Steps
from ..._support.arrays import Array, Mask
from ..._support.compiled_forms import compiled_form
from ..._support.context import current, stop_if_cancelled
from ..blocks import Batch
from ..bound_step import BoundStep
from ..draws import kernel_for
from .program import COEFFICIENTS, COLLISIONS, LONGEST, SOLVES, Call, Program

_WORTH_BORROWING = 2048  # elements
_REDUCTIONS, _IN_PYTHON = {"sum": ParticleSum(), "max": Largest()}, Stage()


class _Field(NamedTuple):
    """Where a slot's values lie in a batch."""

    stack: str  # "states" or "noises"
    steps_ahead: int
    rows: slice


class ProgramRunner:
    def __init__(
        self, program: Program, step: BoundStep, paths: int, kernels_for: int | None = None
    ) -> None:
        """It uses the kernels that suit `kernels_for` paths, by default its own number."""
        self._calls, self._kinds, self._step = program.calls, program.slots, step
        self._paths, self._particles = paths, step.noise.particles
        self._kernels_for, self._interaction = kernels_for or paths, step.model.interaction
        self._caller, self._spare_counters = ReadOnlyCaller(), new_counters()
        is_rule = program is step.route.rule
        state, noise = (LONGEST, step.layout) if is_rule else (step.layout, step.noise.layout)
        of_state, of_noise = state.slices.values(), noise.slices.values()
        self._fields = [
            *(_Field("states", 0, rows) for rows in of_state),
            *(_Field("noises", 0, rows) for rows in of_noise),
            *(_Field("states", 1, rows) for rows in of_state),
        ]
        # The loop sets the first slots. The others may borrow the array that a call returned.
        self._first_own = FIRST_FIELD + len(self._fields)
        self._own = [np.empty(0)] * self._first_own + [self._new(slot) for slot in program.slots]
        self._held = list(self._own)
        self._slots = VectorList(each.ravel("F") for each in self._own)
        stages = tuple(map(self._stage, self._calls))
        self._loop = StepLoop(
            particles=self._particles,
            state_edges=state.edges,
            noise_edges=noise.edges,
            stages=stages,
            slots=self._slots,
        )

    def of_any_width(self) -> AnyWidth:
        """Its compiled loop, which this runner must then leave alone."""
        constants = [np.empty(0) if isinstance(k, int) else np.array(k, float) for k in self._kinds]
        return AnyWidth(
            loop=self._loop,
            buffers=VectorList(each.ravel("F") for each in self._own[self._first_own :]),
            rows=np.array([k if isinstance(k, int) else len(k) for k in self._kinds], np.int64),
            constants=VectorList(constants),
        )

    def _new(self, slot: int | Array) -> Array:
        if isinstance(slot, np.ndarray):
            return np.repeat(slot[:, None], self._paths, axis=1).T
        return np.empty((self._paths, slot) if slot else 1, order="F")

    def _stage(self, call: Call) -> Stage:
        if call.tape:
            return call.tape
        between = functools.partial(Stage, source=call.source, target=call.targets[0])
        if call.name == "gather":
            return between(map=Gather(sources=np.array(call.key, np.int64)))
        if call.name in _REDUCTIONS:
            return between(reduction=_REDUCTIONS[call.name])
        if call.name == "draw":
            return between(map=kernel_for(call.key))
        if call.others:
            between = functools.partial(between, mobility=call.others[-1])
        if call.name in SOLVES:
            solver = compiled_form(
                getattr(self._step.solver, call.name), self._interaction, self._kernels_for
            )
            return between(solver=solver, length=call.number) if solver else _IN_PYTHON
        form = compiled_form(getattr(self._step.owner_of(call.name), call.name), self._kernels_for)
        if form is None:
            return _IN_PYTHON
        if call.name == "clearance":
            return between(reduction=form)
        if call.name in COLLISIONS:
            return between(collisions=form, origin=call.others[0])
        return between(map=form)

    def run(self, batch: Batch, first: int, last: int, smallest: Array) -> tuple[int, Mask | None]:
        """Take the steps from `first` up to `last`, lowering `smallest` to each one's clearance.

        Return early, with its number, after a step whose outcome has not been found inside the
        chamber. With it come any rows that met values that are not finite, and have no outcome.
        """
        count, skipped = len(self._calls), None
        position, end = first * count, last * count
        counters = self._spare_counters if current.counters is None else current.counters
        steps = Steps(
            states=batch.states,
            noises=batch.noises,
            times=batch.times,
            lengths=batch.lengths,
            smallest_clearance=smallest,
            counters=counters,
        )
        run, worker = self._loop.run, this_worker()
        while True:
            position = run(worker, steps, position, end)
            step, number = divmod(position, count)
            if position == end or number == count - 1:
                return step, skipped
            stop_if_cancelled()
            batch.current, call = step, self._calls[number]
            if call.name in SOLVES and math.isnan(self._number(batch, call.number)):
                return step, np.ones(self._paths, bool)
            if call.tape:
                rows = self._set_aside(batch, call)
                skipped, end = rows if skipped is None else skipped | rows, (step + 1) * count - 1
            else:
                self._call_python(batch, call)
            position += 1

    def _values(self, batch: Batch, slot: int) -> Array:
        """What a slot holds at the batch's current step, with the paths along the first axis."""
        if slot >= self._first_own:
            return self._held[slot]
        stack, steps_ahead, rows = self._fields[slot - FIRST_FIELD]
        return getattr(batch, stack)[batch.current + steps_ahead, rows].T  # type: ignore[no-any-return]

    def _number(self, batch: Batch, slot: int) -> float:
        if slot >= FIRST_FIELD:
            return self._values(batch, slot).item(0)
        return (batch.times if slot == TIME else batch.lengths).item(batch.current)

    def _set_aside(self, batch: Batch, call: Call) -> Mask:
        """Find the rows that a tape left not finite, and give them harmless values."""
        blocks = [self._values(batch, slot) for slot in call.targets]
        rows = ~np.all([np.isfinite(block).all(axis=1) for block in blocks], axis=0)
        mobilities = {each.others[-1] for each in self._calls if each.others}
        x = self._values(batch, FIRST_FIELD)
        for slot, block in zip(call.targets, blocks, strict=True):
            block[rows] = x[rows] if block.shape == x.shape and slot not in mobilities else 1.0
        return rows  # type: ignore[no-any-return]

    def _call_python(self, batch: Batch, call: Call) -> None:
        name, source = call.name, self._values(batch, call.source)
        number = self._number(batch, call.number)
        others = [self._values(batch, slot) for slot in call.others]
        method = getattr(owner := self._step.owner_of(name), name)
        if name in COEFFICIENTS:
            values = self._caller(functools.partial(method, number), source)
        elif name in SOLVES:
            values = method(self._interaction, source.copy(order="K"), number, *others)
        else:
            values = method(source.copy(order="K"), *others)
            values = np.reshape(values, (-1, 1)) if name == "clearance" else values
        results = values if name == "coefficients" else [values]
        for slot, value in zip(call.targets, results, strict=True):
            is_outcome = slot < self._first_own
            target = self._values(batch, slot) if is_outcome else self._own[slot]
            if type(value) is not np.ndarray or (value.shape, value.dtype) != (
                target.shape,
                target.dtype,
            ):
                value = as_values(f"{type(owner).__name__}.{name}", value, target)
            if is_outcome or target.size < _WORTH_BORROWING:
                target[...] = value
                continue
            if np.shape(value) != target.shape or not value.flags.f_contiguous:
                target[...], value = value, target
            self._held[slot], self._slots[slot] = value, value.ravel("F")
