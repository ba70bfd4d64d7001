"""Turning arguments into a checked `Job`, for runs, studies and estimators alike."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from .._checks.adaptive import check_rule
from .._checks.asked_for import assumes_even_steps, check_times_by_path, memory_forms
from .._checks.composition import check_composition, source_with_areas
from .._checks.contracts import check_step_repeats, warn_of_inexact_solver
from .._checks.extensions import check_starts, with_extras
from .._checks.fractional_noise import check_integrals, refuse_continuation
from .._checks.jumping_mobility import refuse_jumping_mobility
from .._checks.mobilities import check_scale_is_honoured, may_jam, warn_of_two_temperatures
from .._checks.noise_law import doubts_about, require_fit_steps, require_true_areas
from .._checks.preflight import (
    check_argument_order,
    check_derivatives,
    check_users_interaction,
    check_visit,
    is_noisy,
)
from .._checks.repeated_noise import refuse_repeated_noise, remember
from .._checks.start import checked_start
from .._checks.suitability import BetterScheme, check_suitability
from .._engine.bound_step import BoundStep
from .._engine.compiled.recording import choose_route
from .._engine.job import Job, Visit
from .._engine.noise import StepNoise
from .._engine.pilot import later_visits
from .._engine.probes import near_start, probe_states, time_shares_of, times_asked
from .._kernels.noise.normals import MAX_PATHS
from .._support.arguments import integer, real
from .._support.arrays import Array, rounding_of
from .._support.wording import show
from ..brownian.base import BrownianPath
from ..brownian.seeded import SeededBrownianPath
from ..errors import ArgumentError
from ..grid import TimeGrid, make_grid
from ..models.base import Model
from ..models.held import as_model
from ..result import Result
from ..schemes.base import Scheme, asked_by, is_adaptive
from ..schemes.strang_splitting import StrangSplitting
from ..solvers.base import ImplicitSolver
from .assembly import Assembly
from .metadata import families_of

T = TypeVar("T")
_STEPS_FOR_CHECKS = 64  # of a job whose steps are still to be chosen


class Times(NamedTuple):
    """The arguments of a call that describe its grid, as the user gave them."""

    t_start: Any
    t_end: Any
    steps: Any
    dt: Any = None
    grid: Any = None
    may_be_chosen: bool = False

    @property
    def are_open(self) -> bool:
        return self.may_be_chosen and self.steps is None and self.dt is None and self.grid is None


def start_time(x0: Any, t_start: Any, grid: Any = None) -> Any:
    """Where the clock starts: at `t_start`, or where the result that is continued ended."""
    if not isinstance(x0, Result):
        return 0.0 if t_start is None and grid is None else t_start
    end = x0.metadata["t_end"]
    if grid is not None:
        name, t_start = "The start of grid", make_grid(t_start, None, None, None, grid).t_start
    else:
        name, t_start = "t_start", end if t_start is None else t_start
    if abs(real(name, t_start) - end) > rounding_of(t_start, grid) * abs(end):
        raise ArgumentError(
            f"{name} is {t_start}, but x0 is a result that ended at t = {end}, and is continued "
            "from there. To set the clock freely, pass its `final` and use another seed."
        )
    return t_start


def bound_to(job: Job, scheme: Scheme, solver: ImplicitSolver) -> Job:
    """The job under another scheme, on the same motion. Its step is not yet checked."""
    draws = "random" in asked_by(scheme) or job.step.noise.source_of_extras is not None
    key = job.noise_key("draws") if draws else None
    noise = attrs.evolve(job.step.noise, draws_key=key)
    return attrs.evolve(job, step=BoundStep(job.model, scheme, solver, noise), visits=())


def _with_step(job: Job, **fields: Any) -> Job:
    return attrs.evolve(job, step=attrs.evolve(job.step, **fields))


def _checked_near_start(job: Job) -> Job:
    """With the pilot's first visit, and a step that knows its times and its memory."""
    times, first_step = times_asked(job), (0, job.grid.t_start, job.grid.span(0, 1))
    job = _with_step(job, time_shares=time_shares_of(times, job.grid))
    visit = Visit(*first_step, near_start(job))
    points = job.step.positions(visit.state)
    check_users_interaction(job.model.interaction, points)
    check_visit(job, visit)
    check_starts(job)
    check_times_by_path(job, times, points)
    if "memory" in job.step.asked:
        job = attrs.evolve(job, step=job.step.remembering(memory_forms(job, points)))
        visit = Visit(*first_step, near_start(job))
    if job.model._scales_force:
        check_scale_is_honoured(job, visit.state)
    return attrs.evolve(job, visits=(visit,))


def with_checked_step(job: Job) -> Job:
    """Record the step, run the pilot with it, and check the model where that went."""
    job = _checked_near_start(job)
    job = _with_step(job, route=choose_route(job, probe_states(job)))
    job = attrs.evolve(job, visits=job.visits + later_visits(job))
    # A record treats each row by itself, but jumps have none.
    if job.step.route.obstacles or job.step.noise.jumps_key is not None:
        for visit in job.visits[1:]:
            check_visit(job, visit)
    check_integrals(job)
    check_suitability(job)
    check_derivatives(job)
    check_step_repeats(job)
    if "memory" in job.step.asked:
        job = _with_step(job, assumes_even_steps=assumes_even_steps(job))
    if is_adaptive(job.scheme):
        check_rule(job)
    if may_jam(job):
        job = _with_step(job, jams=True)
        job = _with_step(job, route=choose_route(job, probe_states(job)))
    return _with_step(job, noisy=is_noisy(job))


