"""Subclasses of frozen attrs classes: their own attributes are free, and no field is lost."""

import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..errors import ContractError
from .describe import REPLACED_CACHES, parameters_of
from .equality import same_parameters
from .wording import show

_ASSIGNED, _IN_BODY, _WRITES_REPR = "_fields_assigned", "_fields_in_body", "_repr_in_body"


def _set_unless_field(self: Any, name: str, value: Any) -> None:
    if name in attrs.fields_dict(type(self)):
        if name in vars(self):
            error = attrs.exceptions.FrozenInstanceError()
            error.add_note(f"{name} is fixed once set. Pass it to __init__, or use another name.")
            raise error
        vars(self).get(_ASSIGNED, {})[name] = value
    if isinstance(getattr(type(self), name, None), functools.cached_property):
        vars(self)[REPLACED_CACHES] = (*vars(self).get(REPLACED_CACHES, ()), name)
    object.__setattr__(self, name, value)


def _with_own_attributes(fields_repr: Callable[[Any], str]) -> Callable[[Any], str]:
    """attrs's repr, which knows only the fields, with the attributes of a plain subclass."""

    @reprlib.recursive_repr()
    def whole_repr(self: Any) -> str:
        fields, start = attrs.fields_dict(type(self)), fields_repr(self).removesuffix(")")
        own = [f"{n}={show(value)}" for n, value in parameters_of(self).items() if n not in fields]
        separator = ", " if own and not start.endswith("(") else ""
        return f"{start}{separator}{', '.join(own)})"

    return whole_repr


def _is_overwritten(cls: type, name: str, value: Any) -> bool:
    """Whether the class or a mixin has a value there that an instance's own would hide."""
    plain = (base for base in cls.__mro__ if base is cls or not attrs.has(base))
    return any(name in vars(base) for base in plain) and not inspect.isdatadescriptor(value)


def _class_values(cls: type) -> dict[str, Any]:
    """What subclasses wrote in their bodies under the names of inherited fields."""
    values = {}
    for field in attrs.fields(cls):
        for ancestor in cls.__mro__:
            own = vars(ancestor)
            declared = [f.name for f in own.get("__attrs_attrs__", ()) if not f.inherited]
            if field.name in (*declared, *own.get("__dataclass_fields__", ())):
                break
            if field.name in own.get(_IN_BODY, ()):
                values[field.name] = own[_IN_BODY][field.name]
                break
    return values


def _refusing_lost_fields(cls: type) -> Callable[..., None]:
    """An __init__ that fails if it overwrote a value that the subclass had given to a field."""
    initialise, class_values = cls.__init__, _class_values(cls)  # type: ignore[misc]

    @functools.wraps(initialise)
    def checked(self: Any, *args: Any, **kwargs: Any) -> None:
        if type(self) is not cls:
            return initialise(self, *args, **kwargs)
        intended = vars(self)[_ASSIGNED] = dict(class_values)
        initialise(self, *args, **kwargs)
        del vars(self)[_ASSIGNED]
        passed = (
            inspect.signature(initialise).bind(self, *args, **kwargs).arguments if intended else {}
        )
        for name, value in intended.items():
            field, actual = attrs.fields_dict(cls)[name], getattr(self, name)
            # A class's value may stand for a default, which an argument then overrides.
            passed_on_purpose = field.default is not attrs.NOTHING and name in passed
            if callable(actual) and hasattr(value, "__get__"):
                value = value if actual is value else value.__get__(self, cls)
            if not (np.array_equal(actual, value) or passed_on_purpose):
                remedy = (
                    f"Pass {name}=... when you build it, or to super().__init__."
                    if field.init
                    else "It follows from the other parameters, so set those."
                )
                raise ContractError(
                    f"{cls.__name__} sets {name} = {show(value)}, but {name} is a field, which "
                    f"__init__ then set to {show(actual)}. {remedy}"
                )

    checked._checks_fields = cls  # type: ignore[attr-defined]
    return checked


def kept_from_subclasses(*names: str) -> Callable[[type, list[Any]], list[Any]]:
    """attrs's `field_transformer` for a new field, whose argument a released subclass may have too.

    One `__init__` cannot take both, and attrs does not hand down a field that is marked inherited.
    """
    return lambda cls, fields: [
        field.evolve(inherited=True) if field.name in names else field for field in fields
    ]


def note_class_body(cls: type) -> None:
    """Call when a class is made: attrs rebuilds one with slots, and drops fields' names from it."""
    if _WRITES_REPR not in vars(cls):
        setattr(cls, _WRITES_REPR, "__repr__" in vars(cls))
    if attrs.has(cls) and _IN_BODY not in vars(cls):
        body = {name: inspect.getattr_static(cls, name, None) for name in attrs.fields_dict(cls)}
        setattr(cls, _IN_BODY, {n: v for n, v in body.items() if _is_overwritten(cls, n, v)})


def prepare_class(cls: type) -> None:
    """Call before an instance is made. Only then, after any decorator, is a class known."""
    if not attrs.has(cls) or getattr(cls.__init__, "_checks_fields", None) is cls:  # type: ignore[misc]
        return
    if "__attrs_attrs__" not in vars(cls):
        for name, method in ("__setattr__", _set_unless_field), ("__eq__", same_parameters):
            if name not in vars(cls):
                setattr(cls, name, method)
        source = next(base for base in cls.__mro__ if "__repr__" in vars(base))
        if "__attrs_attrs__" in vars(source) and not vars(source).get(_WRITES_REPR):
            cls.__repr__ = _with_own_attributes(cls.__repr__)  # type: ignore[assignment, method-assign]
    cls.__init__ = _refusing_lost_fields(cls)  # type: ignore[misc, method-assign]
