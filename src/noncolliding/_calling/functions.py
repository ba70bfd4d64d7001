"""Calling a user's function of x at a few rows, with its mistakes explained."""

import contextlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._support.arrays import Array
from .._support.precision import precision_of
from .._support.signatures import accepts, signature_of
from .._support.wording import show
from ..errors import ArgumentTypeError, ContractError, NoncollidingError
from .values import advice_on_shapes

_DOUBLE_AGREEMENT = 1e-9  # relative; a sum over particles may be rounded in another order
_ULPS = 16  # of a coarser precision
_SHARE_OF_LARGEST = 1e-3  # of that tolerance, for a value that has cancelled to nearly 0
# A first row, a last one or an extreme of a whole block is missing from one of these parts.
OTHER_BLOCKS = slice(1), slice(1, None)


def taking(*parameters: str, or_y: bool = False) -> Callable[[str, Any], Any]:
    """The check of an argument that must be a function of these parameters, or of y too."""

    def check(name: str, value: Any) -> Any:
        fits = accepts(value, len(parameters)) or (or_y and wants_y(value, len(parameters)))
        if not fits or (or_y and _is_out_of_place(value, parameters)):
            shape = ", with x of shape (paths, particles)" * (parameters != ("t",))
            raise ArgumentTypeError(
                f"{name} must be a function like `lambda {', '.join(parameters)}: ...`{shape}; got "
                f"{show(value)}." + " For an ExtendedModel it may take y after those." * or_y
            )
        return value

    return check


def _is_out_of_place(function: Any, parameters: tuple[str, ...]) -> bool:
    """With one parameter more allowed, (t, x) could pass for (x, y), and (x, y) for (t, x)."""
    with contextlib.suppress(ValueError):  # it has no signature
        names = list(signature_of(function).parameters)
        return names[:2] == (["x", "y"] if parameters[0] == "t" else ["t", "x"])
    return False


def wants_y(function: Any, others: int) -> bool:
    """Whether it has one more required parameter than that many."""
    return not accepts(function, others) and accepts(function, others + 1)


def with_y(name: str, function: Callable[..., Any], *arguments: Any, y: Array | None) -> Any:
    """Call a function with y too, if it asks for that. y is None for a plain model."""
    if not wants_y(function, len(arguments)):
        return function(*arguments)
    if y is None:
        raise ArgumentTypeError(
            f"{name} has a parameter for y, but only an ExtendedModel has one; got "
            f"{show(function)}. Leave it out, or give it a default."
        )
    return function(*arguments, y)


@attrs.frozen(eq=False)
class OnVariables:
    """A user's function of t, x and perhaps y, for x and y side by side."""

    title: str
    function: Callable[..., Any]
    particles: int
    has_y: bool

    def __call__(self, t: float, variables: Array) -> Any:
        x, y = variables[:, : self.particles], variables[:, self.particles :]
        return with_y(self.title, self.function, t, x, y=y if self.has_y else None)


def probe(title: str, function: Callable[[Array], Any], x: Array) -> Any:
    """The function's value at a copy of x, which it must leave unchanged."""
    argument = x.copy(order="F")
    try:
        value = function(argument)
    except NoncollidingError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        advice = "Its x is an array: use numpy (np.sin, np.where), not math.sin or `if`."
        if "broadcast" in str(error):
            advice = advice_on_shapes(str(error), x)
        raise ContractError(
            f"{title} failed with {type(error).__name__} for x of shape (paths, particles) = "
            f"{x.shape}: {error}. {advice}"
        ) from error
    if argument.tobytes("F") != x.tobytes("F"):
        raise ContractError(
            f"{title} changed x in place. Return a new array: x * 2, not x *= 2, and "
            "np.maximum(x, 0), not x[x < 0] = 0."
        )
    return value


def probe_rows(title: str, function: Callable[[Array], Any], x: Array, size: float = 0.0) -> Any:
    """`probe`, for a function that must also give each row the same value in any block."""
    values = probe(title, function, x)
    for rows in OTHER_BLOCKS:
        require_same_rows(title, probe(title, function, x[rows]), values, rows, size)
    return values


def require_same_rows(title: str, again: Any, whole: Any, rows: slice, size: float = 0.0) -> None:
    """`whole` has the values for a block, and `again` those for these rows of it by themselves.

    `size` is that of any terms which may have cancelled in all the values.
    """
    again, whole = np.asarray(again, np.float64), np.asarray(whole, np.float64)
    if np.array_equal(again, whole[rows]):
        return
    tolerance = max(_DOUBLE_AGREEMENT, _ULPS * precision_of(whole))
    largest = np.abs(whole).max(where=np.isfinite(whole), initial=size)
    floor = _SHARE_OF_LARGEST * tolerance * largest
    is_alike = again.shape == whole[rows].shape
    if not (is_alike and np.allclose(again, whole[rows], tolerance, floor, equal_nan=True)):
        raise ContractError(
            f"{title} gave one path different values alone and among others. Rows of x and y are "
            "independent paths: write y[:, 0] and not y[0], and reduce with axis=1, keepdims=True. "
            "Keep no state, and use no generator of your own: a jump has `random`, and a scheme's "
            "step can ask for `random` and `memory`."
        )


def where_defined(function: Callable[[Array], Array], x: Array) -> Array:
    """Values like x, and NaN for each row on which it fails, as a table does past its ends."""
    try:
        return function(x)
    except NoncollidingError:
        raise
    except (ValueError, IndexError, ArithmeticError):
        if len(x) == 1:
            return np.full(x.shape, np.nan)
    return np.vstack([where_defined(function, half) for half in np.array_split(x, 2)])
