"""What a tracer accepts. Functions are known by identity, as anyone's may bear numpy's names."""

import sys
from typing import Any

import numpy as np

_NUMPY_UFUNCS = {
    getattr(np, name): name
    for name in (
        *("add", "subtract", "multiply", "divide", "negative", "positive", "reciprocal"),
        *("power", "float_power", "square", "sqrt", "cbrt", "hypot"),
        *("absolute", "fabs", "sign", "copysign", "heaviside", "maximum", "minimum"),
        *("floor", "ceil", "rint", "trunc", "floor_divide", "remainder", "fmod"),
        *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "logaddexp"),
        *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2"),
        *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
        *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
        *("isnan", "isinf", "isfinite"),
        *("logical_and", "logical_or", "logical_xor", "logical_not"),
        *("bitwise_and", "bitwise_or", "bitwise_xor", "invert"),
    )
}
_SCIPY_UFUNCS = "erf", "erfc", "expit"

# Python's operators, by the name of their special method, with the ufunc that each stands for.
OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "mod": "remainder", "floordiv": "floor_divide", "and": "bitwise_and", "or": "bitwise_or",
    "xor": "bitwise_xor", "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal",
    "eq": "equal", "ne": "not_equal", "neg": "negative", "pos": "positive", "abs": "absolute",
    "invert": "invert",
}  # fmt: skip

FLOAT, INTEGER, BOOLEAN = np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_)
DTYPES = FLOAT, INTEGER, BOOLEAN
EXACT_ON_INTEGERS = frozenset(
    {"add", "subtract", "multiply", "negative", "positive", "absolute", "square", "sign"}
    | {"maximum", "minimum", "where"}
)

# Subclasses are left out: np.matrix, a masked array or a Series has an arithmetic of its own.
OPERAND_TYPES = frozenset(
    {float, int, bool, list, tuple, np.ndarray, *(np.dtype(code).type for code in "?bhilqBHILQefd")}
)


def ufunc_name(ufunc: Any) -> str | None:
    """The name under which a ufunc is recorded; None if it is not accepted."""
    if ufunc in _NUMPY_UFUNCS:
        return _NUMPY_UFUNCS[ufunc]
    special = sys.modules.get("scipy.special")  # slow to import, and loaded if the user has it
    return next((name for name in _SCIPY_UFUNCS if ufunc is getattr(special, name, None)), None)
