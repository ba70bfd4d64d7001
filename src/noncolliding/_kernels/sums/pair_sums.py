"""The contract of a sum over all pairs of one path."""

import enum

from ..compiler.jit import helper
from ..language.structs import Struct, compiled
from ..language.views import Vector
from ..language.worker import Worker
from ..laws.base import Wanted


class Quantity(enum.IntEnum):
    FORCE = enum.auto()
    STIFFNESS = enum.auto()  # Σ_j w_ij, where w is the pairs' stiffness
    PRODUCT = enum.auto()  # the Hessian times a vector v: Σ_j w_ij (v_i − v_j)


@helper
def wanted_for(quantity: Quantity) -> Wanted:
    return Wanted.PUSH if quantity == Quantity.FORCE else Wanted.STIFFNESS


class PairSums(Struct):
    """A caller takes a workspace of this size, prepares it for x, and passes it on with that x."""

    workspace_size: int

    @compiled
    def prepare(self, worker: Worker, x: Vector, workspace: Vector) -> None:
        """By default there is nothing to do."""

    @compiled
    def force(self, worker: Worker, x: Vector, workspace: Vector, out: Vector) -> None:
        raise NotImplementedError

    @compiled
    def stiffen(self, worker: Worker, x: Vector, workspace: Vector) -> None:
        """Make the workspace ready for `product` too. By default there is nothing to do."""

    @compiled
    def product(self, worker: Worker, x: Vector, workspace: Vector, v: Vector, out: Vector) -> None:
        raise NotImplementedError
