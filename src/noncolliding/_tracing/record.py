"""The record of what users' code computes: a graph of operations on its inputs."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from .._support.arrays import Array, lost_meaning

_LARGEST_EXACT_INTEGER = 2**53


class Untraceable(Exception):
    """The code cannot be recorded. The text names the cause."""


class Node:
    """An operation on earlier nodes. `uniform` means one value for all paths and particles."""

    __slots__ = ("arguments", "key", "name", "number", "sample", "uniform")

    def __init__(
        self, number: int, name: str, arguments: tuple["Node", ...], sample: Any, uniform: bool
    ) -> None:
        self.number, self.name, self.arguments = number, name, arguments
        self.sample, self.uniform = sample, uniform
        self.key: Any = None


class Record:
    """The nodes of one trace, and the causes that spoil it.

    With the `shape` (paths, particles) of a block, whose two entries differ, the record is for a
    tape. It then admits only the operations in `known`, and values that broadcast to a block of
    any length. Without a shape it serves one derivative, at the samples themselves.
    """

    def __init__(self, shape: tuple[int, int] | None = None, known: Container[str] = ()) -> None:
        self.shape, self.known = shape, known
        self.refusals: list[str] = []  # kept, in case the user's code catches the exception
        self.hook: Any = None  # the trace hook that watches the present call, if one does
        self._nodes: dict[Any, Node] = {}
        self._count = 0
        self.integer_bounds: dict[Node, float] = {}  # the largest size that each can reach

    def refuse(self, cause: str) -> NoReturn:
        self.refusals.append(cause)
        raise Untraceable(cause)

    def new_node(self, name: str, arguments: Sequence[Node], sample: Any, uniform: bool) -> Node:
        self._count += 1
        return Node(self._count, name, tuple(arguments), sample, uniform)

    def node(
        self,
        name: str,
        arguments: Sequence[Node],
        sample: Any,
        *,
        key: Any = None,
        uniform: bool | None = None,
    ) -> Node:
        """Equal operations share a node. `key` tells apart those that only look equal."""
        identity = name, key, *(argument.number for argument in arguments)
        if identity not in self._nodes:
            uniform = all(each.uniform for each in arguments) if uniform is None else uniform
            self._nodes[identity] = self.new_node(name, arguments, sample, uniform)
            self._nodes[identity].key = key
        return self._nodes[identity]

    def integer_node(self, name: str, arguments: Sequence[Node], sample: Any, bound: float) -> Node:
        """A tape holds integers as floats, which is exact while they stay within `bound`."""
        if bound > _LARGEST_EXACT_INTEGER:
            self.refuse("integers that could exceed 2**53")
        signed = self.node(name, arguments, sample, key=int)
        node = self.node("add", (signed, self.constant(0.0)), sample, key=int)  # no integer is −0
        self.integer_bounds[node] = bound
        return node

    def constant(self, value: Any) -> Node:
        if self.shape is None:  # a copy, as the code may go on to change its array
            return Node(
                0, "constant", (), value if type(value) in (float, int) else np.array(value), True
            )
        if type(value) is int:
            if abs(value) > 1e300 or float(value) != value:
                self.refuse("an integer that float64 cannot hold")
            value = float(value)
        if type(value) is not float:
            array = np.asarray(value)
            if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8 or lost_meaning(value):
                self.refuse(f"a constant of type {type(value).__name__}")
            if array.size != 1:
                return self._constant_array(np.array(array, np.float64))
            value = float(array.item())
        return self.node("constant", (), value, key=value.hex())

    def _constant_array(self, array: Array) -> Node:
        self.check_shape(array.shape)
        if array.ndim == 2 or (len(array),) == (self.shape or ())[:1]:
            if not (array == array[0]).all():
                self.refuse("a constant that differs between paths")
            return self.constant(array[0])
        if (array == array[0]).all():
            return self.constant(float(array[0]))
        return self.node("array", (), array, key=array.tobytes(), uniform=False)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if self.shape is not None and shape and shape != self.shape:
            paths, particles = self.shape
            if shape not in ((paths,), (paths, 1), (particles,), (1, particles), (1,), (1, 1)):
                self.refuse(f"an array of shape {shape}")


def integer_bound(name: str, bounds: Sequence[float]) -> float:
    """The largest size of an operation's result, given those of its operands."""
    if name == "square":
        return bounds[0] ** 2
    return math.prod(bounds) if name == "multiply" else sum(bounds)


def ancestors(roots: Iterable[Node], known: Callable[[Node], bool]) -> list[Node]:
    """The roots and all that they need, in order, short of the `known` nodes."""
    found, pending = {}, list(roots)
    while pending:
        node = pending.pop()
        if node.number not in found and not known(node):
            found[node.number] = node
            pending += node.arguments
    return [found[number] for number in sorted(found)]
