"""Whether two values are known to be equal. A wrong "yes" would let a cache mix up two models."""

import functools
import numbers
import types
from typing import Any

import attrs
import numpy as np

from .describe import parameters_of


def known_equal(left: Any, right: Any) -> bool:
    """Functions, and objects that define no equality, are equal only to themselves."""
    try:
        return _equal(left, right)
    except Exception:  # a cycle, or an == that gives no truth value
        return False


def same_parameters(left: Any, right: Any) -> bool:
    return type(left) is type(right) and known_equal(parameters_of(left), parameters_of(right))


def _equal(left: Any, right: Any) -> bool:
    if left is right:
        return True
    if isinstance(left, numbers.Number) and isinstance(right, numbers.Number):
        return bool(left == right)
    if type(left) is not type(right):
        return False
    if type(left) is np.ndarray:
        return left.dtype == right.dtype and np.array_equal(left, right)
    if isinstance(left, list | tuple):
        return len(left) == len(right) and all(map(_equal, left, right))
    if isinstance(left, dict):
        return left.keys() == right.keys() and all(_equal(left[key], right[key]) for key in left)
    if isinstance(left, functools.partial):
        return _equal(*([each.func, each.args, each.keywords] for each in (left, right)))
    if isinstance(left, types.MethodType):
        return left.__func__ is right.__func__ and _equal(left.__self__, right.__self__)
    if isinstance(left, types.SimpleNamespace) or attrs.has(type(left)):
        return same_parameters(left, right)
    return (left == right) is True
