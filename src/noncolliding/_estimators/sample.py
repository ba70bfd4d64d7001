"""The job behind a study or an estimate."""

from typing import Any

from .._checks.groups import require_high_numbers, require_independence, require_whole_groups
from .._checks.noise_law import require_sums
from .._checks.outcome import warn_of_collisions
from .._engine.job import Job
from .._ladder.moments import Moments
from .._runs.prepare import Times, make_job
from .._support.arguments import instance
from .._support.wording import warn
from ..errors import AccuracyWarning, ArgumentError
from ..result import Result
from ..simulator import Simulator

_USUAL_PILOT = 4096  # paths


def sample_job(
    simulator: Simulator, x0: Any, times: Times, paths: Any, *, y0: Any, needs_areas: bool = False
) -> Job:
    """A job with enough paths for an error bar."""
    instance("simulator", simulator, Simulator)
    job = make_job(simulator, x0, times, paths, y0=y0, needs_areas=needs_areas)
    require_sample(job, x0)
    return job


def require_sample(job: Job, x0: Any) -> None:
    if len(job.paths) < 2:
        raise ArgumentError(
            f"paths={len(job.paths)}, but an error bar needs at least 2 paths. Try paths=1000."
        )
    is_resampled = isinstance(x0, Result) and x0.metadata["steps"] and "conditioned" in x0.metadata
    if is_resampled and job.families is None:
        raise ArgumentError(
            "x0 is a result of conditioned that does not record which rows share ancestors, so no "
            "error bar can be given. Make it again with this release."
        )
    require_whole_groups(job)
    require_independence(job, len(job.paths))


def open_ended_job(title: str, simulator: Simulator, x0: Any, times: Times, *, y0: Any) -> Job:
    """For a call that chooses its own number of paths."""
    instance("simulator", simulator, Simulator)
    job = make_job(simulator, x0, times, y0=y0)
    require_open_end(title, job)
    return job


def require_open_end(title: str, job: Job) -> None:
    if job.brownian.path_count is not None:
        raise ArgumentError(
            f"{title} draws as many paths as it needs, but {type(job.brownian).__name__} has "
            f"only {job.brownian.path_count}. Use Simulator(..., seed=...)."
        )
    require_high_numbers(title, job)
    require_sums(job)
    require_independence(job, _USUAL_PILOT)


def report_trouble(job: Job, moments: Moments) -> None:
    """Warn once of crossed or non-finite paths."""
    collided, non_finite = int(moments.collided.max()), int(moments.non_finite.max(initial=0))
    warn_of_collisions(job, collided, moments.paths, non_finite, "They are all counted.")
    if non_finite and not collided:
        warn(
            f"{non_finite} of {moments.paths} paths gave a value that is not finite. They were "
            "not dropped, so the mean is not finite either.",
            AccuracyWarning,
        )
