"""What a scheme remembers from step to step, as fields of the state.

A memory's *form* is the same tuple, or other value, with a `Kind` in the place of each number or
array. Each of those is a field, with one row or a row for every particle.
"""

import enum
from collections.abc import Callable
from typing import Any

import numpy as np

from .._calling.values import as_values
from .._support.arrays import Array
from .._support.wording import show
from .._tracing.tracer import sample_of
from ..errors import ContractError
from .blocks import Fields

Form = Any


class Kind(enum.IntEnum):
    """Each can hold those before it."""

    INTEGER = enum.auto()
    FLOAT = enum.auto()
    COLUMN = enum.auto()  # a value for each path
    ARRAY = enum.auto()

    def __repr__(self) -> str:
        return self.name.lower()


def _mapped(function: Callable[[Any], Any], memory: Any) -> Any:
    if not isinstance(memory, tuple):
        return None if memory is None else function(memory)
    parts = [_mapped(function, part) for part in memory]
    return getattr(memory, "_make", tuple)(parts)


def leaves_of(memory: Any) -> list[Any]:
    leaves: list[Any] = []
    _mapped(leaves.append, memory)
    return leaves


def field_names(form: Form) -> list[str]:
    return [f"memory {k}" for k in range(len(leaves_of(form)))]


def form_of(title: str, memory: Any, x: Array) -> Form:
    def kind_of(leaf: Any) -> Kind:
        value = sample_of(leaf)
        if not isinstance(value, int | float | np.number | np.bool_ | np.ndarray):
            raise ContractError(
                f"{title} gave the memory {show(value)}. It must be a number, an array shaped like "
                "x, or a tuple of them."
            )
        if isinstance(value, int | np.integer | np.bool_):
            return Kind.INTEGER
        shape = np.shape(as_values(f"{title}, for its memory,", value, sample_of(x)))
        return Kind.FLOAT if not shape else Kind.COLUMN if shape[1:] == (1,) else Kind.ARRAY

    return _mapped(kind_of, memory)


def narrowed(kind: Kind, field: Array) -> Any:
    """The value that a field holds."""
    if kind >= Kind.COLUMN:
        return field if kind is Kind.ARRAY else field[:, :1]
    number = field.item(0)
    return int(number) if kind is Kind.INTEGER and number.is_integer() else number


def unpacked(form: Form, state: Fields) -> Any:
    names = iter(field_names(form))
    return _mapped(lambda kind: state[next(names)], form)


def packed(title: str, form: Form, memory: Any, x: Array) -> Fields:
    found = form_of(title, memory, x)
    kinds = zip(leaves_of(found), leaves_of(form), strict=False)
    fits = all(own <= max(held, Kind.FLOAT) for own, held in kinds)
    if not fits or _mapped(bool, found) != _mapped(bool, form):
        raise ContractError(
            f"{title} gave a memory of the form {found!r}, where it had given {form!r}. After the "
            "first few steps the form must stay. Where a number may become an array, add 0 * x."
        )
    return dict(zip(field_names(form), leaves_of(memory), strict=True))
