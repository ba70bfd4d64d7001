"""What the abstract classes share: subclasses may be plain classes or attrs classes."""

import abc
from typing import Any, Self

from .fields import free_own_attributes, guard_fields, note_class_body
from .shortcuts import discard_stale_shortcuts
from .signatures import check_call


class Component(abc.ABC):  # noqa: B024
    """A value with no state between calls."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        note_class_body(cls)
        discard_stale_shortcuts(cls)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        guard_fields(cls)

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        free_own_attributes(cls)
        if args or kwargs:  # unpickling passes neither
            initialise = cls.__init__ if cls.__init__ is not object.__init__ else lambda self: None
            check_call(cls.__name__, initialise, (None, *args), kwargs)
        return super().__new__(cls)
