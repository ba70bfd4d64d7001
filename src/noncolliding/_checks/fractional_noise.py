"""What has no meaning under fractional noise."""

from typing import Any

from .._engine.job import Job
from ..errors import ArgumentError
from .dependence import depends_on


def check_integrals(job: Job) -> None:
    hurst, noise = job.brownian._law().hurst, job.step.noise
    if not hurst or hurst >= 0.5:
        return
    is_driven = noise.extras and not noise.source_of_extras  # y, by the same source
    if depends_on(job, "diffusion", "x") or (is_driven and _sees_rough_variables(job)):
        raise ArgumentError(
            f"Under FractionalBrownianPath(hurst={hurst:g}), a diffusion that depends on the state "
            "has neither Itô's integral nor Young's, and Euler's sums diverge. Change variables so "
            "that it is constant."
        )


def _sees_rough_variables(job: Job) -> bool:
    on_y = depends_on(job, "diffusion", "y") or depends_on(job, "_extra_diffusion", "y")
    return on_y or depends_on(job, "_extra_diffusion", "x")


def refuse_continuation(job: Job, metadata: dict[str, Any]) -> None:
    """For a run that continues the result with these metadata."""
    if metadata.get("hurst") not in (None, 0.5) and job.brownian._law().hurst not in (None, 0.5):
        raise ArgumentError(
            "x0 is a result of fractional noise, which remembers its past, but a new run would "
            "start a new motion. Run the whole interval at once, with save_at. To start a new "
            "motion on purpose, pass x0.final and t_start."
        )
