"""numpy's operations in terms of the few that the interpreter has.

A rule takes `e`, which emits an operation and returns its result, and then the operands.
"""

import math
from collections.abc import Callable
from typing import Any

from .._kernels.tape.interpreter import Operation
from .._kernels.tape.library import BINARY, UNARY

Emit = Callable[..., Any]
_MOST_FACTORS = 16


def _truth(e: Emit, a: Any) -> Any:
    return e("where", a, 1.0, 0.0)


def _whole_power(e: Emit, a: Any, n: int) -> Any:
    if n < 2:
        return e("divide", 1.0, _whole_power(e, a, -n)) if n < 0 else a if n else 1.0
    half = _whole_power(e, a, n // 2)
    square = e("multiply", half, half)
    return e("multiply", square, a) if n % 2 else square


def _power(e: Emit, a: Any, b: Any) -> Any:
    if type(b) is float and b.is_integer() and abs(b) <= _MOST_FACTORS:
        return _whole_power(e, a, int(b))
    return e("sqrt", a) if type(b) is float and b == 0.5 else e("general_power", a, b)


def _sign(e: Emit, a: Any) -> Any:
    return e("where", e("equal", a, a), e("subtract", e("less", 0.0, a), e("less", a, 0.0)), a)


RULES: dict[str, Callable[..., Any]] = {
    "positive": lambda e, a: a,
    "fabs": lambda e, a: e("absolute", a),
    "square": lambda e, a: e("multiply", a, a),
    "reciprocal": lambda e, a: e("divide", 1.0, a),
    "power": _power,
    "float_power": _power,
    "cos": lambda e, a: e("second", e("sincos", a)),
    "expit": lambda e, a: e("divide", 1.0, e("add", 1.0, e("exp", e("negative", a)))),
    "ceil": lambda e, a: e("negative", e("floor", e("negative", a))),
    "sign": _sign,
    "heaviside": lambda e, a, b: e("where", a, e("maximum", _sign(e, a), 0.0), b),
    "greater": lambda e, a, b: e("less", b, a),
    "greater_equal": lambda e, a, b: e("less_equal", b, a),
    "not_equal": lambda e, a, b: e("subtract", 1.0, e("equal", a, b)),
    "isnan": lambda e, a: e("not_equal", a, a),
    "isinf": lambda e, a: e("equal", e("absolute", a), math.inf),
    "isfinite": lambda e, a: e("less", e("absolute", a), math.inf),
    "logical_not": lambda e, a: e("equal", a, 0.0),
    "logical_and": lambda e, a, b: e("where", a, _truth(e, b), 0.0),
    "logical_or": lambda e, a, b: e("where", a, 1.0, _truth(e, b)),
    "logical_xor": lambda e, a, b: e("not_equal", _truth(e, a), _truth(e, b)),
}
# On integers these are refused, by the type of their result.
RULES |= {f"bitwise_{name}": RULES[f"logical_{name}"] for name in ("and", "or", "xor")}
RULES["invert"] = RULES["logical_not"]
_ARITHMETIC = [operation.name.lower() for operation in Operation if operation >= Operation.ADD]
KNOWN = frozenset({*RULES, *UNARY, *BINARY, *_ARITHMETIC})
