"""Turning arguments into a checked `Job`, for runs, studies and estimators alike."""

from typing import TYPE_CHECKING, Any, NamedTuple

import attrs

from .._checks.asked_for import check_times_by_path, memory_forms
from .._checks.composition import source_with_areas
from .._checks.contracts import warn_of_hidden_state, warn_of_inexact_solver
from .._checks.mixtures import check_scale_is_honoured, warn_of_two_temperatures
from .._checks.noise_law import warn_of_areas, warn_of_grading, warn_of_milsteins_term
from .._checks.preflight import check_argument_order, check_components, warn_of_costly_jumps
from .._checks.sharp_mobility import refuse_jumping_mobility
from .._checks.start import checked_start
from .._checks.suspect_noise import remember, warn_of_reuse
from .._engine.bound_step import BoundStep
from .._engine.compiled.recording import choose_route
from .._engine.job import Job
from .._engine.noise import StepNoise
from .._engine.probes import probe_states, time_shares_of, times_asked
from .._kernels.noise.normals import MAX_PATHS
from .._support.arguments import integer, real
from .._support.arrays import rounding_of
from .._support.wording import show
from ..brownian.seeded import SeededBrownianPath
from ..errors import ArgumentError
from ..grid import make_grid
from ..result import Result
from ..schemes.asking import asked_by
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver

if TYPE_CHECKING:
    from ..simulator import Simulator


class Times(NamedTuple):
    """The arguments of a call that describe its grid, as the user gave them."""

    t_start: Any
    t_end: Any
    steps: Any
    dt: Any = None
    grid: Any = None


def _start_time(x0: Any, t_start: Any, grid: Any = None) -> Any:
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
    key = job.noise_key("draws") if "random" in asked_by(scheme) else None
    noise = attrs.evolve(job.step.noise, draws_key=key)
    return attrs.evolve(job, step=BoundStep(job.model, scheme, solver, noise))


def with_checked_step(job: Job) -> Job:
    """Check the model as the job's scheme uses it, near the start, and record the step."""
    times = times_asked(job)
    job = attrs.evolve(
        job, step=attrs.evolve(job.step, time_shares=time_shares_of(times, job.grid))
    )
    model, probes = job.model, probe_states(job)
    points = job.step.positions(probes)
    noisy = check_components(job, points)
    check_times_by_path(job, times, points)
    if "memory" in job.step.asked:
        job = attrs.evolve(job, step=job.step.remembering(memory_forms(job, points)))
        probes = probe_states(job)
    if model._scales_force:
        check_scale_is_honoured(job, probes)
    if job.scheme.preserves_order:
        warn_of_costly_jumps(model.interaction, points)
    warn_of_hidden_state(job, probes)
    warn_of_two_temperatures(model, job.time_in(0), points)
    step = attrs.evolve(job.step, noisy=noisy, route=choose_route(job, probes))
    return attrs.evolve(job, step=step)


def make_job(
    simulator: "Simulator",
    x0: Any,
    times: Times,
    paths: Any = None,
    *,
    seed: Any = None,
    needs_areas: bool = False,
) -> Job:
    """Check everything that can be checked before the first step.

    `seed` serves if the simulator has no Brownian path of its own.
    """
    t_start = _start_time(x0, times.t_start, times.grid)
    grid = make_grid(*times._replace(t_start=t_start), simulator.grading)
    model, scheme = simulator.model, simulator.scheme
    brownian = SeededBrownianPath(seed) if simulator.brownian is None else simulator.brownian
    if isinstance(x0, Result):
        remember(x0.final, x0.x0, x0.metadata)
        x0 = x0.final
    start = checked_start(model, x0)
    if paths is None:
        paths = len(start) if start.ndim == 2 else brownian.path_count or 1
    paths = integer("paths", paths)
    if paths > MAX_PATHS:
        raise ArgumentError(f"paths={show(paths)} is more than the 2**40 that a run can number.")
    if start.ndim == 2 and len(start) == 1:
        start = start[0]
    if start.ndim == 2 and len(start) != paths:
        raise ArgumentError(
            f"x0 has {len(start)} rows, but paths={paths}. Give one start, or one for each path."
        )
    brownian.check(grid, paths, start.shape[-1])
    check_argument_order(model)
    if needs_areas := needs_areas or "area" in asked_by(scheme):
        brownian = source_with_areas(brownian)
        brownian.check(grid, paths, start.shape[-1])
    noise = StepNoise(brownian, start.shape[-1], needs_areas or brownian._rests_on_areas())
    job = Job(BoundStep(model, scheme, simulator.solver, noise), grid, start, range(paths))
    job = with_checked_step(bound_to(job, scheme, simulator.solver))
    refuse_jumping_mobility(job)
    warn_of_reuse(job)
    warn_of_inexact_solver(job)
    warn_of_grading(job)
    if needs_areas:
        warn_of_areas(job)
    if scheme.uses_derivative:
        warn_of_milsteins_term(job)
    return job
