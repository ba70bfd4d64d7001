"""The forces of the walls at the ends of a half-line or an interval."""

from typing import NamedTuple


class WallForces(NamedTuple):
    """k/x on the half-line, or k cot x − l tan x for angles. A negative strength attracts."""

    lower: float
    upper: float = 0.0
    are_for_angles: bool = False

    @property
    def attracts(self) -> bool:
        return min(self.lower, self.upper) < 0
