"""An observable's state, while an adaptive scheme has its paths at different times.

Those at one time form a cohort, which has a state of its own: the same tuples, lists and dicts,
with its rows of each array. Cohorts part when only some of their paths step, and join as they meet.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.short_noise import Rows
from .._support.wording import show
from ..errors import ContractError


def _mapped(function: Callable[..., Any], state: Any, *others: Any) -> Any:
    """Over the leaves of states that have one form."""
    if isinstance(state, dict) and all(state.keys() == other.keys() for other in others):
        return {key: _mapped(function, state[key], *(o[key] for o in others)) for key in state}
    if isinstance(state, tuple | list) and all(len(state) == len(other) for other in others):
        parts = [_mapped(function, *leaves) for leaves in zip(state, *others, strict=True)]
        return getattr(state, "_make", type(state))(parts)
    for leaf in state, *others:
        if not (leaf is None or np.isscalar(leaf) or isinstance(leaf, np.ndarray)):
            raise _unfit(leaf)
    return function(state, *others)


def _unfit(part: Any) -> ContractError:
    return ContractError(
        "Under a scheme with a longest_step, paths take different steps. So an observable's state "
        "must be numbers and arrays with a row for each path, or tuples, lists and dicts of those, "
        f"which do not grow with the steps. This one holds {show(part)}. Keep constants on the "
        "observable, or use a scheme with no such rule."
    )


def _taken(state: Any, rows: Rows, paths: int) -> Any:
    def take(leaf: Any) -> Any:
        if np.ndim(leaf) and len(leaf) != paths:
            raise _unfit(leaf)
        return leaf[rows] if np.ndim(leaf) else leaf

    return _mapped(take, state)


def _joined(first: Any, second: Any, sizes: tuple[int, int], order: Rows) -> Any:
    def join(one: Any, other: Any) -> Any:
        if not (np.ndim(one) or np.ndim(other)) and (
            one == other or (isinstance(one, float) and np.isclose(one, other, 1e-9, 0))
        ):
            return one
        shape = max(np.shape(one), np.shape(other), key=len)[1:]
        parts = (np.broadcast_to(v, (n, *shape)) for v, n in zip((one, other), sizes, strict=True))
        return np.concatenate([*parts])[order]

    return _mapped(join, first, second)


class Cohorts:
    def __init__(self, t: float, state: Any, paths: int) -> None:
        self._at = {t: (np.arange(paths), _taken(state, np.arange(paths), paths))}

    def move(self, rows: Rows, start: float, end: float, update: Callable[[Any], Any]) -> None:
        """For some paths, in increasing order, that step between these times."""
        own, state = self._at.pop(start)
        if len(rows) < len(own):
            places = own.searchsorted(rows)
            others = np.delete(np.arange(len(own)), places)
            self._at[start] = own[others], _taken(state, others, len(own))
            state = _taken(state, places, len(own))
        state = update(state)
        if end in self._at:
            there, theirs = self._at[end]
            order = (both := np.append(rows, there)).argsort(kind="stable")
            rows, state = both[order], _joined(state, theirs, (len(rows), len(there)), order)
        self._at[end] = rows, state

    def together(self) -> Any:
        """The state of all paths, when they are at one time."""
        ((_, state),) = self._at.values()
        return state
