"""The multipole sum's kernels, made to sum every pair."""

import contextlib
from unittest import mock

import numpy as np

from noncolliding.interactions._internals import laws, pairs


@contextlib.contextmanager
def summing_every_pair():
    """For a model that has its first run in here, no two boxes are ever far enough apart."""
    never = [laws._everywhere(np.inf)] * 2
    with mock.patch.object(pairs, "separations_of", return_value=never) as separations:
        yield
    separations.assert_called()  # a model that has run before keeps its own separations
