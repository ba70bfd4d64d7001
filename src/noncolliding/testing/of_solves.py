"""The checks of a solver and of an interaction, on hard implicit equations."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._checks.preflight import check_hessian
from .._support.arguments import instance
from .._support.arrays import Array
from .._support.authorship import is_ours
from .._support.copies import copy_with
from .._support.signatures import explains_arguments
from ..errors import ContractError, NoncollidingError, SolverError
from ..interactions._internals.formula import ByFormula
from ..interactions._internals.pairs import PARTICLES_FOR_EACH_METHOD
from ..interactions._internals.terms import has_jumps
from ..interactions.all_pairs import AllPairs
from ..interactions.base import Interaction, Singularity
from ..interactions.confined import Confined
from ..interactions.neighbours import NearestNeighbours
from ..interactions.pair_repulsion import PairRepulsion
from ..interactions.walls import Circle, HalfLine
from ..solvers.base import ImplicitSolver
from ..solvers.newton import NewtonSolver
from ..solvers.residual import is_unfounded
from .verdicts import pure_value, require

_ACCURACY = 1e-8  # of a solution
_STRAIGHT = 1e-4  # a share of a gap, within which Newton's step does measure the error


def _length_of(interaction: Interaction) -> float:
    """The unit of length for test problems: 1, unless the force or its box is far smaller.

    That is the largest length L such that tied particles part by about L in a time L².
    """
    tied, (low, high) = np.zeros((1, interaction.particles)), interaction.bounds
    largest = 1.0 if high - low > 1e-3 else high - low
    for length in (largest * 10.0 ** -np.arange(50)).tolist():
        if np.abs(interaction.initial_guess(tied, length**2)).max() > length / 3:
            return length if length < 1e-3 else 1.0
    return largest


def _problems(interaction: Interaction) -> Iterator[tuple[Array, float, float]]:
    """Ordered, reversed, tied and random right-hand sides, with a step and the unit of length."""
    particles, length = interaction.particles, _length_of(interaction)
    even = np.linspace(0.2, 1.4, particles)
    random = np.random.default_rng(0).normal(size=(3, particles))
    a = length * np.vstack([even, even[::-1], np.zeros(particles), random])
    for h in 1e-5, 1e-2, 1.0, 30.0:
        yield a, h * length**2, length


def _require_solution(
    blamed: object, case: str, interaction: Interaction, x: Array, a: Array, h: float, length: float
) -> None:
    """Each particle's residual shows a gross error, and Newton's step then any small one."""
    require(interaction.margins(x) > 0, blamed, f"the solution {case} is outside the chamber")
    residual = x - h * interaction.force(x) - a
    fault = f"the residual {case} is {np.abs(residual).max():.1e}, so the solve has not converged"
    may_rest_on_a_jump = has_jumps(interaction._terms())
    if interaction._singularity() is not Singularity.LOGARITHMIC:
        tolerance = _ACCURACY if may_rest_on_a_jump else _STRAIGHT
        require(~is_unfounded(interaction, x, a, h, tolerance), blamed, fault)
    if may_rest_on_a_jump:  # there the force is anything between its two values
        return
    rows = np.full(len(x), h), residual, np.zeros(len(x))
    distance = float(
        np.abs(Interaction._solve_linear(interaction, x, *rows, np.ones(x.shape))).max()
    )
    fault = f"the residual {case} shows an error of {distance:.1e}"
    require(distance < _ACCURACY * length, blamed, fault)


def _check_solution(solver: ImplicitSolver, interaction: Interaction, blamed: object) -> None:
    for a, h, length in _problems(interaction):
        case = f"for {type(interaction).__name__} at h = {h:g}"
        try:
            x = pure_value(blamed, "solve", lambda a, h=h: solver.solve(interaction, a, h), a)
        except SolverError as error:
            raise ContractError(f"{type(blamed).__name__}: no solution {case}: {error}") from error
        _require_solution(blamed, case, interaction, x, a, h, length)
        folded, (low, high) = interaction.reflect(x), interaction.bounds
        require((folded >= low) & (folded <= high), blamed, f"the solution {case} exceeds bounds")


@explains_arguments
def check_solver(
    solver: ImplicitSolver, *, interactions: Sequence[Interaction] | None = None
) -> None:
    """Check shapes, ordering, the residual and the independence of paths, on hard problems.

    Parameters
    ----------
    solver : ImplicitSolver
    interactions : sequence of Interaction, optional
        By default, those of four built-in ones that `solver.check` accepts.
    """
    instance("solver", solver, ImplicitSolver)
    built_in: Sequence[Interaction] = (
        NearestNeighbours(5, np.array([1, 0.3, 2, 1])),
        AllPairs(4, 1),
        HalfLine(3, 1, wall=1),
        Circle(3, 1),
    )
    accepted = list(interactions or ())
    for interaction in () if accepted else built_in:
        try:
            solver.check(interaction)
        except (NoncollidingError, ValueError, TypeError):
            continue
        accepted.append(interaction)
    require(
        bool(accepted), solver, "it accepts no built-in interaction, so pass interactions=[...]"
    )
    for interaction in accepted:
        _check_solution(solver, interaction, solver)


@explains_arguments
def check_interaction(interaction: Interaction) -> None:
    """Check shapes, the margins, the Hessian against the force, convexity and the Newton solve.

    A force between all pairs is solved by other methods as the particles grow in number. If it
    comes from a built-in class, such as `PairRepulsion`, and has no jump, it is also solved at a
    size for each method.

    Parameters
    ----------
    interaction : Interaction
    """
    instance("interaction", interaction, Interaction)
    check_at_its_own_size(interaction)
    for particles in PARTICLES_FOR_EACH_METHOD:
        if (resized := _resized(interaction, particles)) is not None:
            _check_resized(resized)


def _resized(interaction: Any, particles: int) -> Interaction | None:
    """The same pair force for this many particles, if the method that it takes depends on that."""
    if not all(is_ours(getattr(type(interaction), n)) for n in ("force", "hessian", "margins")):
        return None
    if isinstance(interaction, Confined):  # walls and a one-body force are the same for any number
        return _resized(interaction.interaction, particles)
    if isinstance(interaction, PairRepulsion):
        # Steps that end on a jump go through numpy, which would take minutes for hundreds.
        if interaction.neighbours_only or has_jumps(interaction._terms()):
            return None
    elif not isinstance(interaction, ByFormula) or np.ndim(interaction._strength()):
        return None
    copy = copy_with(interaction, particles=particles)
    for name in list(vars(copy)):
        if isinstance(getattr(type(copy), name, None), functools.cached_property):
            del vars(copy)[name]
    return copy  # type: ignore[no-any-return]


def _check_resized(interaction: Interaction) -> None:
    """Solve as a run does, for one path and for many, and judge by the force through numpy."""
    a, h, length = list(_problems(interaction))[1]
    recorded, solver = interaction._recorded()[0], NewtonSolver()
    try:
        x, alone = solver.solve(recorded, np.vstack([a, a]), h), solver.solve(recorded, a[:1], h)
    except SolverError as error:
        raise ContractError(
            f"{type(interaction).__name__}: no solution for {a.shape[1]} particles: {error}"
        ) from error
    check_hessian(interaction, x[:1])
    rows, case = np.vstack([x[: len(a)], alone]), f"with {a.shape[1]} particles"
    _require_solution(interaction, case, interaction, rows, np.vstack([a, a[:1]]), h, length)


def _check_quick_solve(interaction: Interaction, a: Array, h: float, length: float) -> None:
    """`NewtonSolver` would solve a plainly wrong row again, and so hide the fault."""
    solver = NewtonSolver()
    if attempt := interaction.quick_solve(a.copy(), h, solver.tolerance, solver.max_iterations):
        x, is_claimed = np.asarray(attempt[0]), np.asarray(attempt[1]) > 0
        if is_claimed.any():
            case = f"from quick_solve at h = {h:g}"
            rows = x[is_claimed], a[is_claimed]
            _require_solution(interaction, case, interaction, *rows, h, length)


def check_at_its_own_size(interaction: Interaction) -> None:
    for a, h, length in _problems(interaction):
        x = pure_value(
            interaction, "initial_guess", lambda a, h=h: interaction.initial_guess(a, h), a
        )
        check_hessian(interaction, x)
        margins = interaction.margins(x)
        require(margins > 0, interaction, "initial_guess is not strictly inside the chamber")
        halfway = (margins + interaction.margins(a)) / 2
        require(
            np.allclose(interaction.margins((x + a) / 2), halfway, atol=1e-8 * length),
            interaction,
            "margins are not affine",
        )
        smallest = margins.min(axis=1, initial=np.inf)
        require(
            np.allclose(interaction.clearance(x), smallest, atol=0),
            interaction,
            "clearance is not the smallest margin",
        )
        folded = pure_value(interaction, "fold", interaction.fold, a)
        require(
            interaction.margins(folded) > -1e-12 * length,
            interaction,
            "fold ends outside the chamber",
        )
        pure_value(interaction, "force", interaction.force, x)
        hessian = interaction.hessian(x)
        slack = 1e-9 * np.abs(hessian).max(axis=(1, 2))
        asymmetry = np.abs(hessian - hessian.swapaxes(1, 2)).max(axis=(1, 2))
        require(
            asymmetry <= slack, interaction, "hessian is not symmetric, so force is no gradient"
        )
        convex = np.linalg.eigvalsh(hessian)[:, 0] >= -slack
        require(
            convex, interaction, "hessian has a negative eigenvalue, so the barrier is not convex"
        )
        _check_quick_solve(interaction, a, h, length)
    for each in interaction, interaction._recorded()[0]:  # through numpy, and as in a run
        _check_solution(NewtonSolver(), each, interaction)
