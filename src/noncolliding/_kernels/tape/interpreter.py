"""The interpreter of tapes: elementwise programs on flat arrays.

Operands are positions in a scratch list of vectors. A register holds `TILE` vectors, so that an
instruction is dispatched once for many elements. An operand with stride 0 is a single vector that
stands for all. Booleans are 0.0 and 1.0.
"""

import enum
from typing import Annotated

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import helper
from ..language.lanes import WIDTH, Value, any_lane, floor, fma, splat, sqrt, where, zeros
from ..language.structs import Struct, compiled
from ..language.views import as_rows, flat, load, section, store
from ..language.words import VectorList
from ..language.worker import Worker, new_rows, spend
from .library import Binary, SineAndCosine, Unary

TILE = 16


class Operation(enum.IntEnum):
    CONSTANT = enum.auto()
    SCALAR = enum.auto()  # the one number of a slot
    LOAD = enum.auto()
    STORE = enum.auto()
    STORE_SCALAR = enum.auto()
    UNARY = enum.auto()  # a function of the library
    BINARY = enum.auto()
    SINCOS = enum.auto()  # the cosines go to the register after the sines
    MULTIPLY_ADD = enum.auto()
    # From here on, each is an operation of a record, under the same name.
    ADD = enum.auto()
    SUBTRACT = enum.auto()
    MULTIPLY = enum.auto()
    DIVIDE = enum.auto()
    PRODUCT = enum.auto()  # the chain rule's, in which 0 beats an infinity
    NEGATIVE = enum.auto()
    ABSOLUTE = enum.auto()
    SQRT = enum.auto()
    FLOOR = enum.auto()
    LESS = enum.auto()
    LESS_EQUAL = enum.auto()
    EQUAL = enum.auto()
    MAXIMUM = enum.auto()
    MINIMUM = enum.auto()
    WHERE = enum.auto()


INSTRUCTION = np.dtype(
    [
        ("operation", "i8"),
        ("target", "i8"),
        *((name, "i8") for name in ("a", "a_stride", "b", "b_stride", "c", "c_stride")),
        ("slot", "i8"),  # of a load or a store
        ("function", "i8"),  # its number among the tape's unary or binary ones
        ("constant", "f8"),
    ]
)


@helper
def _product(u: Value, v: Value) -> Value:
    return where((u == 0.0) | (v == 0.0), 0.0, u * v)


@helper
def _rarer(operation: int, u: Value, v: Value, w: Value) -> Value:
    """The operations that are too rare to be worth a loop of their own."""
    if operation == Operation.WHERE:
        return where(u == 0.0, w, v)
    if operation == Operation.MAXIMUM:
        return where((u > v) | ~(u == u), u, v)
    if operation == Operation.MINIMUM:
        return where((u < v) | ~(u == u), u, v)
    if operation == Operation.LESS:
        return where(u < v, 1.0, 0.0)
    if operation == Operation.LESS_EQUAL:
        return where(u <= v, 1.0, 0.0)
    if operation == Operation.EQUAL:
        return where(u == v, 1.0, 0.0)
    if operation == Operation.SQRT:
        return sqrt(u)
    if operation == Operation.FLOOR:
        return floor(u)
    return abs(u) if operation == Operation.ABSOLUTE else -u


class Tape(Struct):
    instructions: Annotated[NDArray[np.void], numba.from_dtype(INSTRUCTION)[::1]]
    uniform_instructions: int  # they come first, and are run for the first tile alone
    scratch_vectors: int
    unary: tuple[Unary, ...]
    binary: tuple[Binary, ...]
    sincos: SineAndCosine | None

    @compiled
    def run(self, worker: Worker, slots: VectorList, size: int) -> bool:
        """The slots hold `size` elements each, or one. Tell whether all stored ones are finite."""
        poison = zeros(WIDTH)
        r = new_rows(worker, self.scratch_vectors, poison)
        numbers, count = flat(r), len(self.instructions)
        for first in range(0, size, TILE * WIDTH):
            vectors = TILE if size - first >= TILE * WIDTH else (size - first + WIDTH - 1) // WIDTH
            whole = min(TILE, (size - first) // WIDTH)
            spend(worker, count * vectors * WIDTH)
            for position in range(self.uniform_instructions if first else 0, count):
                instruction = self.instructions[position]
                operation, to = instruction["operation"], instruction["target"]
                a, sa = instruction["a"], instruction["a_stride"]
                b, sb = instruction["b"], instruction["b_stride"]
                c, sc = instruction["c"], instruction["c_stride"]
                n = vectors if sa | sb | sc else 1
                if operation == Operation.MULTIPLY:
                    for i in range(n):
                        r[to + i] = r[a + i * sa] * r[b + i * sb]
                elif operation == Operation.MULTIPLY_ADD:  # rounded twice, as in numpy
                    for i in range(n):
                        r[to + i] = r[a + i * sa] * r[b + i * sb] + r[c + i * sc]
                elif operation == Operation.ADD:
                    for i in range(n):
                        r[to + i] = r[a + i * sa] + r[b + i * sb]
                elif operation == Operation.SUBTRACT:
                    for i in range(n):
                        r[to + i] = r[a + i * sa] - r[b + i * sb]
                elif operation == Operation.DIVIDE:
                    for i in range(n):
                        r[to + i] = r[a + i * sa] / r[b + i * sb]
                elif operation == Operation.PRODUCT:
                    for i in range(n):
                        r[to + i] = _product(r[a + i * sa], r[b + i * sb])
                elif operation > Operation.PRODUCT:
                    for i in range(n):
                        r[to + i] = _rarer(operation, r[a + i * sa], r[b + i * sb], r[c + i * sc])
                elif operation == Operation.LOAD:
                    source = slots[instruction["slot"]]
                    for i in range(whole):
                        r[to + i] = as_rows(source, poison)[first // WIDTH + i]
                    if whole < vectors:
                        r[to + whole] = load(source, first + whole * WIDTH, poison)
                elif operation == Operation.STORE:
                    target = slots[instruction["slot"]]
                    for i in range(whole):
                        value = r[a + i * sa]
                        as_rows(target, poison)[first // WIDTH + i] = value
                        poison = fma(value, 0.0, poison)
                    if whole < vectors:
                        store(target, first + whole * WIDTH, r[a + whole * sa])
                        poison = fma(r[a + whole * sa], 0.0, poison)
                elif operation == Operation.CONSTANT:
                    r[to] = splat(instruction["constant"], poison)
                elif operation == Operation.SCALAR:
                    r[to] = splat(slots[instruction["slot"]][0], poison)
                elif operation == Operation.STORE_SCALAR:
                    slots[instruction["slot"]][0] = numbers[a * WIDTH]
                else:
                    u = section(numbers, a * WIDTH, (n if sa else 1) * WIDTH)
                    out = section(numbers, to * WIDTH, n * WIDTH)
                    if operation == Operation.UNARY:
                        self.unary[instruction["function"]].apply(worker, u, out)
                    elif operation == Operation.BINARY:
                        v = section(numbers, b * WIDTH, (n if sb else 1) * WIDTH)
                        self.binary[instruction["function"]].apply(worker, u, v, out)
                    else:
                        cosines = section(numbers, (to + TILE) * WIDTH, n * WIDTH)
                        self.sincos.apply(worker, u, out, cosines)  # type: ignore[union-attr]
        return not any_lane(~(poison == 0.0))
