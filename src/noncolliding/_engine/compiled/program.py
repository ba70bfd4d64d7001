"""A recorded step, cut into stages: tapes, and the calls between them."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._kernels.tape.step_loop import LENGTH, TIME, Stage
from ..._support.arrays import Array, digest
from ..._tracing.assembler import TapeOutput, assemble
from ..._tracing.record import Node, ancestors
from ...interactions.base import Interaction
from ...models.base import PARTS
from ..blocks import Layout

OUR_OWN = "sum", "max", "gather", "draw"  # calls that always have a kernel
COEFFICIENTS = (*PARTS, "coefficients", "_force_scale")
SOLVES = "solve", "_solve_with_mobility"
LONGEST = Layout(longest=1)  # the state of a rule's program, whose noise is the paths' state
OF_INTERACTION, COLLISIONS = ("force", "fold", "clearance"), ("collide", "jam")
_CALLS = frozenset({*COEFFICIENTS, *OUR_OWN, *SOLVES, *OF_INTERACTION, *COLLISIONS, "reflect"})


def takes_number(name: str) -> bool:
    """Whether a call's first array is followed by t or h. Any further arguments are arrays."""
    return name in COEFFICIENTS or name in SOLVES


class Call(NamedTuple):
    """One stage. Its numbers are slots."""

    name: str  # "tape", or what is called
    source: int
    number: int  # the t or h that the call takes
    targets: tuple[int, ...]
    others: tuple[int, ...] = ()  # further arrays: any origin of a move, and then the mobility
    tape: Stage | None = None  # a tape's stage is the same for every block
    key: Any = None  # of its node


@attrs.frozen(eq=False)
class Program:
    """It holds no user's object, so it can go to any worker."""

    calls: list[Call]
    # Those after the fields: each one's rows, 0 for a number, or a constant for each of its rows.
    slots: list[int | Array]
    digest: str  # of the record


@attrs.frozen(eq=False)
class Route:
    """How a run takes its steps. By default, all through numpy."""

    interaction: Interaction | None = None  # the model's copy with recorded forces
    programs: tuple[Program, ...] = ()  # for each age of the memory
    # For each part that goes through numpy, the operation to blame.
    obstacles: dict[str, str] = attrs.field(factory=dict)
    needs_no_python: bool = False  # as a rule; it only tunes the size of blocks
    rule: Program | None = None  # of `Scheme.longest_step`


_programs: dict[Any, Program] = {}
_REMEMBERED, _LARGEST_REMEMBERED = 64, 10_000


def make_program(
    inputs: Sequence[Node], last: Node, rows: Sequence[int], particles: int
) -> Program:
    """`inputs` are t, h, and the fields of the state and of the noise.

    `last` must be positive, as a clearance. It is computed from the first of its arguments, which
    are the fields of the outcome and have these `rows`.
    """
    nodes = ancestors([last], lambda node: False)
    key = particles, *rows, *(node.number for node in inputs), *map(_identity, nodes)
    program = _programs.get(key) or _Cutter(inputs, nodes, rows, particles).program()
    if len(_programs) >= _REMEMBERED:
        _programs.clear()
    if not any(node.name == "array" and node.sample.size > _LARGEST_REMEMBERED for node in nodes):
        _programs[key] = program
    return program


def _identity(node: Node) -> tuple[Any, ...]:
    """All that a program takes from a node. So equal records, as of repeated runs, share one."""
    return node.number, node.name, node.columns, node.key, *(each.number for each in node.arguments)


