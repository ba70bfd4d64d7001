"""What Python needs to know of a compiled pair law, found by evaluating it."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels.language.lanes import WIDTH
from ..._kernels.language.views import plain
from ..._kernels.language.worker import this_worker
from ..._kernels.laws.base import PairLaw
from ..._kernels.sums.pair_terms import Tabulation
from ..._kernels.sums.separations import Separations
from ..._support.arrays import Array, Mask
from .._checks.pair_force import probed_gaps
from .._checks.probing import UNDERFLOW


class _Demand(NamedTuple):
    """What interpolation between two boxes must achieve, and the separations that are tried."""

    tolerance: float
    multiples: tuple[float, ...]  # of a box's width; the first is enough for 1/r


_FOR_FORCE = _Demand(3e-14, (1.5, 2.0, 2.5, 3.0, 6.0))
# A product with the Hessian need only be as accurate as a stored stiffness is.
_FOR_HESSIAN = _Demand(2e-6, (0.3, 0.5, 0.9, 1.5, 6.0))

_NODES = np.cos(np.pi * (np.arange(WIDTH) + 0.5) / WIDTH)
_TRIED = np.linspace(-1, 1, 9)


def _tabulated(law: PairLaw, is_push: bool, distances: Array) -> Array:
    given, out = plain(distances), np.empty(distances.shape)
    Tabulation(law=law).fill(this_worker(), is_push, given.ravel(), out.ravel())
    return out


def push_of(law: PairLaw, distances: Array) -> Array:
    return _tabulated(law, True, distances)


def stiffness_of(law: PairLaw, distances: Array) -> Array:
    return _tabulated(law, False, distances)


def separations_of(law: PairLaw) -> tuple[Separations, Separations]:
    """Those of the multipole sum, for the force and for the Hessian."""
    if law.is_logarithmic:
        return _everywhere(_FOR_FORCE.multiples[0]), _everywhere(_FOR_HESSIAN.multiples[0])
    with np.errstate(all="ignore"):
        return (
            _separations(functools.partial(push_of, law), law.period, _FOR_FORCE),
            _separations(functools.partial(stiffness_of, law), law.period, _FOR_HESSIAN),
        )


def _everywhere(multiple: float) -> Separations:
    return Separations(starts=np.zeros(1), multiples=np.array([multiple]))


def _separations(kernel: Callable[[Array], Array], period: float, demand: _Demand) -> Separations:
    """For each probed gap, the least multiple that is accurate from there to the next."""
    gaps = probed_gaps(period)
    gaps = gaps[gaps < period / 2]
    following = np.append(gaps[1:], period / 2)
    least = np.full(len(gaps), math.inf)
    for multiple in demand.multiples[::-1]:
        # Past the middle of a ring, an interval is the mirror image of a nearer one.
        widths = np.minimum(gaps / multiple, period - 2 * gaps)
        faults = np.append(0, np.cumsum(~_is_accurate(kernel, gaps, widths, demand.tolerance)))
        # Seen from the far side of one box, the other begins a whole width later.
        ends = np.searchsorted(gaps, following * (1 + 1 / multiple)) + 1
        is_probed = (ends <= len(gaps)) | (period < math.inf)
        least[is_probed & (faults[np.minimum(ends, len(gaps))] == faults[:-1])] = multiple
    starts, least = np.append(0.0, gaps), np.append(math.inf, least)
    is_new = np.append(True, least[1:] != least[:-1])
    return Separations(starts=starts[is_new], multiples=least[is_new])


def _is_accurate(
    kernel: Callable[[Array], Array], gaps: Array, widths: Array, tolerance: float
) -> Mask:
    """Whether the nodes of a box of each width, at each gap, give the kernel to this tolerance.

    The error is judged against the sum that it joins. A particle has the others of its own box
    within that width, so they give it terms that are at least the kernel's value there.
    """
    basis = np.polynomial.chebyshev.chebvander
    interpolation = basis(_TRIED, WIDTH - 1) @ np.linalg.inv(basis(_NODES, WIDTH - 1))
    radii = widths[:, None] / 2
    centres = gaps[:, None] + radii
    known, true = kernel(centres + radii * _NODES), kernel(centres + radii * _TRIED)
    errors = np.abs(known @ interpolation.T - true).max(axis=1)
    sizes = np.maximum(np.abs(true).max(axis=1), np.abs(kernel(widths)))
    return errors <= tolerance * sizes + UNDERFLOW  # type: ignore[no-any-return]
