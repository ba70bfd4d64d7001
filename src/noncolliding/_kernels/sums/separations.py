"""How far apart two boxes must be for their nodes to stand for their particles."""

from ..compiler.jit import helper
from ..language.structs import Struct
from ..language.views import Vector


class Separations(Struct):
    """Zones of distance. In each, the boxes' gap must be a multiple of the wider one's width."""

    starts: Vector  # increasing, from 0
    multiples: Vector  # infinite where pairs must be summed one by one


@helper
def are_apart(separations: Separations, gap: float, width: float) -> bool:
    starts = separations.starts
    low, high = 0, starts.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if starts[middle] <= gap else (low, middle)
    multiple = separations.multiples[low]
    return gap >= multiple * width  # type: ignore[no-any-return]
