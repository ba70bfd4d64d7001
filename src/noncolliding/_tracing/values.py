"""What a user's function returned, made fit for arithmetic on either route."""

from typing import Any

import numpy as np

from .._support.arrays import Array, plain_output
from ..errors import ContractError
from .tracer import Tracer


def as_values(name: str, value: Any, x: Array) -> Any:
    """A coefficient as a number or numpy's own array, which neither aligns labels nor masks."""
    if type(value) is float or isinstance(value, Tracer):
        return value
    array = np.asarray(plain_output(name, value), np.float64)
    if array.shape != x.shape and not all(
        n in (1, m) for n, m in zip(array.shape[::-1], (*x.shape[::-1], 0), strict=False)
    ):
        raise ContractError(
            f"{name} has shape {array.shape}, which does not broadcast to (paths, particles) "
            f"= {x.shape}."
        )
    return array
