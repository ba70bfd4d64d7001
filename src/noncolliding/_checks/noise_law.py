"""What relies on Brownian increments, and whether a run's source gives them.

A source may declare that it is Brownian, or that it is not. One that declares nothing has a sample
of its increments tested, when something relies on them. docs/own-brownian.md lists what does.
"""

import contextlib
import itertools

import attrs
import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.copies import spare_copy
from ..brownian.base import BrownianPath, finest_grid
from ..brownian.correlated import independent_parts
from ..brownian.plausibility import Doubts, doubt_of_areas, doubts_of
from ..errors import ArgumentError, ContractError
from ..grid import TimeGrid, is_even, locate, with_steps

# The sample's limits.
_ENTRIES, _MOST_STEPS, _FEWEST_PATHS, _MOST_PATHS = 2**18, 2**14, 16, 4000
_DECLARED = "it declares is_brownian=False"
_FINER = 64  # times the steps


def _increments(job: Job, grid: TimeGrid, paths: int, steps: int) -> Array | None:
    """The first ones, as (paths, steps, particles). None if the source does not give them."""
    source = spare_copy(job.brownian)
    with contextlib.suppress(Exception):  # the run itself reports a real fault
        source.check(grid, paths, job.columns)
        stream = itertools.islice(source.stream(grid, range(paths), job.columns), steps)
        sample = np.stack([np.array(dw, np.float64) for dw in stream], axis=1)
        if sample.shape[::2] == (paths, job.columns) and np.isfinite(sample).all():
            return sample
    return None


