"""Checks of single arguments. Each takes a name and a value, and returns the value to use."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from ..errors import ArgumentError, ArgumentTypeError
from .arrays import require_plain
from .wording import show, suggest

MOST_VARIABLES = 2**25  # the counter of the noise has room for no more


def as_number(name: str, value: Any) -> Any:
    """The number in an array of no dimensions, whatever its library. Other values are unchanged."""
    if type(value) in (float, int):
        return value
    require_plain(name, value)
    if getattr(value, "ndim", None) != 0 or not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    # A date or a duration would come out as a count of nanoseconds.
    return str(array) if array.dtype.kind in "mM" else array.item()


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """Accept whole numbers, 1e4 included."""
    value = as_number(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ArgumentTypeError(f"{name} must be an integer, got {show(value)}.")
    whole = isinstance(value, numbers.Integral) or float(value).is_integer()
    if not whole or value < minimum:
        raise ArgumentError(f"{name} must be an integer of at least {minimum}, got {show(value)}.")
    return int(value)  # type: ignore[call-overload, no-any-return]


def variable_count(name: str, value: Any, minimum: int = 1) -> int:
    """Of particles, or of further variables."""
    if (count := integer(name, value, minimum)) > MOST_VARIABLES:
        raise ArgumentError(
            f"{name}={show(value)} is above the limit of 2**25 = {MOST_VARIABLES:,}. Take fewer."
        )
    return count


def real(name: str, value: Any) -> float:
    value = as_number(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ArgumentTypeError(f"{name} must be a real number, got {show(value)}.")
    if not math.isfinite(value):
        raise ArgumentError(f"{name} must be finite, got {show(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise ArgumentError(f"{name} must be greater than 0, got {show(value)}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if real(name, value) < 0:
        raise ArgumentError(f"{name} must be 0 or more, got {show(value)}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < real(name, value) < 1:
        raise ArgumentError(f"{name} must lie strictly between 0 and 1, got {show(value)}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ArgumentTypeError(f"{name} must be True or False, got {show(value)}.")
    return bool(value)


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ArgumentError(f"{name}={show(value)} is not known. {suggest(str(value), options)}")
    return value


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise ArgumentTypeError(f"{name} must be a function, got {show(value)}.")
    return value


def instance(name: str, value: Any, base: type) -> None:
    """Refuse anything but an instance of `base`, with a hint for a class given by mistake."""
    if isinstance(value, type) and issubclass(value, base):
        raise ArgumentTypeError(
            f"{name} must be an instance, got the class {value.__name__}. "
            f"Call it: {value.__name__}(...)."
        )
    if not isinstance(value, base):
        raise ArgumentTypeError(
            f"{name} must be an instance of noncolliding.{base.__name__}, got {show(value)}."
        )


def checked(name: str, check: Callable[[str, Any], Any], **options: Any) -> Any:
    """An attrs field whose value passes through one of the checks above."""

    def convert(value: Any) -> Any:
        return check(name, value)

    return attrs.field(converter=convert, **options)


def optional(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda name, value: None if value is None else check(name, value)
