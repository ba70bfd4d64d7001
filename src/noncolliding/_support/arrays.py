"""The array types, and turning users' values into arrays."""

import functools
import hashlib
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from ..errors import ArgumentError, ArgumentTypeError
from .wording import show

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
FEW_ULPS = 4 * 2.0**-52
BLOWN_UP = 1e15  # a position


def _any_part(value: Any, test: Callable[[Any], bool]) -> bool:
    if isinstance(value, list | tuple):
        return any(_any_part(item, test) for item in value if type(item) not in (float, int))
    return type(value) is not np.ndarray and test(value)


def _is_masked(value: Any) -> bool:
    return isinstance(value, np.ndarray) and hasattr(value, "mask") and np.ma.is_masked(value)


def _carries_units(value: Any) -> bool:
    """As astropy, pint and unyt hold them, bare or within xarray. A mere label is not a unit."""
    if hasattr(type(value), "variable"):  # a DataArray
        return _carries_units(value.data)
    owner = value if isinstance(value, np.ndarray) else type(value)
    units = [getattr(value, name) for name in ("unit", "units") if hasattr(owner, name)]
    return any(str(unit) not in ("None", "", "dimensionless") for unit in units)


def lost_meaning(value: Any) -> str | None:
    """What conversion to plain numbers would silently drop, with the remedy; None if nothing."""
    if _any_part(value, _is_masked):
        return (
            "masked entries, which would count as the numbers under the mask. Remove them, or give "
            "them values with np.ma.filled(values, ...)."
        )
    if _any_part(value, _carries_units):
        return (
            "units, which would be dropped. Give plain numbers in one system of units, with angles "
            "in radians: values.to_value(unit) in astropy, or values.m_as(unit) in pint."
        )
    return None


def require_plain(name: str, value: Any) -> None:
    if lost := lost_meaning(value):
        raise ArgumentError(f"{name} has {lost}")


def finite_array(name: str, value: Any, *, or_infinite: bool = False) -> Array:
    """A read-only float64 copy, so that neither side can change the other's data."""
    require_plain(name, value)
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = np.array(array, dtype=np.float64)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            f"{name} must be a rectangular array of real numbers, got {show(value)}."
        ) from None
    refused = np.isnan(array) if or_infinite else ~np.isfinite(array)
    if refused.any():
        index = np.argwhere(np.atleast_1d(refused))[0].tolist()
        entry = f"{name}{index} = {array[tuple(index)]}" if array.ndim else f"{name} = {array}"
        raise ArgumentError(
            f"{name} must be {'a number' if or_infinite else 'finite'}, but {entry}."
        )
    array.flags.writeable = False
    return array


def rounding_of(*given: Any) -> float:
    """The relative rounding of numbers, given the coarsest float type among these arguments."""
    rounding = FEW_ULPS
    for value in given:
        for item in value[-1:] if isinstance(value, list | tuple) else [value]:
            dtype = getattr(item, "dtype", None)
            if isinstance(dtype, np.dtype) and dtype.kind == "f":
                rounding = max(rounding, float(np.finfo(dtype).eps))
    return rounding


def same_arrays() -> Any:
    """Options for an attrs field that holds an array."""
    return {"eq": attrs.cmp_using(eq=np.array_equal, require_same_type=False), "hash": False}


def digest(array: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data).hexdigest()


def within(x: Array, low: float, high: float) -> Array:
    """The nearest values in the interval, always as a new array."""
    x = np.maximum(x, low) if low > -math.inf else x.copy(order="K")
    return np.minimum(x, high) if high < math.inf else x


def scattered(*shape: int) -> Array:
    """Fixed numbers in [−1, 1] with no pattern that a model could share."""
    size, cycle = math.prod(shape), _scattered_cycle()
    return (cycle[:size].copy() if size <= len(cycle) else np.resize(cycle, size)).reshape(shape)


@functools.cache
def _scattered_cycle() -> Array:
    prime = 20_011
    return np.arange(1, prime + 1, dtype=np.int64) ** 2 * 7919 % prime / (prime // 2) - 1