def _digest_of(nodes: list[Node]) -> str:
    """Constants count to single precision, as another processor may round their last bits."""
    places, parts = {node: place for place, node in enumerate(nodes)}, []
    for node in nodes:
        key = node.key
        if node.name in ("constant", "array"):
            fractions, exponents = np.frexp(node.sample)
            key = digest(np.array([fractions, exponents], np.float32))
        parts.append((node.name, node.columns, key, [places[each] for each in node.arguments]))
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class _Cutter:
    """A value belongs to the tape before the first call that needs it. Uniform ones recur."""

    def __init__(
        self, inputs: Sequence[Node], nodes: list[Node], rows: Sequence[int], particles: int
    ) -> None:
        self._nodes, self._last, self._particles = nodes, nodes[-1], particles
        self._slots = {node: slot for slot, node in enumerate(inputs)}  # of what has been computed
        self._rows = dict(enumerate(rows, len(inputs)))  # of the outcome's slots, and later ones
        self._outcomes = list(self._rows)
        self._own_slots: list[int | Array] = []

    def _new_slot(self, kind: int | Array) -> int:
        slot = self._outcomes[-1] + 1 + len(self._own_slots)
        self._own_slots.append(kind)
        self._rows[slot] = kind if isinstance(kind, int) else len(kind)
        return slot

    def _slot_for(self, node: Node) -> int:
        """A field of the outcome is computed in its place."""
        if node in self._last.arguments:
            return self._outcomes[self._last.arguments.index(node)]
        return self._new_slot(node.columns)

    def _kept_values(self, calls: list[Node]) -> list[list[Node]]:
        """For each call, the values of its tape that a call or a later tape needs."""
        tape_of: dict[Node, int] = {}
        kept = set()

        def is_known(node: Node) -> bool:
            return (
                node in self._slots or node in tape_of or node.name in _CALLS or node.name[0] == "."
            )

        for n, call in enumerate(calls):
            own = ancestors(call.arguments, is_known)
            tape_of |= {node: n for node in own if not node.uniform}
            kept |= {each for node in own for each in node.arguments if tape_of.get(each, n) < n}
            kept |= {each for each in call.arguments if each in tape_of}
        in_order = [node for node in self._nodes if node in kept]
        return [[node for node in in_order if tape_of[node] == n] for n in range(len(calls))]

    def program(self) -> Program:
        constants = (node for node in self._nodes if node.name == "array")
        self._slots |= {node: self._new_slot(node.sample) for node in constants}
        calls, stages = [node for node in self._nodes if node.name in _CALLS], []
        for call, kept in zip(calls, self._kept_values(calls), strict=True):
            computed = {node: self._slot_for(node) for node in kept}
            stored = [TapeOutput(node, slot) for node, slot in computed.items()]
            arguments = self._argument_slots(call, self._slots | computed, stored)
            stages += self._tapes(stored)
            self._slots |= computed
            source, *others = arguments[:1] if call is self._last else arguments
            number = others.pop(0) if takes_number(call.name) else LENGTH
            targets = self._targets(call)
            stages.append(Call(call.name, source, number, targets, tuple(others), key=call.key))
        return Program(stages, self._own_slots, _digest_of(self._nodes))

    def _argument_slots(
        self, call: Node, known: dict[Node, int], stored: list[TapeOutput]
    ) -> list[int]:
        """It adds to `stored` what must be put in them."""
        slots = []
        for k, node in enumerate(call.arguments):
            is_number = k == 1 and takes_number(call.name)
            if call is self._last:
                slot = self._outcomes[k]
            elif node in known and (is_number or not node.uniform):
                slot = known[node]
            else:
                rows = call.key if call.name in ("sum", "max") else self._particles
                slot = self._new_slot(0 if is_number else rows)
            if known.get(node) != slot:
                stored.append(TapeOutput(node, slot, is_number))
            slots.append(slot)
        return slots

    def _tapes(self, stored: list[TapeOutput]) -> list[Call]:
        """One for each number of rows. Numbers are stored by the first."""
        by_rows: dict[int, list[TapeOutput]] = {}
        for store in sorted(stored, key=lambda store: store.is_number):
            rows = next(iter(by_rows), 1) if store.is_number else self._rows[store.slot]
            by_rows.setdefault(rows, []).append(store)
        stages = []
        for rows, stores in by_rows.items():
            written = tuple(store.slot for store in stores if not store.is_number)
            tape = Stage(tape=assemble(self._slots, stores), tape_rows=rows)
            stages.append(Call("tape", TIME, LENGTH, written, tape=tape))
        return stages

    def _targets(self, call: Node) -> tuple[int, ...]:
        if call.name != "coefficients":
            self._slots[call] = self._slot_for(call)
            return (self._slots[call],)
        targets = tuple(self._new_slot(self._particles) for _ in PARTS)
        for node in self._nodes:
            if node.name[0] == "." and node.arguments == (call,):
                self._slots[node] = targets[PARTS.index(node.name[1:])]
        return targets
