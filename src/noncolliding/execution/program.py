"""A recorded step, cut into stages: tapes, and the calls between them.

Stages pass whole blocks through numbered slots. The first five are fixed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from .._kernels.rowwise import spread, sum_particles
from .._tracing.record import Node, ancestors
from .._tracing.tape import Tape, assemble
from ..models.base import PARTS

STATE, NOISE, TIME, LENGTH, OUTCOME = range(5)
ROWWISE = {"sum": sum_particles, "spread": spread}
COEFFICIENTS = (*PARTS, "coefficients")
CALLS = frozenset({*COEFFICIENTS, *ROWWISE, "solve", "force", "fold", "reflect", "clearance"})


class Stage(NamedTuple):
    name: str  # "tape", or one of CALLS
    source: int
    number: int  # the slot of the t or h that the call takes
    targets: tuple[int, ...]
    tape: Tape | None = None


@attrs.frozen(eq=False)
class Program:
    """It holds no address and no user's object, so it can go to any worker."""

    stages: list[Stage]
    slots: list[Any]  # from OUTCOME + 1 on: "block", "row", "number", or a value for each particle


def _kind(node: Node) -> str:
    return "row" if node.name in ("sum", "clearance") else "block"


def make_program(inputs: Sequence[Node], outcome: Node, clearance: Node) -> Program:
    """`inputs` are x, dw, t and h. A call's arguments are an array, then perhaps a number."""
    nodes = ancestors([clearance], lambda node: False)
    calls = [node for node in nodes if node.name in CALLS]
    kinds: list[Any] = []

    def new_slot(kind: Any) -> int:
        kinds.append(kind)
        return OUTCOME + len(kinds)

    slots = {node: slot for slot, node in enumerate(inputs)}
    slots |= {node: new_slot(node.sample) for node in nodes if node.name == "array"}
    targets = {}
    for call in calls:
        if call.name == "coefficients":
            targets[call] = tuple(new_slot("block") for _ in PARTS)
        else:
            slots[call] = OUTCOME if call is outcome else new_slot(_kind(call))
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
            (node, OUTCOME if node is outcome else new_slot("block"))
            for node in nodes
            if node in shared and tape_of[node] == n
        ]
        known, (array, *number) = slots | dict(stored), call.arguments
        source = known.get(array, -1) if not array.uniform else -1
        if source < 0 or (call is clearance and source != OUTCOME):
            source = OUTCOME if call is clearance else new_slot("block")
            stored.append((array, source))
        time = known.get(number[0]) if number else LENGTH
        if time is None:
            time = new_slot("number")
            stored.append((number[0], -1 - time))
        if stored:
            written = tuple(slot for _, slot in stored if slot >= 0)
            stages.append(Stage("tape", STATE, LENGTH, written, assemble(slots, stored)))
        stages.append(Stage(call.name, source, time, targets[call]))
        slots = known
    return Program(stages, kinds)
