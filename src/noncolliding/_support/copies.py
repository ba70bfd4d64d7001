"""Shallow copies of components, with some members replaced."""

import types
from copy import deepcopy
from typing import Any, TypeVar

import numpy as np

Original = TypeVar("Original")


def copy_with(original: Original, **members: Any) -> Original:
    """A shallow copy whose own calls to these members reach the replacements too.

    It shares the original's resources and does not own them, so it never runs `__del__`.
    """
    cls = type(original)
    overrides: dict[str, Any] = {
        name: None for name in members if isinstance(getattr(cls, name, None), property)
    }
    if hasattr(cls, "__del__"):
        overrides["__del__"] = lambda self: None
    if overrides:
        # pickle cannot find this subclass by its name.
        overrides["__reduce_ex__"] = lambda self, protocol: (_rebuilt, (original, members))
        overrides |= {"__slots__": (), "__module__": cls.__module__}
        cls = type(cls)(cls.__name__, (cls,), overrides)  # type: ignore[misc]
    copy = object.__new__(cls)
    vars(copy).update(vars(original))
    for base in [base for base in cls.__mro__ if base.__dict__.get("__slots__")]:
        for name, slot in vars(base).items():
            if isinstance(slot, types.MemberDescriptorType) and hasattr(original, name):
                slot.__set__(copy, getattr(original, name))
    for name, member in members.items():
        object.__setattr__(copy, name, member)
    return copy


def spare_copy(original: Original) -> Original:
    """For a probe. A component should keep no state, but one that does must not have it changed."""
    members: dict[str, Any] = {}
    for name, value in vars(original).items():
        if isinstance(value, np.random.Generator | np.random.RandomState):
            members[name] = deepcopy(value)
        elif type(value) in (list, dict):
            members[name] = value.copy()
    return copy_with(original, **members)


def _rebuilt(original: Original, members: dict[str, Any]) -> Original:
    return copy_with(original, **members)
