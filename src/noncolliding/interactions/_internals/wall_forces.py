"""The forces of the walls at the ends of a half-line or an interval."""

from typing import Any, NamedTuple


class WallForces(NamedTuple):
    """As `Interaction.wall_forces` describes them. Under a mobility they broadcast to x."""

    lower: Any
    upper: Any = 0.0
    are_for_angles: bool = False


def attracts(walls: WallForces | None) -> bool:
    return walls is not None and bool(min(walls.lower, walls.upper) < 0)
