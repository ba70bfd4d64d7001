"""Subclasses of frozen attrs classes: their own attributes are free, and no field is lost.

A user's plain class gains one method, a `__setattr__`. The rest is done to the attrs classes.
"""

import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..errors import ContractError
from .authorship import is_ours
from .describe import REPLACED_CACHES, parameters_of
from .equality import same_parameters
from .wording import show

_HIDDEN = "_values_named_like_fields"  # those in the bodies of a class, its mixins and its parents


@attrs.frozen
class _Frozen:
    """It has the `__setattr__` of all frozen classes."""


def _set_unless_field(self: Any, name: str, value: Any) -> None:
    if name in attrs.fields_dict(type(self)) and name in vars(self):
        error = attrs.exceptions.FrozenInstanceError()
        error.add_note(f"{name} is fixed once set. Pass it to __init__, or use another name.")
        raise error
    if isinstance(getattr(type(self), name, None), functools.cached_property):
        vars(self)[REPLACED_CACHES] = (*vars(self).get(REPLACED_CACHES, ()), name)
    object.__setattr__(self, name, value)


def free_own_attributes(cls: type) -> None:
    """Call before an instance is made. Only then is a class known to have had no decorator."""
    if cls.__setattr__ is _Frozen.__setattr__ and "__setattr__" not in vars(cls):
        cls.__setattr__ = _set_unless_field  # type: ignore[assignment, method-assign]


def note_class_body(cls: type) -> None:
    """Call when a class is made: attrs rebuilds one with slots, and drops fields' names from it."""
    if attrs.has(cls) and _HIDDEN not in vars(cls):
        mixins = [base for base in cls.__mro__ if not (attrs.has(base) or is_ours(base))]
        body = {name: value for base in [*mixins, cls] for name, value in vars(base).items()}
        names = [name for name in attrs.fields_dict(cls) if name in body]
        own = {name: body[name] for name in names if not inspect.isdatadescriptor(body[name])}
        setattr(cls, _HIDDEN, getattr(cls, _HIDDEN, {}) | own)


def _refusing_lost_fields(initialise: Callable[..., None], fields: dict[str, Any]) -> Any:
    """It fails if it overwrites a value that a subclass gave to a field."""

    @functools.wraps(initialise)
    def checked(self: Any, *args: Any, **kwargs: Any) -> None:
        intended = getattr(self, _HIDDEN) | vars(self)
        initialise(self, *args, **kwargs)
        for name in fields.keys() & intended.keys():
            field, value, actual = fields[name], intended[name], getattr(self, name)
            passed = inspect.signature(initialise).bind(self, *args, **kwargs).arguments
            # A class's value may stand for a default, which an argument then overrides.
            is_overridden = field.default is not attrs.NOTHING and name in passed
            if callable(actual) and hasattr(value, "__get__") and actual is not value:
                value = value.__get__(self, type(self))
            if not (is_overridden or np.array_equal(actual, value)):
                remedy = f"Pass {name}=... when you build it, or to super().__init__."
                raise ContractError(
                    f"{type(self).__name__} sets {name} = {show(value)}, but {name} is a field, "
                    f"which __init__ then set to {show(actual)}. "
                    + (remedy if field.init else "It follows from the other parameters.")
                )

    return checked


def _compare_and_show_own_attributes(cls: Any) -> None:
    """attrs's `==` and `repr` know only the fields."""
    same_fields, fields_repr = cls.__eq__, cls.__repr__

    def equal(self: Any, other: Any) -> Any:
        return same_fields(self, other) if type(self) is cls else same_parameters(self, other)

    @reprlib.recursive_repr()
    def whole_repr(self: Any) -> str:
        fields, start = attrs.fields_dict(type(self)), fields_repr(self).removesuffix(")")
        own = [f"{n}={show(value)}" for n, value in parameters_of(self).items() if n not in fields]
        separator = ", " if own and not start.endswith("(") else ""
        return f"{start}{separator}{', '.join(own)})"

    cls.__eq__, cls.__repr__ = equal, whole_repr


def guard_fields(cls: Any) -> None:
    """Call when attrs has made a class."""
    fields: dict[str, Any] = attrs.fields_dict(cls)
    hidden = getattr(cls, _HIDDEN, {})
    setattr(cls, _HIDDEN, {name: hidden[name] for name in hidden if fields[name].inherited})
    name = "__attrs_init__" if "__attrs_init__" in vars(cls) else "__init__"
    setattr(cls, name, _refusing_lost_fields(getattr(cls, name), fields))
    if is_ours(cls):
        _compare_and_show_own_attributes(cls)
