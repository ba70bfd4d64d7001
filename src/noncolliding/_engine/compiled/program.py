"""A recorded step, cut into stages: tapes, and the calls between them."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from ..._kernels.tape.step_loop import LENGTH, TIME, Stage
from ..._support.arrays import Array
from ..._tracing.assembler import TapeOutput, assemble
from ..._tracing.record import Node, ancestors
from ...interactions.base import Interaction
from ...models.base import PARTS

OVER_PARTICLES = "sum", "spread"
COEFFICIENTS = (*PARTS, "coefficients", "_force_scale")
SOLVES = "solve", "_solve_with_mobility"
OF_INTERACTION = "force", "fold", "clearance", "_collide"
_CALLS = frozenset({*COEFFICIENTS, *OVER_PARTICLES, *SOLVES, *OF_INTERACTION, "reflect", "draw"})


def takes_number(name: str) -> bool:
    """Whether a call's first array is followed by t or h. Any further arguments are arrays."""
    return name in COEFFICIENTS or name in SOLVES


class Slot(enum.Enum):
    BLOCK = enum.auto()
    ROW = enum.auto()  # a value for each path
    NUMBER = enum.auto()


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
    slots: list[Slot | Array]  # those after the fields; an array is a constant for each particle


@attrs.frozen(eq=False)
class Route:
    """How a run takes its steps. By default, all through numpy."""

    interaction: Interaction | None = None  # the model's copy with recorded forces
    programs: tuple[Program, ...] = ()  # for each phase of the memory
    # For each part that goes through numpy, the operation to blame.
    obstacles: dict[str, str] = attrs.field(factory=dict)
    needs_no_python: bool = False  # as a rule; it only tunes the size of blocks


_programs: dict[Any, Program] = {}
_REMEMBERED, _LARGEST_REMEMBERED = 64, 10_000


def _kind(node: Node) -> Slot:
    return Slot.ROW if node.name in ("sum", "clearance") else Slot.BLOCK


def make_program(inputs: Sequence[Node], last: Node) -> Program:
    """`inputs` are t, h, and the fields of the state and of the noise.

    `last` is the clearance. Its arguments are the fields of the outcome, with the positions first.
    """
    nodes = ancestors([last], lambda node: False)
    key = *(node.number for node in inputs), *map(_identity, nodes)
    program = _programs.get(key) or _cut(inputs, nodes)
    if len(_programs) >= _REMEMBERED:
        _programs.clear()
    if not any(node.name == "array" and node.sample.size > _LARGEST_REMEMBERED for node in nodes):
        _programs[key] = program
    return program


def _identity(node: Node) -> tuple[Any, ...]:
    """All that a program takes from a node. So equal records, as of repeated runs, share one."""
    return node.number, node.name, node.uniform, node.key, *(each.number for each in node.arguments)


def _cut(inputs: Sequence[Node], nodes: list[Node]) -> Program:
    last, outcome_slot = nodes[-1], len(inputs)
    outcomes = {node: outcome_slot + last.arguments.index(node) for node in last.arguments}
    calls = [node for node in nodes if node.name in _CALLS]
    kinds: list[Slot | Array] = []

    def new_slot(kind: Slot | Array) -> int:
        kinds.append(kind)
        return outcome_slot + len(last.arguments) + len(kinds) - 1

    slots = {node: slot for slot, node in enumerate(inputs)}
    slots |= {node: new_slot(node.sample) for node in nodes if node.name == "array"}
    targets = {}
    for call in calls:
        if call.name == "coefficients":
            targets[call] = tuple(new_slot(Slot.BLOCK) for _ in PARTS)
        else:
            slots[call] = outcomes.get(call) or new_slot(_kind(call))
            targets[call] = (slots[call],)
    slots |= {
        node: targets[node.arguments[0]][PARTS.index(node.name[1:])]
        for node in nodes
        if node.name[0] == "."
    }

    # A value belongs to the tape before the first call that needs it. Uniform ones are repeated.
    tape_of: dict[Node, int] = {}
    shared = set()

    def is_known(node: Node) -> bool:
        return node in slots or node in tape_of

    for n, call in enumerate(calls):
        own = ancestors(call.arguments, is_known)
        tape_of |= {node: n for node in own if not node.uniform}
        shared |= {each for node in own for each in node.arguments if tape_of.get(each, n) < n}
        shared |= {each for each in call.arguments if each in tape_of}

    stages = []
    for n, call in enumerate(calls):
        stored = [
            TapeOutput(node, outcomes.get(node) or new_slot(Slot.BLOCK))
            for node in nodes
            if node in shared and tape_of[node] == n
        ]
        known, (array, *others) = slots | {s.node: s.slot for s in stored}, call.arguments
        number = [others.pop(0)] if takes_number(call.name) else []
        source = known.get(array, -1) if not array.uniform else -1
        if source < 0 or (call is last and source != outcome_slot):
            source = outcome_slot if call is last else new_slot(Slot.BLOCK)
            stored.append(TapeOutput(array, source))
        other_slots = []
        for k, other in enumerate(others, 1):
            if call is last:
                if known.get(other) != outcome_slot + k:
                    stored.append(TapeOutput(other, outcome_slot + k))
            elif other.uniform or other not in known:
                stored.append(TapeOutput(other, new_slot(Slot.BLOCK)))
                other_slots.append(stored[-1].slot)
            else:
                other_slots.append(known[other])
        time = known.get(number[0]) if number else LENGTH
        if time is None:
            time = new_slot(Slot.NUMBER)
            stored.append(TapeOutput(number[0], time, is_number=True))
        if stored:
            written = tuple(store.slot for store in stored if not store.is_number)
            tape = Stage(tape=assemble(slots, stored))
            stages.append(Call("tape", TIME, LENGTH, written, tape=tape))
        stages.append(
            Call(call.name, source, time, targets[call], tuple(other_slots), key=call.key)
        )
        slots = known
    return Program(stages, kinds)