def suited(job: Job, use: Callable[[Job], T]) -> tuple[Job, T]:
    """The job with a checked step to which `use` has no objection, and what that returns.

    If each scheme objects to the other, the first is kept, as if the user had named it.
    """
    tried = {type(job.scheme)}
    while True:
        try:
            job = job if job.visits else with_checked_step(job)
            return job, use(job)
        except BetterScheme as better:
            scheme, solver = better.kind(), job.step.solver
        check_composition(job.model._as_given, scheme, solver, None)
        chosen = job.chosen - {"scheme"} if type(scheme) in tried else job.chosen
        job = bound_to(attrs.evolve(job, chosen=chosen), scheme, solver)
        tried.add(type(scheme))


def _starts_and_paths(
    model: Model, x0: Any, y0: Any, paths: Any, brownian: BrownianPath
) -> tuple[Array, int]:
    if isinstance(x0, Result):
        remember(x0.final, x0.x0, x0.metadata)
        brings_y = y0 is None and model._extension.variables
        x0, y0 = x0.final, x0.final_extras if brings_y else y0
    positions = checked_start(model, x0)
    starts = with_extras(model, positions, y0)
    if paths is None:
        paths = len(starts) if starts.ndim == 2 else brownian.path_count or 1
    paths = integer("paths", paths)
    if paths > MAX_PATHS:
        raise ArgumentError(f"paths={show(paths)} is more than the 2**40 that a run can number.")
    if starts.ndim == 2 and len(starts) == 1:
        starts = starts[0]
    if starts.ndim == 2 and len(starts) != paths:
        name = "x0" if positions.shape[:-1] == starts.shape[:-1] else "y0"
        raise ArgumentError(
            f"{name} has {len(starts)} rows, but paths={paths}. Give one start, or one for each "
            "path."
        )
    return starts, paths


def _noise_for(
    model: Model, source: BrownianPath, grid: TimeGrid, paths: int, *, needs_areas: bool
) -> StepNoise:
    particles, extras = model.interaction.particles, model._extension.noisy_variables
    second = source._source_of_extras(particles) if extras else None
    noise = StepNoise(
        source, particles, source._law().rests_on_areas, extras=extras, source_of_extras=second
    )
    try:
        source.check(grid, paths, noise.columns_of_source)
    except ArgumentError as error:
        if not extras:
            raise
        raise ArgumentError(
            f"{error} Here y's noise counts too: the source is asked for {particles} + {extras} "
            "columns, with the particles' first."
        ) from None
    if needs_areas:
        noise = attrs.evolve(noise, source=source_with_areas(source), has_areas=True)
        noise.source.check(grid, paths, noise.columns_of_source)
    return noise


def _first_grid(simulator: Assembly, times: Times, brownian: BrownianPath) -> TimeGrid:
    if times.are_open and times.t_end is None:
        raise ArgumentError("t_end is missing. Give the time to run to, for instance t_end=1.0.")
    steps = brownian._step_count() or _STEPS_FOR_CHECKS if times.are_open else times.steps
    return make_grid(times.t_start, times.t_end, steps, times.dt, times.grid, simulator.grading)


def _with_other_noise(job: Job) -> Job:
    """Its jumps, and how y takes the noise of the particles' source."""
    noise = job.step.noise
    if job.model._extension.max_jump_rate:
        noise = attrs.evolve(noise, jumps_key=job.noise_key("jumps"))
    if noise.extras and not noise.source_of_extras:
        doubts = doubts_about(job)
        noise = attrs.evolve(
            noise, has_brownian_extras=not (doubts.of_variance or doubts.of_memory)
        )
    return _with_step(job, noise=noise)


def make_job(
    simulator: Assembly,
    x0: Any,
    times: Times,
    paths: Any = None,
    *,
    y0: Any = None,
    seed: Any = None,
    needs_areas: bool = False,
    scheme: Scheme | None = None,
) -> Job:
    """Check everything that can be checked before the first step.

    `seed` serves if the simulator has no Brownian path of its own, and `scheme` stands for one that
    it named. If "steps" are in the job's `chosen`, its grid is only for the checks.
    """
    brownian = SeededBrownianPath(seed) if simulator.brownian is None else simulator.brownian
    times = times._replace(t_start=start_time(x0, times.t_start, times.grid))
    grid, chosen = _first_grid(simulator, times, brownian), simulator._left_out
    is_open = times.are_open and not brownian._step_count()
    chosen = chosen | {"steps"} if is_open else chosen - {"grading"}
    if scheme:
        chosen -= {"scheme"}
    elif chosen >= {"scheme", "steps"} and not simulator.scheme.handles_walls:
        scheme = StrangSplitting()
    scheme = scheme or simulator.scheme
    model = as_model(simulator.model)
    starts, paths = _starts_and_paths(model, x0, y0, paths, brownian)
    check_argument_order(model)
    needs_areas = needs_areas or "area" in asked_by(scheme)
    noise = _noise_for(model, brownian, grid, paths, needs_areas=needs_areas)
    step = BoundStep(model, scheme, simulator.solver, noise).at(np.atleast_2d(starts)[:1].T)
    job = _with_other_noise(Job(step, grid, starts, range(paths), chosen=chosen))
    job, _ = suited(bound_to(job, scheme, simulator.solver), refuse_jumping_mobility)
    if isinstance(x0, Result):
        refuse_continuation(job, x0.metadata)
        job = attrs.evolve(job, families=families_of(x0) if starts.ndim == 2 else None)
    refuse_repeated_noise(job)
    require_fit_steps(job)
    warn_of_two_temperatures(job)
    warn_of_inexact_solver(job)
    if needs_areas:
        require_true_areas(job)
    return job
