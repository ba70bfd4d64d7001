"""Calling a model's coefficients, with their mistakes explained."""

import functools
from typing import Any

from .._calling.functions import probe
from .._calling.values import as_block, as_values
from .._support.arrays import Array
from .._support.copies import copy_with
from .._support.signatures import accepts
from ..errors import ContractError
from ..interactions.base import Interaction
from .base import PARTS, Model


def call_coefficient(model: Model, name: str, t: float, x: Array) -> Any:
    """Whatever the method returns."""
    method, title = getattr(model, name), f"{model._title}.{name}"
    try:
        return probe(title, functools.partial(method, t), x)
    except RecursionError:
        raise ContractError(
            f"{title} calls itself. If `coefficients` calls drift, diffusion or "
            "diffusion_derivative, or super() does, write those methods in the same class."
        ) from None
    except ZeroDivisionError as error:
        raise ContractError(
            f"{title} divides by zero at t = {t:g}, a time that the scheme uses. Start after that "
            'time, or use scheme="splitting", which evaluates the model in the middle of each step.'
        ) from error
    except ContractError:
        if accepts(method, 2):
            raise
        raise ContractError(
            f"{title} must be a method that takes the time and the positions: def {name}(self, t, "
            "x)."
        ) from None


def evaluate(model: Model, name: str, t: float, x: Array) -> Array:
    """One coefficient, with the shape of x."""
    return as_block(f"{model._title}.{name}", call_coefficient(model, name, t, x), x)


def _checked_values(model: Model, name: str, t: float, x: Array) -> Any:
    if name == "coefficients":
        return tuple(map(as_values, PARTS, model.coefficients(t, x), (x, x, x)))
    return as_values(name, getattr(model, name)(t, x), x)


def with_checked_values(model: Model, interaction: Interaction) -> Model:
    """A copy whose coefficients give floats and plain arrays, whatever the user's own give."""
    methods = {n: functools.partial(_checked_values, model, n) for n in (*PARTS, "coefficients")}
    return copy_with(model, **methods, interaction=interaction)
