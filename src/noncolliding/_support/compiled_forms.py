"""Methods that have a compiled form, which a recorded step may call without Python.

The form hangs on the method itself, so overriding or discarding the method drops it too.
"""

from collections.abc import Callable
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])


def compiled_as(make: Callable[..., Any]) -> Callable[[Method], Method]:
    """`make(self, ...)` returns the struct that does the method's work, or else None."""

    def declare(method: Any) -> Any:
        method._make_compiled_form = make
        return method

    return declare


def unwrapped(method: Any) -> Any:
    """The function behind a bound method, or behind the forwarder of `shortcuts`."""
    function = getattr(method, "__func__", None)
    return getattr(function, "_forwards_to", function)


def declares_compiled_form(method: Any) -> bool:
    function = unwrapped(method)
    # A wrapper copies the attributes of what it wraps, but may not compute the same.
    return hasattr(function, "_make_compiled_form") and not hasattr(function, "__wrapped__")


def compiled_form(method: Any, *arguments: Any) -> Any:
    if not declares_compiled_form(method):
        return None
    return unwrapped(method)._make_compiled_form(method.__self__, *arguments)
