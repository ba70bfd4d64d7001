"""Calling an interaction's kernels on arrays of shape (paths, particles)."""

import numpy as np

from ..._kernels.kinds import BlockMap, Solver
from ..._kernels.language.views import by_particle, plain
from ..._kernels.language.worker import this_worker
from ..._kernels.sums.multipole import Multipole
from ..._support.arrays import Array, require_plain
from ..._support.context import current
from ...errors import ArgumentError
from .binding import Binding
from .pairs import EveryPair, Pairs, PairsInNumpy

_FINEST_ACCURACY = 1e-12
_NO_MOBILITY = np.empty((0, 0))


def _checked(pairs: Pairs, x: Array) -> Array:
    require_plain("x", x)
    x = np.asarray(x)
    if x.shape[1:] != (pairs.particles,):  # the kernels check no bounds
        raise ArgumentError(f"x must have shape (paths, {pairs.particles}), got {x.shape}.")
    return x


def _count_linear(iterations: int) -> None:
    if current.counters is not None:
        current.counters["linear_iterations"] += iterations


def solve(
    binding: Binding, a: Array, h: float, tolerance: float, max_iterations: int
) -> tuple[Array, Array] | None:
    """`Interaction.quick_solve`."""
    if (solver := binding.solver(len(a), tolerance, max_iterations)) is None:
        return None
    return run_solver(solver, _checked(binding.pairs, a), h, _NO_MOBILITY)


def run_solver(solver: Solver, a: Array, h: float, mobility: Array) -> tuple[Array, Array]:
    x, iterations = np.empty(a.shape[::-1]), np.empty(len(a))
    _count_linear(
        solver.solve(this_worker(), by_particle(a), h, by_particle(mobility), x, iterations)
    )
    return x.T, iterations


def initial_guess(binding: Binding, a: Array, h: float) -> Array:
    given = by_particle(_checked(binding.pairs, a))
    x = np.empty(given.shape)
    binding.first_guess(binding.pairs.width(len(a))).guess(this_worker(), given, h, _NO_MOBILITY, x)
    return x.T


def _mapped(pairs: Pairs, block_map: BlockMap, x: Array) -> Array:
    given = by_particle(_checked(pairs, x))
    out = np.empty(given.shape)
    block_map.apply(this_worker(), given, out)
    return out.T


def fold(binding: Binding, x: Array) -> Array:
    return _mapped(binding.pairs, binding.fold(), x)


def clearance(binding: Binding, x: Array) -> Array:
    given, out = by_particle(_checked(binding.pairs, x)), np.empty(len(x))
    binding.clearance(len(x)).reduce(this_worker(), given, out)
    return out


def force(pairs: EveryPair, x: Array) -> Array:
    """Between all pairs, for particles in any order."""
    if few := pairs.few_particles_force(pairs.width(len(x))):
        return _mapped(pairs, few, x)
    many, x = pairs.many_particles_force(), plain(_checked(pairs, x))
    out = np.empty(x.shape)
    if not isinstance(many.sums, Multipole):
        many.apply(this_worker(), x, out)
        return out
    finite = np.isfinite(x).all(axis=1, keepdims=True)
    x = np.where(finite, x, np.arange(pairs.particles))
    order, forces = np.argsort(x, axis=1, kind="stable"), np.empty(x.shape)
    many.apply(this_worker(), plain(np.take_along_axis(x, order, 1)), forces)
    np.put_along_axis(out, order, forces, 1)
    return np.where(finite, out, np.nan)


def iterative_step(
    pairs: EveryPair | PairsInNumpy,
    x: Array,
    h: Array,
    rhs: Array,
    accuracy: Array,
    excess: Array,
    stiffness: Array | None = None,
) -> Array:
    """Solve (diag(excess) + h·Hessian) v = rhs; NaN where that did not converge.

    A force that only numpy knows needs the pairs' `stiffness`, (paths, d, d).
    """
    x, worker = plain(_checked(pairs, x)), this_worker()
    step, excess = (np.array(_checked(pairs, v), np.float64, order="C") for v in (rhs, excess))
    for row in range(len(x)):
        system = h[row], excess[row], step[row], max(accuracy[row], _FINEST_ACCURACY)
        if isinstance(pairs, EveryPair):
            iterations = pairs.hessian_solver().solve(worker, x[row], *system)
        else:
            assert stiffness is not None
            weights = plain(stiffness[row])
            iterations = pairs.hessian_solver().solve(worker, x[row], weights, *system)
        _count_linear(iterations)
    return step
