"""A chamber as the affine functions that are positive inside it."""

from typing import Annotated

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import helper
from ..language.lanes import Value
from ..language.structs import Struct
from ..language.views import Rows

# A wall keeps first_weight·x[first] + second_weight·x[second] + offset above 0.
WALL = np.dtype(
    [
        ("first", "i8"),
        ("second", "i8"),
        ("first_weight", "f8"),
        ("second_weight", "f8"),
        ("offset", "f8"),
    ]
)
Walls = Annotated[NDArray[np.void], numba.from_dtype(WALL)[::1]]


class Chamber(Struct):
    ordered: bool  # whether the gaps are margins too
    walls: Walls


@helper
def margin_count(chamber: Chamber, particles: int) -> int:
    return (particles - 1) * chamber.ordered + len(chamber.walls)


@helper
def margin(chamber: Chamber, x: Rows, k: int, is_position: bool) -> Value:
    """The gaps come first, then the walls. For a step x, it is the margin's change."""
    gaps = (len(x) - 1) * chamber.ordered
    if k < gaps:
        return x[k + 1] - x[k]
    wall = chamber.walls[k - gaps]
    linear = x[wall["first"]] * wall["first_weight"] + x[wall["second"]] * wall["second_weight"]
    return linear + (wall["offset"] if is_position else 0.0)
