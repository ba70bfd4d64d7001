"""Elementwise parts of a record, assembled for the interpreter."""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels.tape.interpreter import INSTRUCTION, TILE, Operation, Tape
from .._kernels.tape.library import BINARY, SINCOS, UNARY
from .lowering import RULES
from .record import Node, ancestors

_OPERATIONS = {operation.name.lower(): operation for operation in Operation}
_OPERATIONS |= dict.fromkeys(UNARY, Operation.UNARY) | dict.fromkeys(BINARY, Operation.BINARY)
_SINES = "sin", "sincos", "second"
_OPERAND_FIELDS = 6  # three operands, each with its stride


class TapeOutput(NamedTuple):
    node: Node
    slot: int
    is_number: bool = False  # the slot holds one number, and not a block


class _Instruction(NamedTuple):
    name: str
    operands: tuple[int, ...]  # numbers of earlier instructions
    slot: int = 0
    constant: str = "0"  # in hexadecimal, which tells 0 from −0

    @property
    def is_store(self) -> bool:
        return self.name.startswith("store")


def _is_power_of_two(value: Any) -> bool:
    return type(value) is float and abs(math.frexp(value)[0]) == 0.5 and 1e-9 < abs(value) < 1e9


def _is_ordinary_constant(value: Any) -> bool:
    return type(value) is float and 1e-300 < abs(value) < 1e300


def _is_small_half_integer(value: Any) -> bool:
    return type(value) is float and value % 1 == 0.5 and abs(value) < 8


