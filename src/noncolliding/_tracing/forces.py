"""A user's elementwise function of one array, as a checked tape."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._kernels.language.views import plain
from .._kernels.language.words import VectorList
from .._kernels.language.worker import this_worker
from .._kernels.tape.interpreter import Tape
from .._support.arrays import Array
from .assembler import TapeOutput, assemble
from .lowering import KNOWN
from .purity import pure_call
from .record import Record, Untraceable, ancestors
from .tracer import input_tracer, node_of

DISAGREES = "a record that disagrees with a direct call"


def recording_is_on() -> bool:
    return os.environ.get("NONCOLLIDING_NUMPY", "0") in ("", "0")


def agree(recorded: Array, direct: Array) -> bool:
    """Up to rounding, and exactly in which values are not finite."""
    if (recorded == direct).all():
        return True
    size = np.abs(direct)
    slack = 1e-10 * size + 1e-13 * size[size < np.inf].max(initial=0)
    same = (np.abs(recorded - direct) <= slack) | (recorded == direct)
    return bool((same | (np.isnan(recorded) & np.isnan(direct))).all())


class ForceTapes(NamedTuple):
    """Each has its input in slot 0, and then its outputs."""

    both: Tape
    force: Tape
    stiffness: Tape


def run_on(tape: Tape, values: Array) -> Array:
    """Apply a tape whose two slots are its input and its output."""
    given, out = plain(values).ravel(), np.empty(values.size)
    tape.run(this_worker(), VectorList([given, out]), values.size)
    return out


def record_force(
    force: Callable[[Any], Any], stiffness: Callable[[Any], Any], points: Array
) -> ForceTapes:
    """Raises `Untraceable` if either function cannot be recorded.

    Only the force is checked, at `points`. A wrong stiffness would slow Newton's method or stop it.
    """
    record = Record((2, 3), KNOWN)
    variable = input_tracer(record, "x", np.resize(points, (2, 3)))
    with np.errstate(all="ignore"):
        roots = [node_of(record, pure_call(record, f, variable)) for f in (force, stiffness)]
        for node in ancestors(roots, lambda node: False):
            if node.name in ("array", "sum", "max", "gather"):
                raise Untraceable("a force that is not the same function for every particle")
        both, first, second = (
            assemble(
                {variable._node: 0},
                [TapeOutput(node, slot) for slot, node in enumerate(nodes, 1)],
                is_loose=True,
            )
            for nodes in (roots, roots[:1], roots[1:])
        )
        direct = np.broadcast_to(force(points[None].copy()), (1, len(points)))[0]
        recorded = run_on(first, points)
        # A force may span hundreds of decades, so each value is judged beside its neighbours.
        scale = np.abs(direct) + np.abs(np.gradient(direct)) + 1e-14
        usable = np.isfinite(scale)
        if not agree((recorded / scale)[usable], (direct / scale)[usable]):
            raise Untraceable(DISAGREES)
    return ForceTapes(both, first, second)
