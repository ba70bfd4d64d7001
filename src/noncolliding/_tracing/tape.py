"""Elementwise parts of a record, assembled for the interpreter."""

import collections
import math
import struct
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.functions import FUNCTIONS
from .._kernels.interpreter import OPERATIONS, TILE
from .lowering import RULES
from .record import Node, ancestors

_CODES = {name: code for code, name in enumerate(OPERATIONS)}


class Tape:
    """Instructions as `_kernels.interpreter` reads them. It pickles without any address."""

    def __init__(self, words: list[int], functions: list[tuple[int, str]]) -> None:
        self._words, self._functions = words, functions
        self._linked: NDArray[np.int64] | None = None

    def __reduce__(self) -> Any:
        return Tape, (self._words, self._functions)

    @property
    def address(self) -> int:
        if self._linked is None:
            words = np.array(self._words, np.int64)
            for position, name in self._functions:
                words[position] = FUNCTIONS[name].address
            with _linking:  # the first one must stay, as another thread may be running it
                self._linked = words if self._linked is None else self._linked
        return self._linked.ctypes.data


_linking = threading.Lock()


def _is_power_of_two(value: Any) -> bool:
    return type(value) is float and abs(math.frexp(value)[0]) == 0.5 and 1e-9 < abs(value) < 1e9


class _Assembler:
    """Values are numbers of instructions, or floats for constants that have none yet."""

    def __init__(self) -> None:
        self.instructions: list[tuple[str, tuple[int, ...], Any]] = []
        self.varies: list[bool] = []
        self._numbers: dict[Any, int] = {}
        self._scalings: dict[int, tuple[Any, float]] = {}

    def add(self, name: str, operands: tuple[int, ...], detail: Any = None) -> int:
        key = name, operands, detail
        if key not in self._numbers:
            self._numbers[key] = len(self.instructions)
            self.instructions.append(key)
            self.varies.append(name == "load" or any(self.varies[each] for each in operands))
        return self._numbers[key]

    def placed(self, value: Any) -> int:
        return (
            self.add("constant", (), struct.unpack("q", struct.pack("d", value))[0])
            if type(value) is float
            else value
        )

    def emit(self, name: str, *operands: Any) -> Any:
        if name in RULES:
            return RULES[name](self.emit, *operands)
        if name == "multiply" and type(operands[0]) is float:
            operands = operands[::-1]
        if name in ("multiply", "divide") and _is_power_of_two(operands[1]):
            return self._scaled(operands[0], operands[1] if name == "multiply" else 1 / operands[1])
        if name == "subtract" and (type(operands[1]) is float or not self.varies[operands[1]]):
            name, operands = "add", (operands[0], self.emit("negative", operands[1]))
        return self.add(name, tuple(map(self.placed, operands)))

    def _scaled(self, value: Any, factor: float) -> Any:
        """Powers of two are exact. Shrinking ones are merged, as that cannot hide an overflow."""
        if (
            type(value) is int
            and value in self._scalings
            and max(abs(factor), abs(self._scalings[value][1])) <= 1
        ):
            value, earlier = self._scalings[value]
            factor *= earlier
        if factor == 1:
            return value
        scaled = self.add("multiply", (self.placed(value), self.placed(factor)))
        self._scalings[scaled] = value, factor
        return scaled

    def _tightened(self) -> dict[int, tuple[str, tuple[int, ...], Any]]:
        """The instructions that a store needs, with products joined to their only sums."""
        live: dict[int, tuple[str, tuple[int, ...], Any]] = {}
        uses: collections.Counter[int] = collections.Counter()
        for n, instruction in reversed(list(enumerate(self.instructions))):
            if uses[n] or instruction[0].startswith("store"):
                live[n] = instruction
                uses.update(instruction[1])
        for n, (name, operands, _) in sorted(live.items()):
            for product, other in (operands, operands[::-1]) if name == "add" else ():
                if uses[product] == 1 and self.varies[product] and live[product][0] == "multiply":
                    live[n] = "multiply_add", (*live.pop(product)[1], other), None
                    break
        return dict(sorted(live.items()))

    def tape(self) -> Tape:
        live = self._tightened()
        last_use = {each: n for n, (_, used, _) in live.items() for each in used}
        places: dict[int, int] = {}
        words: list[int] = []
        free: list[int] = []
        functions, size = [], 0
        for n, (name, operands, detail) in live.items():
            if name == "second":
                places[n] = places[operands[0]] + TILE
                continue
            if name.startswith("store") or (self.varies[n] and free and name != "sincos"):
                places[n] = 0 if name.startswith("store") else free.pop()
            else:
                places[n] = size
                size += 2 * TILE if name == "sincos" else TILE if self.varies[n] else 1
            fields = [word for each in operands for word in (places[each], self.varies[each])]
            fields += [0] * (6 - len(fields))
            if detail is not None:
                fields[2] = detail
            if name in FUNCTIONS:
                functions.append((2 + len(words) + 6, name))
            words += [_CODES["routine" if name in FUNCTIONS else name], places[n], *fields]
            # Freed only now, so that no instruction writes over its own operands.
            free += [
                places[each] for each in set(operands) if last_use[each] == n and self.varies[each]
            ]
        return Tape([len(words) // 8, size, *words], functions)


def assemble(loaded: Mapping[Node, int], stored: Sequence[tuple[Node, int]]) -> Tape:
    """The tape that computes the `stored` nodes from the `loaded` ones; the numbers are slots.

    A negative slot −1 − s stores one number in slot s.
    """
    assembler, values = _Assembler(), {}

    def value(node: Node) -> Any:
        if node not in values:
            values[node] = assembler.add("scalar" if node.uniform else "load", (), loaded[node])
        return values[node]

    nodes = ancestors((node for node, _ in stored), loaded.__contains__)
    cosines = {node.arguments for node in nodes if node.name == "cos"}
    for node in nodes:
        name = "sincos" if node.name == "sin" and node.arguments in cosines else node.name
        values[node] = (
            node.sample
            if node.name == "constant"
            else assembler.emit(name, *map(value, node.arguments))
        )
    for node, slot in stored:
        source = (assembler.placed(value(node)),)
        assembler.add("store" if slot >= 0 else "store_scalar", source, max(slot, -1 - slot))
    return assembler.tape()