def _doubts_on(job: Job, grid: TimeGrid, most_paths: int) -> Doubts | None:
    paths = max(_ENTRIES // (min(grid.steps, _MOST_STEPS) * job.columns), _FEWEST_PATHS)
    paths = min(paths, most_paths, _MOST_PATHS, max(_ENTRIES // job.columns, 1))
    steps = min(max(2 * _ENTRIES // (paths * job.columns), 2), grid.steps, _MOST_STEPS)
    if (sample := _increments(job, grid, paths, steps)) is None:
        return None
    # Antithetic pairs are sound, but would count twice.
    if paths > 1 and np.array_equal(np.abs(sample[0]), np.abs(sample[1])):
        sample = sample[::2]
    elif paths > 1 and np.array_equal(sample[0], -sample[paths // 2]):
        sample = sample[: paths // 2]
    lengths = grid._steps_at(0, sample.shape[1], 1)[1]
    return doubts_of(independent_parts(job.brownian, sample / np.sqrt(lengths)[:, None]))


def _declaration(source: BrownianPath) -> bool | None:
    if isinstance(source.is_brownian, bool | np.bool_):
        return bool(source.is_brownian)
    return source._law().is_brownian or None


def measured_doubts(job: Job, *others: TimeGrid) -> Doubts:
    doubts, available = Doubts(), job.brownian.path_count or _MOST_PATHS
    for grid in dict.fromkeys([finest_grid(job.brownian, job.grid), job.grid, *others]):
        # A source need not say that it holds no more paths than the run's.
        found = _doubts_on(job, grid, available) or _doubts_on(job, grid, len(job.paths))
        doubts = doubts.joined(found or Doubts())
    return doubts


def doubts_about(job: Job) -> Doubts:
    declared = _declaration(job.brownian)
    if declared is None:
        return measured_doubts(job)
    return Doubts() if declared else Doubts(_DECLARED, _DECLARED, _DECLARED)


def not_brownian(job: Job, doubt: str) -> str:
    return (
        f"The increments of {type(job.brownian).__name__} are not standard Brownian ones: {doubt}."
    )


def _fits_only_even_steps(job: Job) -> bool:
    even = TimeGrid.uniform(job.grid.t_end, job.grid.steps, t_start=job.grid.t_start)
    return not doubts_about(attrs.evolve(job, grid=even)).of_variance


def require_fit_steps(job: Job) -> None:
    """Uneven steps must have increments of their own lengths, and a scheme that allows for them."""
    if is_even(job.grid):
        return
    job.step.require_any_length("this call's steps are uneven")
    doubt = _declaration(job.brownian) is None and doubts_about(job).of_variance
    kind = "listed" if job.grid._grading == 1 else "graded"
    if doubt and (kind == "graded" or _fits_only_even_steps(job)):
        raise ArgumentError(
            f"The increments of {type(job.brownian).__name__} do not fit the {kind} "
            f"steps: {doubt}. Give each the length of its own step for variance, or use even "
            "steps. If they are meant to be other noise, declare is_brownian=False."
        )


def require_true_areas(job: Job) -> None:
    """Other integrals of W than H are easily given for it."""
    if _declaration(job.brownian) is not None:
        return
    grid, doubt = finest_grid(job.brownian, job.grid), None
    paths = min(len(job.paths), max(_ENTRIES // (grid.steps * job.columns), 1), _MOST_PATHS)
    steps = max(min(_ENTRIES // (paths * job.columns), _MOST_STEPS), 1)
    with contextlib.suppress(Exception):  # the run itself reports a real fault
        batches = spare_copy(job.brownian)._batches
        motions = next(batches(grid, range(paths), job.columns, steps, True)).transpose(2, 0, 1)
        lengths = grid._steps_at(0, motions.shape[1], 1)[1]
        doubt = doubt_of_areas(*np.split(motions / np.sqrt(lengths)[:, None], 2, axis=2))
    if doubt:
        raise ContractError(
            f"The areas of {type(job.brownian).__name__} are not those of a Brownian motion: "
            f"{doubt}. An area is H = (1/h)∫(W(s) − W(t)) ds − ΔW/2, which has the variance h/12 "
            "and is independent of ΔW. If they are meant to differ, declare is_brownian=False."
        )


def require_dense_output(job: Job, times: Array) -> None:
    """For a run that needs its state at these times between grid points."""
    if not len(times):
        return
    job.step.require_any_length(f"the time {times[0]:g} lies within a step")
    given = finest_grid(job.brownian, job.grid)
    is_bridged = job.step.noisy and is_ours(unwrapped(job.brownian.bridge))
    is_bridged = is_bridged and not all(locate(given, "times", t)[1] for t in times.tolist())
    if is_bridged and (doubt := next(filter(None, doubts_about(job)), None)):
        raise ArgumentError(
            f"{not_brownian(job, doubt)} Times between them, such as {times[0]:g}, could be "
            "filled in only by a Brownian bridge, which would be wrong. Save only at the "
            "increments' own times, or give the source a `bridge` of its own."
        )


def has_brownian_bridge(job: Job) -> bool:
    """Whether the chance of a crossing within a step is that of Brownian motion."""
    doubts = doubts_about(job) if job.step.noisy else Doubts()
    if doubts.of_variance or doubts.of_memory or doubts.of_normality:
        return False
    if doubts.of_particles:
        raise ArgumentError(
            f"{not_brownian(job, doubts.of_particles)} The chance that a margin reached 0 within "
            "a step needs that correlation. Give it to CorrelatedBrownianPath, or declare "
            "is_brownian=False to look on the grid alone."
        )
    return True


def _refines(job: Job) -> bool:
    """Whether the increments on some finer steps add up to those on coarser ones."""
    steps, paths = job.grid.steps, min(len(job.paths), _FEWEST_PATHS)
    is_counted = job.grid.is_uniform or job.grid._grading != 1
    coarser = [1] if steps > 1 and is_counted else []
    for count in 2 * steps, *coarser:
        grids = sorted([job.grid, with_steps(job.grid, count)], key=lambda grid: grid.steps)
        parts = grids[1].steps // grids[0].steps
        compared = min(grids[0].steps, _FEWEST_PATHS)
        coarse = _increments(job, grids[0], paths, compared)
        fine = _increments(job, grids[1], paths, compared * parts)
        if coarse is not None and fine is not None:
            sums = fine.reshape(paths, compared, parts, -1).sum(axis=2)
            return np.allclose(sums, coarse, rtol=0, atol=1e-9 * np.abs(fine).max())
    return False


def doubt_of_sums(job: Job) -> str | None:
    """Why the sums of the increments on fine steps cannot stand for those on coarse steps.

    They can for Brownian motion. They can too for other Gaussian noise, such as fractional, if the
    source gives one path on every grid.
    """
    declared = _declaration(job.brownian)
    if declared or job.brownian._law().hurst or not job.step.noisy:
        return None
    finer = [with_steps(job.grid, _FINER * job.grid.steps)] if job.grid.steps < _FINER else []
    doubts = measured_doubts(job, *finer)
    doubt = doubts.of_variance or doubts.of_memory or (_DECLARED if declared is False else None)
    if not (doubts.of_normality or (doubt and not _refines(job))):
        return None
    return (
        f"{not_brownian(job, str(doubts.of_normality or doubt))} Coarser steps are given their "
        "sums, which are another noise than the source's on those steps, so the comparison of "
        "step counts would be wrong. Compare separate runs with estimate(..., bias=False)."
    )


def require_sums(job: Job) -> None:
    """For a call that compares step counts on one motion."""
    if doubt := doubt_of_sums(job):
        raise ArgumentError(doubt)
