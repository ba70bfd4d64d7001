"""Assertions on a conditioned sample, in its own errors."""

import numpy as np


def assert_near(sample, exact, most_error=0.25, bias=0.0):
    found = sample.log_probability
    assert found.standard_error < most_error
    assert abs(found.mean - exact) < 4.5 * found.standard_error + bias + 1e-9


def assert_mean(sample, saved, values, exact, bias=0.0):
    """`values` has one for each row, at the saved time with that number."""
    error = values.std() / np.sqrt(sample.independent_paths[saved])
    assert abs(values.mean() - exact) < 4.5 * error + bias
