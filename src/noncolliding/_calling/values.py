"""What a user's function returned, checked and made fit for arithmetic."""

import contextlib
import enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array, lost_meaning
from .._support.wording import show
from .._tracing.tracer import Tracer
from ..errors import ContractError

_ONE_VALUE_FOR_ALL = (
    "A parameter may have one value for each particle, but not one for each path: x holds only a "
    "block of the paths. To sweep a parameter, make it the y of an ExtendedModel, or run once for "
    "each value with the same seed, which gives every value the same noise."
)
_KEEP_THE_AXIS = (
    "One column, or a sum over the particles, has shape (paths,), which does not line up with x. "
    "Keep its axis, as in y[:, [0]] and x.mean(axis=1, keepdims=True)."
)


class PathFault(ContractError):
    """A wrong value for one row of a block. A run puts the path's number before the text."""

    def __init__(self, text: str, path: int = 0) -> None:
        super().__init__(text)
        self.path = path


def advice_on_shapes(complaint: str, x: Array) -> str:
    """For a complaint that names the shapes which did not broadcast."""
    return _KEEP_THE_AXIS if f"({len(x)},)" in complaint else _ONE_VALUE_FOR_ALL


def real_array(title: str, value: Any) -> NDArray[Any]:
    """numpy's own array, which neither aligns labels nor masks. Booleans and integers stay so."""
    if lost := lost_meaning(value):
        raise ContractError(f"{title} gave values with {lost}")
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind == "c":
        raise ContractError(
            f"{title} must give real numbers, but gave complex ones. Take their .real, .imag or "
            "abs, or stack those."
        )
    if array.dtype.kind == "O":  # such as fractions, or what np.frompyfunc gives
        with contextlib.suppress(TypeError, ValueError):
            return np.reshape([float(each) for each in array.flat], array.shape)
    hint = " Is a `return` missing?" if value is None else ""
    raise ContractError(f"{title} must return real numbers, got {show(value)}.{hint}")


def as_values(title: str, value: Any, x: Array) -> Any:
    """A number, a tracer or an array, which broadcasts to x."""
    if type(value) is float or isinstance(value, Tracer):
        return value
    array = np.asarray(real_array(title, value), np.float64)
    if not array.ndim or array.shape == x.shape:
        return array
    axes = zip(array.shape[::-1], x.shape[::-1], strict=False)
    if array.ndim > x.ndim or any(length not in (1, wanted) for length, wanted in axes):
        is_by_path = array.shape == (len(x),) or (array.ndim == 2 and len(array) != len(x))
        raise ContractError(
            f"{title} returned shape {array.shape} for x of shape (paths, particles) = {x.shape}, "
            "and does not broadcast. Return that shape, one value for each particle, or a number."
            + (f" {advice_on_shapes(str(array.shape), x)}" if is_by_path else "")
        )
    return array


def as_block(title: str, value: Any, x: Array) -> Array:
    """A new array with the shape of x."""
    return np.full_like(x, as_values(title, value, x), np.float64)


def as_column(title: str, value: Any, paths: int) -> Any:
    """One number for all paths, or a column with one for each. It takes tracers too."""
    values: Any = (
        value if type(value) is float or isinstance(value, Tracer) else real_array(title, value)
    )
    if np.shape(values) not in ((), (1,), (paths,), (paths, 1)):
        raise ContractError(
            f"{title} must give one number for each path, with shape (paths,) or (paths, 1), or "
            f"one for all; got shape {np.shape(values)} for {paths} paths."
        )
    if not isinstance(values, Tracer):
        values = np.asarray(values, np.float64) if np.ndim(values) else float(values)
    return values[:, None] if np.ndim(values) == 1 else values


class EachPath(enum.Enum):
    """What a function may give for each path."""

    NUMBER = "one number for each path"
    ROW = "a number or a row of numbers for each path"
    VALUE = "one value for each path"


def for_each_path(title: str, value: Any, x: Array, form: EachPath) -> NDArray[Any]:
    """An array whose first axis is that of x."""
    array = real_array(title, value)
    is_too_large = (form is EachPath.NUMBER and array.size != len(x)) or (
        form is EachPath.ROW and array.ndim > 2
    )
    if array.shape[:1] != x.shape[:1] or is_too_large:
        raise ContractError(
            f"{title} must give {form.value}, but gave shape {array.shape} for x of shape (paths, "
            f"particles) = {x.shape}. Reduce over the particles only, with axis=1."
        )
    return array


def number_for_each_path(title: str, value: Any, x: Array) -> Array:
    """With shape (paths,). One number may serve for all."""
    if not np.ndim(value):
        value = np.full(len(x), real_array(title, value))
    return for_each_path(title, value, x, EachPath.NUMBER).astype(np.float64).ravel()
