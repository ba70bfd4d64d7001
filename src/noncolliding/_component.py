"""What the five abstract classes share: subclasses may be plain classes or attrs classes."""

import abc
from collections.abc import Callable
from typing import Any, Self

import attrs

from ._arguments import check_call
from ._describe import describe


def _set_unless_field(self: Any, name: str, value: Any) -> None:
    if name in attrs.fields_dict(type(self)) and name in vars(self):
        error = attrs.exceptions.FrozenInstanceError()
        error.add_note(f"{name} is fixed once set. Pass it to __init__, or use another name.")
        raise error
    object.__setattr__(self, name, value)


def _same_description(self: Any, other: Any) -> bool:
    return type(self) is type(other) and describe(self) == describe(other)


class Component(abc.ABC):  # noqa: B024
    """A value with no state between calls."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # A plain subclass of a frozen built-in must be able to set attributes of its own. Only
        # now, after any decorator has run, is it known to be plain.
        own = vars(cls)
        if attrs.has(cls) and "__attrs_attrs__" not in own:
            for name, method in ("__setattr__", _set_unless_field), ("__eq__", _same_description):
                if name not in own:
                    setattr(cls, name, method)
        if args or kwargs:  # unpickling passes neither
            initialise = cls.__init__ if cls.__init__ is not object.__init__ else lambda self: None
            check_call(cls.__name__, initialise, (None, *args), kwargs)
        return super().__new__(cls)


def depth(cls: type, name: str) -> int:
    """How far up the method resolution order someone wrote `name`. Stand-ins do not count."""
    for level, ancestor in enumerate(cls.__mro__):
        if name in vars(ancestor) and not getattr(vars(ancestor)[name], "_stand_in", False):
            return level
    return len(cls.__mro__)


def written(cls: type, name: str) -> Any:
    """The nearest method `name` that is not a stand-in."""
    return vars(cls.__mro__[depth(cls, name)])[name]


def stand_in(cls: type, name: str, method: Callable[..., Any]) -> None:
    """Replace an inherited method that a subclass's overrides have made stale."""

    def replacement(self: Any, *args: Any, **kwargs: Any) -> Any:
        return method(self, *args, **kwargs)

    replacement.__name__, replacement.__doc__ = name, method.__doc__
    replacement._stand_in = True  # type: ignore[attr-defined]
    setattr(cls, name, replacement)