class _Assembler:
    """Values are numbers of instructions, or floats for constants that have none yet."""

    def __init__(self, is_loose: bool) -> None:
        self._is_loose = is_loose
        self.instructions: list[_Instruction] = []
        self.varies: list[bool] = []
        self._numbers: dict[_Instruction, int] = {}
        self._scalings: dict[int, tuple[Any, float]] = {}

    def add(self, name: str, operands: tuple[int, ...], slot: int = 0, constant: str = "0") -> int:
        instruction = _Instruction(name, operands, slot, constant)
        if instruction not in self._numbers:
            self._numbers[instruction] = len(self.instructions)
            self.instructions.append(instruction)
            self.varies.append(name == "load" or any(self.varies[each] for each in operands))
        return self._numbers[instruction]

    def placed(self, value: Any) -> int:
        return self.add("constant", (), constant=value.hex()) if type(value) is float else value  # type: ignore[no-any-return]

    def emit(self, name: str, *operands: Any) -> Any:
        if name in RULES:
            return RULES[name](self.emit, *operands)
        if (simpler := self._simplified(name, *operands)) is not None:
            return simpler
        if name == "multiply" and type(operands[0]) is float:
            operands = operands[::-1]
        if name in ("multiply", "divide") and _is_power_of_two(operands[1]):
            return self._scaled(operands[0], operands[1] if name == "multiply" else 1 / operands[1])
        if name == "subtract" and (type(operands[1]) is float or not self.varies[operands[1]]):
            name, operands = "add", (operands[0], self.emit("negative", operands[1]))
        return self.add(name, tuple(map(self.placed, operands)))

    def _simplified(self, name: str, left: Any = None, right: Any = None, *others: Any) -> Any:
        """A cheaper way to the same value, or None. Signs move outwards, where many cancel."""
        minus_left, minus_right = self._negated(left), self._negated(right)
        if name == "negative":
            return -left if type(left) is float else minus_left
        if name == "product" and any(map(_is_ordinary_constant, (left, right))):
            return self.emit("multiply", left, right)
        if name == "add" and minus_right is not None:
            return self.emit("subtract", left, minus_right)
        if name == "general_power" and self._is_loose and _is_small_half_integer(right):
            return self.emit("power", self.emit("sqrt", left), 2 * right)
        if name not in ("multiply", "divide", "product"):
            return None
        if minus_left is not None and type(right) is float:
            return self.emit(name, minus_left, -right)
        if name == "product" and not self._is_loose:  # its 0 has no sign
            return None
        if minus_left is not None:
            return self.emit("negative", self.emit(name, minus_left, right))
        if minus_right is not None:
            return self.emit("negative", self.emit(name, left, minus_right))
        if name == "divide" and self._is_loose and not (type(left) is float and left == 1):
            inverse = 1 / right if _is_ordinary_constant(right) else self.emit("divide", 1.0, right)
            return self.emit("multiply", left, inverse)
        return None

    def _negated(self, value: Any) -> int | None:
        """The varying value whose negative this is, if there is one."""
        if (
            type(value) is int
            and self.varies[value]
            and self.instructions[value].name == "negative"
        ):
            return self.instructions[value].operands[0]
        return None

    def _scaled(self, value: Any, factor: float) -> Any:
        """Powers of two are exact. They are merged where that cannot hide an overflow."""
        if type(value) is int and value in self._scalings:
            unscaled, earlier = self._scalings[value]
            is_sine = type(unscaled) is int and self.instructions[unscaled].name in _SINES
            if is_sine or max(abs(factor), abs(earlier)) <= 1:
                value, factor = unscaled, factor * earlier
        if factor == 1:
            return value
        scaled = self.add("multiply", (self.placed(value), self.placed(factor)))
        self._scalings[scaled] = value, factor
        return scaled

    def _tightened(self) -> dict[int, _Instruction]:
        """The instructions that a store needs, with products joined to their only sums."""
        live: dict[int, _Instruction] = {}
        uses: collections.Counter[int] = collections.Counter()
        for n, instruction in reversed(list(enumerate(self.instructions))):
            if uses[n] or instruction.is_store:
                live[n] = instruction
                uses.update(instruction.operands)
        for n, instruction in sorted(live.items()):
            terms = instruction.operands
            for product, other in (terms, terms[::-1]) if instruction.name == "add" else ():
                if uses[product] == 1 and self.varies[product] and live[product].name == "multiply":
                    live[n] = _Instruction("multiply_add", (*live.pop(product).operands, other))
                    break
        return dict(sorted(live.items()))

    def _allocated(self, live: dict[int, _Instruction]) -> tuple[dict[int, int], int]:
        """Where in the scratch each instruction's result goes, and the size of that scratch."""
        last_use = {each: n for n, instruction in live.items() for each in instruction.operands}
        places: dict[int, int] = {}
        free: list[int] = []
        size = 0
        for n, instruction in live.items():
            name, operands = instruction.name, instruction.operands
            if name == "second":  # the cosine, which lies after its sine
                places[n] = places[operands[0]] + TILE
                continue
            if instruction.is_store:
                places[n] = 0
            elif self.varies[n] and free and name != "sincos":
                places[n] = free.pop()
            else:
                places[n] = size
                size += 2 * TILE if name == "sincos" else TILE if self.varies[n] else 1
            # Freed only now, so that no instruction writes over its own operands.
            spent = (each for each in set(operands) if last_use[each] == n and self.varies[each])
            free += [places[each] for each in spent]
        return places, size

    def tape(self) -> Tape:
        live = self._tightened()
        places, size = self._allocated(live)
        names = {instruction.name for instruction in live.values()}
        unary, binary = sorted(names & UNARY.keys()), sorted(names & BINARY.keys())
        functions = {name: k for group in (unary, binary) for k, name in enumerate(group)}
        uniform, varying = list[tuple[Any, ...]](), list[tuple[Any, ...]]()
        for n, (name, operands, slot, constant) in live.items():
            if name != "second":
                fields = [field for each in operands for field in (places[each], self.varies[each])]
                fields += [0] * (_OPERAND_FIELDS - len(fields))
                details = slot, functions.get(name, 0), float.fromhex(constant)
                rows = varying if self.varies[n] or name == "store" else uniform
                rows.append((_OPERATIONS[name], places[n], *fields, *details))
        return Tape(
            instructions=np.array(uniform + varying, INSTRUCTION),
            uniform_instructions=len(uniform),
            scratch_vectors=size,
            unary=tuple(UNARY[name] for name in unary),
            binary=tuple(BINARY[name] for name in binary),
            sincos=SINCOS if "sincos" in names else None,
        )


def assemble(
    loaded: Mapping[Node, int], stored: Sequence[TapeOutput], *, is_loose: bool = False
) -> Tape:
    """The tape that computes the `stored` nodes from those that are `loaded` from these slots.

    A loose tape multiplies by reciprocals, so that quotients share a division, and takes powers
    such as 3/2 by a square root. That costs a few ulps.
    """
    assembler, values = _Assembler(is_loose), {}

    def value(node: Node) -> Any:
        if node not in values:
            values[node] = assembler.add("scalar" if node.uniform else "load", (), loaded[node])
        return values[node]

    nodes = ancestors((store.node for store in stored), loaded.__contains__)
    cosines = {node.arguments for node in nodes if node.name == "cos"}
    for node in nodes:
        name = "sincos" if node.name == "sin" and node.arguments in cosines else node.name
        values[node] = (
            node.sample
            if node.name == "constant"
            else assembler.emit(name, *map(value, node.arguments))
        )
    for node, slot, is_number in stored:
        assembler.add(
            "store_scalar" if is_number else "store", (assembler.placed(value(node)),), slot
        )
    return assembler.tape()
