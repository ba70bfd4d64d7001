"""Which columns of an input each column of a recorded value is computed from."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .record import Node, ancestors

NO_COLUMN, SEVERAL = -1, -2
_FIXED = "constant", "array"


def _merged(left: Any, right: Any) -> Any:
    either = np.where(left == NO_COLUMN, right, left)
    return np.where((right == NO_COLUMN) | (right == either), either, SEVERAL)


def _through(node: Node, sources: list[Any]) -> Any:
    """From those of its arguments. A fixed choice or a fixed factor of 0 leaves some out."""
    if node.name == "gather":
        return np.broadcast_to(sources[0], node.arguments[0].columns)[list(node.key)]
    if node.name in ("sum", "max"):
        distinct = np.setdiff1d(sources[0], NO_COLUMN)
        return SEVERAL if len(distinct) > 1 else distinct[0] if len(distinct) else NO_COLUMN
    if node.name == "where" and node.arguments[0].name in _FIXED:
        return np.where(node.arguments[0].sample, *sources[1:])
    merged: Any = functools.reduce(_merged, sources, NO_COLUMN)
    for factor in node.arguments if node.name == "multiply" else ():
        if factor.name in _FIXED:
            merged = np.where(factor.sample == 0, NO_COLUMN, merged)
    return merged


def sources_of(value: Node, variable: Node) -> NDArray[np.intp]:
    """For each column of the value: the one column that it reads, NO_COLUMN or SEVERAL."""
    found: dict[Node, Any] = {variable: np.arange(variable.columns)}
    for node in ancestors([value], found.__contains__):
        if not found.keys().isdisjoint(node.arguments):
            found[node] = _through(node, [found.get(each, NO_COLUMN) for each in node.arguments])
    return np.atleast_1d(found.get(value, NO_COLUMN))
