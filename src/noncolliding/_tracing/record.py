"""The record of what users' code computes: a graph of operations on its inputs."""

import math
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from .._support.arrays import Array, lost_meaning

_LARGEST_EXACT_INTEGER = 2**53
_FEW_GATHERS, _MOST_GATHERED = 48, 2**14  # each may cost as much as an operation on all columns


class Untraceable(Exception):
    """The code cannot be recorded. The text names the cause."""


class Node:
    """An operation on earlier nodes, with that many `columns` of values for each path.

    With none it is *uniform*: one value for all. Its sample may be broadcast to more columns.
    """

    __slots__ = ("arguments", "columns", "key", "name", "number", "sample")

    def __init__(
        self, number: int, name: str, arguments: tuple["Node", ...], sample: Any, columns: int
    ) -> None:
        self.number, self.name, self.arguments = number, name, arguments
        self.sample, self.columns = sample, columns
        self.key: Any = None

    @property
    def uniform(self) -> bool:
        return not self.columns


class Record:
    """The nodes of one trace, and the causes that spoil it.

    With the `shape` (paths, particles) of a block, whose two entries differ, the record is for a
    tape. It then admits only the operations in `known`, and values that broadcast to some columns
    for any number of paths. Without a shape it serves one derivative, at the samples themselves.
    """

    def __init__(self, shape: tuple[int, int] | None = None, known: Container[str] = ()) -> None:
        self.shape, self.known = shape, known
        self.refusals: list[str] = []  # kept, in case the user's code catches the exception
        self.hook: Any = None  # the trace hook that watches the present call, if one does
        self._nodes: dict[Any, Node] = {}
        self._count = 0
        self.gathers = 0  # within the present call of users' code
        self.integer_bounds: dict[Node, float] = {}  # the largest size that each can reach

    def refuse(self, cause: str) -> NoReturn:
        self.refusals.append(cause)
        raise Untraceable(cause)

    def new_node(self, name: str, arguments: Sequence[Node], sample: Any, columns: int) -> Node:
        self._count += 1
        return Node(self._count, name, tuple(arguments), sample, columns)

    def node(
        self,
        name: str,
        arguments: Sequence[Node],
        sample: Any,
        *,
        key: Any = None,
        columns: int | None = None,
    ) -> Node:
        """Equal operations share a node. `key` tells apart those that only look equal.

        Without `columns` it is elementwise, and any argument of one column is spread over the rest.
        """
        if columns is None:
            columns = max((each.columns for each in arguments), default=0)
            arguments = [self.spread(each, columns) for each in arguments]
        identity = name, key, *(argument.number for argument in arguments)
        if identity not in self._nodes:
            self._nodes[identity] = self.new_node(name, arguments, sample, columns)
            self._nodes[identity].key = key
        return self._nodes[identity]

    def gathered(self, node: Node, sources: Sequence[int]) -> Node:
        """The node's columns with these numbers. One that has only one gives it for any number."""
        sources = tuple(sources) if node.columns > 1 else (0,) * len(sources)
        if node.uniform or sources == tuple(range(node.columns)):
            return node
        self.gathers += 1
        if self.gathers > max(_FEW_GATHERS, _MOST_GATHERED // max(len(sources), node.columns)):
            self.refuse("so many operations on single columns that numpy is faster")
        sample = np.reshape(node.sample, (-1, np.shape(node.sample)[-1] if node.columns > 1 else 1))
        chosen = self.node("gather", [node], sample[:, sources], key=sources, columns=len(sources))
        if node in self.integer_bounds:
            self.integer_bounds[chosen] = self.integer_bounds[node]
        return chosen

    def spread(self, node: Node, columns: int) -> Node:
        return self.gathered(node, [0] * columns) if node.columns == 1 else node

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
                0, "constant", (), value if type(value) in (float, int) else np.array(value), 0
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
        return self.node("array", (), array, key=array.tobytes(), columns=len(array))

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """An axis as long as the sample's paths is taken for theirs, and so must be the first."""
        if self.shape is not None and len(shape) > 1:
            paths = self.shape[0]
            if len(shape) > 2 or shape[0] not in (1, paths) or shape[1] in (0, paths):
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
