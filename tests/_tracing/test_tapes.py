"""A tape computes what numpy computes."""

import operator

import mpmath
import numpy as np
import pytest
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

from noncolliding._kernels.tape.library import BINARY, UNARY
from noncolliding._tracing.assembler import TapeOutput, assemble
from noncolliding._tracing.forces import run_on
from noncolliding._tracing.lowering import KNOWN, RULES
from noncolliding._tracing.record import Record, Untraceable
from noncolliding._tracing.tracer import input_tracer, node_of, traced_call

SPECIAL = [
    0.0,
    1.0,
    -1.0,
    0.5,
    2.0,
    -3.0,
    1e-310,
    1e-20,
    709.5,
    -745,
    1e7,
    -1e300,
    np.inf,
    -np.inf,
    np.nan,
]
VALUES = np.concatenate([SPECIAL, np.random.default_rng(0).normal(0, 3, 300)])


@np.errstate(all="ignore")
def compiled(function, values):
    record = Record((2, 3), KNOWN)
    x = input_tracer(record, "x", np.full((2, 3), 0.7))
    root = node_of(record, traced_call(record, function, x))
    return run_on(assemble({x._node: 0}, [TapeOutput(root, 1)]), np.asarray(values, float))


def spread(low, high, signed=True):
    rng = np.random.default_rng(1)
    return np.exp(rng.uniform(np.log(low), np.log(high), 1500)) * (
        rng.choice([-1, 1], 1500) if signed else 1
    )


NEAR_ZEROS = np.pi / 2 * np.arange(1, 600_000, 999)


@pytest.mark.parametrize(
    ("function", "exact", "x", "ulps"),
    [
        (np.sin, mpmath.sin, [*spread(1e-9, 1e9), *NEAR_ZEROS], 3),
        (np.cos, mpmath.cos, [*spread(1e-9, 1e9), *NEAR_ZEROS], 3),
        (np.exp, mpmath.exp, spread(1e-9, 708), 2),
        (np.log, mpmath.log, [*spread(1e-310, 1e308, False), *(1 + spread(1e-15, 0.5))], 3),
        (np.tanh, mpmath.tanh, [*spread(1e-200, 1e3), *spread(0.01, 30)], 4),
        (np.tan, mpmath.tan, [*spread(1e-9, 1e9), *NEAR_ZEROS], 4),
        (np.sinh, mpmath.sinh, [*spread(1e-200, 710), *spread(0.01, 30)], 4),
        (np.cosh, mpmath.cosh, [*spread(1e-200, 710), *spread(0.01, 30)], 3),
        (np.expm1, mpmath.expm1, [*spread(1e-200, 709), *spread(0.01, 30)], 4),
        (np.log1p, mpmath.log1p, [*spread(1e-200, 0.999), *spread(0.01, 1e300, False)], 4),
        (np.sqrt, mpmath.sqrt, spread(1e-300, 1e300, False), 0.5),
        (lambda x: x**-2.7, lambda x: x ** mpmath.mpf(-2.7), spread(1e-30, 1e30, False), 6),
        (lambda x: x**15.5, lambda x: x**15.5, spread(1e-19, 1e19, False), 20),
        (lambda x: x**-16, lambda x: x**-16, spread(1e-9, 1e9), 16),
    ],
)
def test_error_bounds_against_mpmath(function, exact, x, ulps):
    with mpmath.workprec(200):
        for argument, value in zip(x, compiled(function, x), strict=True):
            assert abs(exact(mpmath.mpf(argument)) - value) <= ulps * np.spacing(abs(value))


@pytest.mark.parametrize("name", sorted({*RULES, *UNARY, *BINARY} - {"general_power", "invert"}))
def test_every_function_matches_numpy_on_special_values(name):
    ufunc = getattr(np, name, None) or getattr(scipy.special, name)
    second = [lambda x: 1.5 - x, lambda x: 0.0, lambda x: -2.5, lambda x: np.inf]
    for other in second[: 1 if ufunc.nin == 1 else None]:

        def function(x, other=other):
            operands = (x > 0, other(x) < 1) if name.startswith("bitwise") else (x, other(x))
            return ufunc(*operands[: ufunc.nin])

        with np.errstate(all="ignore"):
            expected = function(VALUES).astype(float)
        np.testing.assert_allclose(compiled(function, VALUES), expected, rtol=2e-14, atol=1e-307)


# All of these are exact, so whole expressions must agree to the last bit.
OPERATIONS = [
    *(operator.add, operator.sub, operator.mul, operator.truediv, np.maximum, np.minimum),
    *(operator.iadd, operator.isub, operator.imul, operator.itruediv, operator.iand, operator.ior),
    *(operator.lt, operator.ge, operator.eq, operator.ne, operator.and_, operator.xor),
    *(np.logical_or, np.heaviside),
    lambda a, b: np.where(a, b, -1.0),
    lambda a, b: np.clip(a, -1, b),
    lambda a, b: np.add(a, b, out=a),
    lambda a, b: a.__setitem__(a < b, 2) or a,
    lambda a, b: a,  # an alias
    *(lambda a, b, f=f: f(a) for f in (operator.neg, operator.invert, abs, np.sqrt, np.sign)),
    *(lambda a, b, f=f: f(a) for f in (np.floor, np.square, np.copy, np.isnan, np.ones_like)),
]


@settings(max_examples=600)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(OPERATIONS),
            st.integers(0, 9),
            st.integers(0, 9) | st.sampled_from([[3], [True], *([v] for v in SPECIAL)]),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_random_expressions(steps):
    def function(x):
        values = [x + 0.0, x * x - 2, x > 0]
        for operation, left, right in steps:
            other = right[0] if isinstance(right, list) else values[right % len(values)]
            try:
                values.append(operation(values[left % len(values)], other))
            except TypeError:  # numpy's own refusal, which must spoil the record
                values.append(values[-1])
        return sum(np.where(np.isfinite(value), value, 7.0 * np.isnan(value)) for value in values)

    try:
        recorded = compiled(function, VALUES)
    except Untraceable:
        return
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(recorded, function(VALUES.copy()))


def test_aliases_and_booleans_behave_as_in_numpy():
    def function(x):
        y = alias = 2 * x
        y += 1
        return alias * ((x > 0) + (x > 1)) + 1 / (0 * (x > 1) * -1) ** -1.0

    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(compiled(function, VALUES), function(VALUES))
