"""A strength: a factor of the force that is the same for all the particles of a path."""

from typing import Any

import numpy as np

from .._calling.values import PathFault, as_column
from .._tracing.tracer import Tracer


def checked_strength(title: str, value: Any, t: float, paths: int, least: float = 0.0) -> Any:
    """A number, or a column. It is raised by `least`."""
    strength = as_column(title, value, paths)
    strength = strength + least if least else strength
    is_valid = (strength > 0) & (strength < np.inf)
    if isinstance(strength, Tracer):  # a recorded step hands a NaN to numpy, which comes here
        return np.where(is_valid, strength, np.nan)
    for row in np.flatnonzero(np.logical_not(is_valid))[:1]:
        raise PathFault(
            f"{title} gave {np.ravel(strength)[row]:g} at t = {t:g}. It must be positive and "
            "finite: without repulsion the particles would cross.",
            int(row),
        )
    return strength
