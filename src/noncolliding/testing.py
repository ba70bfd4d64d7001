"""Contract checks for authors of components.

Each takes an instance, returns None if it keeps its base class's contract, and otherwise raises
`ContractError` with the fault. All are seeded, take seconds at most, and need no test framework.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ._calling.functions import OTHER_BLOCKS, require_same_rows
from ._checks.dependence import dependent_particle
from ._checks.preflight import check_derivatives, check_hessian, check_visit
from ._engine.bound_step import BoundStep
from ._engine.compiled.program import Route
from ._engine.job import Visit
from ._engine.noise import StepNoise
from ._engine.saving import plan_saves, simulate_block
from ._runs.prepare import Times, make_job
from ._studies.comparison import compare
from ._support.arguments import instance
from ._support.arrays import Array
from ._support.authorship import is_ours
from ._support.copies import copy_with
from ._support.signatures import explains_arguments
from ._workers.runner import Runner
from .brownian.base import BrownianPath
from .brownian.correlated import independent_parts
from .brownian.seeded import SeededBrownianPath
from .errors import ArgumentError, ContractError, NoncollidingError, SolverError
from .grid import TimeGrid
from .interactions._internals.formula import ByFormula
from .interactions._internals.pairs import PARTICLES_ON_EACH_ROUTE
from .interactions._internals.terms import has_jumps
from .interactions._internals.wall_forces import attracts
from .interactions.all_pairs import AllPairs
from .interactions.base import Interaction, Singularity
from .interactions.confined import Confined
from .interactions.neighbours import NearestNeighbours
from .interactions.pair_repulsion import PairRepulsion
from .interactions.walls import Circle, HalfLine
from .models._probing import evaluate
from .models.base import Model
from .models.extended import ExtendedModel
from .models.held import as_model
from .models.sine_chain import SineChain
from .schemes.base import Scheme
from .schemes.semi_implicit_euler import SemiImplicitEuler
from .simulator import Simulator
from .solvers.base import ImplicitSolver
from .solvers.newton import NewtonSolver
from .solvers.residual import is_unfounded

__all__ = ["check_brownian", "check_interaction", "check_model", "check_scheme", "check_solver"]

_SIGMAS = 5.0
_ROUNDING = 1e-10
_ORDER_SLACK = 0.15
_ACCURACY = 1e-8  # of a solution
_STRAIGHT = 1e-4  # a share of a gap, within which Newton's step does measure the error


def _require(holds: Any, component: object, fault: str) -> None:
    if not np.all(holds):
        raise ContractError(f"{type(component).__name__}: {fault}.")


def _pure(component: object, name: str, function: Callable[..., Array], *arrays: Array) -> Array:
    """Call a function of (paths, particles) arrays; check its shape, its rows and its arguments."""
    copies = [array.copy(order="F") for array in arrays]
    value = np.array(function(*copies))
    shape = arrays[0].shape
    _require(value.shape == shape, component, f"{name} returned shape {value.shape}, not {shape}")
    _require(list(map(np.array_equal, copies, arrays)), component, f"{name} changed its arguments")
    _require(np.isfinite(value), component, f"{name} returned values that are not finite")
    for rows in OTHER_BLOCKS:
        again = function(*(array[rows].copy() for array in arrays))
        require_same_rows(f"{type(component).__name__}.{name}", again, value, rows)
    return value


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
    _require(interaction.margins(x) > 0, blamed, f"the solution {case} is outside the chamber")
    residual = x - h * interaction.force(x) - a
    fault = f"the residual {case} is {np.abs(residual).max():.1e}, so the solve has not converged"
    may_rest_on_a_jump = has_jumps(interaction._terms())
    if interaction._singularity() is not Singularity.LOGARITHMIC:
        tolerance = _ACCURACY if may_rest_on_a_jump else _STRAIGHT
        _require(~is_unfounded(interaction, x, a, h, tolerance), blamed, fault)
    if may_rest_on_a_jump:  # there the force is anything between its two values
        return
    rows = np.full(len(x), h), residual, np.zeros(len(x))
    distance = float(
        np.abs(Interaction._solve_linear(interaction, x, *rows, np.ones(x.shape))).max()
    )
    fault = f"the residual {case} shows an error of {distance:.1e}"
    _require(distance < _ACCURACY * length, blamed, fault)


def _check_solution(solver: ImplicitSolver, interaction: Interaction, blamed: object) -> None:
    for a, h, length in _problems(interaction):
        case = f"for {type(interaction).__name__} at h = {h:g}"
        try:
            x = _pure(blamed, "solve", lambda a, h=h: solver.solve(interaction, a, h), a)
        except SolverError as error:
            raise ContractError(f"{type(blamed).__name__}: no solution {case}: {error}") from error
        _require_solution(blamed, case, interaction, x, a, h, length)
        folded, (low, high) = interaction.reflect(x), interaction.bounds
        _require((folded >= low) & (folded <= high), blamed, f"the solution {case} exceeds bounds")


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
    _require(
        bool(accepted), solver, "it accepts no built-in interaction, so pass interactions=[...]"
    )
    for interaction in accepted:
        _check_solution(solver, interaction, solver)


@explains_arguments
def check_interaction(interaction: Interaction) -> None:
    """Check shapes, the margins, the Hessian against the force, convexity and the Newton solve.

    A force between all pairs takes other routes as the particles grow in number. If it comes from
    a built-in class, such as `PairRepulsion`, and has no jump, it is also solved at a size for
    each route.

    Parameters
    ----------
    interaction : Interaction
    """
    instance("interaction", interaction, Interaction)
    _check_at_its_own_size(interaction)
    for particles in PARTICLES_ON_EACH_ROUTE:
        if (resized := _resized(interaction, particles)) is not None:
            _check_route(resized)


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


def _check_route(interaction: Interaction) -> None:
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


def _check_at_its_own_size(interaction: Interaction) -> None:
    for a, h, length in _problems(interaction):
        x = _pure(interaction, "initial_guess", lambda a, h=h: interaction.initial_guess(a, h), a)
        check_hessian(interaction, x)
        margins = interaction.margins(x)
        _require(margins > 0, interaction, "initial_guess is not strictly inside the chamber")
        halfway = (margins + interaction.margins(a)) / 2
        _require(
            np.allclose(interaction.margins((x + a) / 2), halfway, atol=1e-8 * length),
            interaction,
            "margins are not affine",
        )
        smallest = margins.min(axis=1, initial=np.inf)
        _require(
            np.allclose(interaction.clearance(x), smallest, atol=0),
            interaction,
            "clearance is not the smallest margin",
        )
        folded = _pure(interaction, "fold", interaction.fold, a)
        _require(
            interaction.margins(folded) > -1e-12 * length,
            interaction,
            "fold ends outside the chamber",
        )
        _pure(interaction, "force", interaction.force, x)
        hessian = interaction.hessian(x)
        slack = 1e-9 * np.abs(hessian).max(axis=(1, 2))
        asymmetry = np.abs(hessian - hessian.swapaxes(1, 2)).max(axis=(1, 2))
        _require(
            asymmetry <= slack, interaction, "hessian is not symmetric, so force is no gradient"
        )
        convex = np.linalg.eigvalsh(hessian)[:, 0] >= -slack
        _require(
            convex, interaction, "hessian has a negative eigenvalue, so the barrier is not convex"
        )
        _check_quick_solve(interaction, a, h, length)
    for each in interaction, interaction._recorded()[0]:  # through numpy, and as in a run
        _check_solution(NewtonSolver(), each, interaction)


@explains_arguments
def check_model(
    model: Model | ExtendedModel,
    x0: ArrayLike,
    *,
    y0: ArrayLike | None = None,
    t_end: float = 1.0,
    milstein: bool = True,
) -> None:
    """Check the interaction, and the coefficients' shapes and σ′ all along some paths.

    It prints whether the model takes the compiled route, and what keeps any part of it in numpy.

    Parameters
    ----------
    model : Model or ExtendedModel
    x0 : array_like, shape (particles,)
        A typical start, in natural coordinates.
    y0 : array_like, shape (extras,), optional
    t_end : float, default 1
    milstein : bool, default True
        Also check σ′, `coefficients`, and that σ_i depends on particle i alone.
    """
    instance("model", as_model(model), Model)
    simulator, interaction = Simulator(model, seed=0), model.interaction
    is_attracted = attracts(interaction.wall_forces())
    _check_at_its_own_size(interaction._without_walls() if is_attracted else interaction)
    paths = 32 + (model.interaction.particles == 32)
    scheme = None if milstein or is_attracted else SemiImplicitEuler()
    job = make_job(simulator, x0, Times(0.0, t_end, 32), paths, y0=y0, scheme=scheme)
    saved = Runner(1, None, False).once(simulate_block, plan_saves(job.grid, "steps"), job).saved
    for k in range(1, 32, 3):
        (positions, y), t = job.split(saved[:, k]), job.grid.time(k)
        x = _pure(model, "to_working", job.model.to_working, positions)
        back = _pure(model, "to_natural", job.model.to_natural, x)
        _require(
            np.allclose(back, positions, rtol=1e-8, atol=1e-8 * np.abs(positions).max()),
            model,
            "to_natural does not invert to_working",
        )
        visit = Visit(0, t, job.grid.span(k, k + 1), job.step.start(x, y, paths))
        check_visit(job, visit)
        there = attrs.evolve(job, visits=(visit,))
        if milstein and (i := dependent_particle(there, "diffusion")) is not None:
            fault = f"diffusion of particle {i} depends on another particle; pass milstein=False"
            _require(False, model, fault)
        check_derivatives(there)
        sigma = job.step.at(visit.state).evaluate("diffusion", t, x)
        _require(np.isfinite(sigma), model, "diffusion is not finite")
    print(_route_report(job.model._title, job.step.route))


def _route_report(title: str, route: Route) -> str:
    if not route.obstacles:
        solve = "" if route.needs_no_python else " Its interaction's own methods run through numpy."
        return f"{title} takes the fast, compiled route.{solve}"
    causes = (f"{part} because of {cause}" for part, cause in route.obstacles.items())
    return f"{title} runs through numpy in part: {'; '.join(causes)}."


def _check_single_steps(simulator: Simulator, scheme: Scheme, x: Array) -> None:
    model, (paths, particles) = as_model(simulator.model), x.shape
    noise = StepNoise(SeededBrownianPath(0), particles, has_areas=True, draws_key=0)
    bound = BoundStep(model, scheme, simulator.solver, noise)
    normals = np.random.default_rng(0).normal(size=(1, noise.motion_rows, paths))
    for h in 1e-6, 0.01, 1.0, 10.0:

        def step(x: Array, noise_by_path: Array, h: float = h) -> Array:
            fields = noise.layout.fields(noise_by_path.T)
            x, memory = bound.moved(0.0, h, x, None, fields)
            return x if memory is None else bound.moved(0.0, h, x, memory, fields)[0]

        # The second's increments carry particles past each other whatever h is.
        usual, large = (
            noise.labelled(noise.from_normals(normals, variance), range(paths), 0, h)[0].T
            for variance in (h, 9.0)
        )
        _pure(scheme, "step", step, x, usual)
        if scheme.preserves_order:
            inside = model.interaction.clearance(step(x, large)) > 0
            fault = f"it claims preserves_order, but left the chamber at h = {h:g}"
            _require(inside, scheme, fault)


@explains_arguments
def check_scheme(
    scheme: Scheme, *, model: Model | None = None, x0: ArrayLike | None = None
) -> None:
    """Check shapes, the independence of paths, and the claims that the scheme's attributes make.

    The order is measured against `SemiImplicitMilstein` on a fine grid, so a wrong limit fails
    too. It may fall short of the claim by 0.15, which still tells ½ from 1.

    It prints whether the step takes the compiled route, and what keeps any part of it in numpy.

    Parameters
    ----------
    scheme : Scheme
    model : Model, optional
        By default `SineChain` with four particles.
    x0 : array_like, shape (particles,), optional
        A start that keeps the particles well apart. By default 2, 4, 6, ….
    """
    instance("scheme", scheme, Scheme)
    model = SineChain(4) if model is None else model
    instance("model", model, Model)
    simulator = Simulator(model, seed=0)
    particles = model.interaction.particles
    x0 = 2.0 * np.arange(1, particles + 1) if x0 is None else x0
    x = model.to_working(simulator.run(x0, t_end=1.0, steps=8, paths=200).final)
    _check_single_steps(simulator, scheme, x)
    study = compare(
        simulator,
        x0,
        schemes={"": scheme},
        t_end=1.0,
        steps=[32, 64, 128, 256],
        reference=4096,
        paths=400,
    )[""]
    claim = scheme.strong_order
    fault = f"it claims strong_order {claim:g}, but the measured rate is {study.rate:.2f}"
    _require(study.rate >= claim - _ORDER_SLACK, scheme, fault)
    # Where σ depends on the state, no scheme passes order ½ without Milstein's term.
    needs_derivative = claim > 0.5 and evaluate(model, "diffusion_derivative", 0.0, x).any()
    fault = (
        f"its strong_order {claim:g} rests on σ′, or on a difference of σ in its place, so set "
        "uses_derivative = True. Runs then refuse noise for which that order does not hold"
    )
    _require(scheme.uses_derivative or not needs_derivative, scheme, fault)
    job = make_job(Simulator(model, scheme=scheme, seed=0), x0, Times(0.0, 1.0, 32))
    print(_route_report(type(scheme).__name__, job.step.route))


def _streamed(
    brownian: BrownianPath, name: str, grid: TimeGrid, paths: range, particles: int
) -> Array:
    """Shape (paths, steps, particles). Arrays that are overwritten later show as a wrong law."""
    parts = list(itertools.islice(getattr(brownian, name)(grid, paths, particles), grid.steps + 1))
    shapes, shape = [np.shape(part) for part in parts], (len(paths), particles)
    fault = f"{name} must yield {grid.steps} arrays of shape {shape}"
    _require(shapes == [shape] * grid.steps, brownian, fault)
    return np.stack(parts, axis=1)


def _on_two_grids(
    brownian: BrownianPath, name: str, grid: TimeGrid, paths: range, particles: int
) -> tuple[Array, Array]:
    """A stream on the grid, and on its halved steps."""
    halved = TimeGrid.uniform(grid.t_end, 2 * grid.steps)
    coarse, fine = (_streamed(brownian, name, each, paths, particles) for each in (grid, halved))
    block = paths[len(paths) // 3 :][:7]
    same = np.array_equal(_streamed(brownian, name, grid, block, particles), coarse[block])
    _require(same, brownian, "a path depends on which others are asked for, or on earlier calls")
    return coarse, fine


def _check_standard_normal(brownian: BrownianPath, what: str, z: Array) -> None:
    """z has shape (paths, steps, particles)."""
    z = independent_parts(brownian, z[:: brownian.paths_per_group])
    statistics = {"mean": z, "variance": (z**2 - 1) / 2**0.5, "fourth moment": (z**4 - 3) / 96**0.5}
    for axis, name in enumerate(["paths", "steps", "particles"]):
        along = z.swapaxes(0, axis)
        statistics[f"correlation between {name}"] = along[1:] * along[:-1]
    for name, terms in statistics.items():
        sound = not terms.size or abs(terms.mean()) * terms.size**0.5 < _SIGMAS
        _require(sound, brownian, f"{what} have the wrong {name}")
    _require(np.unique(z).size > 0.999 * z.size, brownian, f"{what} repeat themselves")


@explains_arguments
def check_brownian(
    brownian: BrownianPath, *, t_end: float = 2.0, steps: int = 16, particles: int = 3
) -> None:
    """Check shapes, the Gaussian law, independence from blocks, refinement and the bridge.

    If the source has areas, the same is checked of those, and of the motion that has them.

    Parameters
    ----------
    brownian : BrownianPath
    t_end : float, default 2
    steps : int, default 16
        The source is asked for this many steps and for twice as many.
    particles : int, default 3
    """
    instance("brownian", brownian, BrownianPath)
    grid, paths = TimeGrid.uniform(t_end, steps), range(min(brownian.path_count or 4000, 4000))
    increments = _check_increments(brownian, grid, paths, particles)
    try:
        source = brownian.with_areas()
    except ArgumentError:
        return
    if source is not brownian:
        increments = _check_increments(source, grid, paths, particles)
    _check_areas(source, grid, paths, increments)


def _check_areas(brownian: BrownianPath, grid: TimeGrid, paths: range, increments: Array) -> None:
    """The increments are those of the halved steps."""
    coarse, fine = _on_two_grids(brownian, "stream_areas", grid, paths, increments.shape[2])
    root_h = np.sqrt(grid.span(0, 1) / 2)
    z = fine * 12**0.5 / root_h
    _check_standard_normal(brownian, "the areas, for the variance h/12,", z)
    mixed = (z + increments / root_h) / 2**0.5
    _check_standard_normal(brownian, "the areas depend on the increments: their sums", mixed)
    joined = (fine[:, 0::2] + fine[:, 1::2]) / 2 + (increments[:, 0::2] - increments[:, 1::2]) / 4
    refines = np.allclose(joined, coarse, rtol=0, atol=_ROUNDING * np.sqrt(grid.t_end))
    _require(refines, brownian, "halving the steps does not refine the same areas")


def _check_increments(
    brownian: BrownianPath, grid: TimeGrid, paths: range, particles: int
) -> Array:
    """Return those of the halved steps."""
    coarse, fine = _on_two_grids(brownian, "stream", grid, paths, particles)
    h = grid.span(0, 1)
    _check_standard_normal(brownian, "the increments", fine / np.sqrt(h / 2))
    refines = np.allclose(
        fine[:, 0::2] + fine[:, 1::2], coarse, rtol=0, atol=_ROUNDING * np.sqrt(grid.t_end)
    )
    _require(refines, brownian, "halving the steps does not refine the same motion")
    pieces = []
    for k in range(grid.steps):
        times = [grid.time(k) + 0.3 * h, grid.time(k) + 0.6 * h]
        first, second = brownian.bridge(grid, paths, k, coarse[:, k], times)
        pieces += [
            first / 0.3**0.5,
            (second - first) / 0.3**0.5,
            (coarse[:, k] - second) / 0.4**0.5,
        ]
    _check_standard_normal(brownian, "the bridge's increments", np.stack(pieces, 1) / np.sqrt(h))
    return fine
