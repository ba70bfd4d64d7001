"""What has no meaning under fractional noise, or under any that is not Brownian."""

from typing import Any

from .._engine.job import Job
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from ..errors import ArgumentError
from .dependence import depends_on
from .noise_law import doubts_about, not_brownian


def check_integrals(job: Job) -> None:
    hurst, noise = job.brownian._hurst_index(), job.step.noise
    is_driven = noise.extras and not noise.source_of_extras  # y, by the same source
    if hurst == 0.5 or not (hurst or is_driven):
        return
    title = f"Under FractionalBrownianPath(hurst={hurst or 0:g}),"
    if is_driven and depends_on(job, "_extra_diffusion", "y"):
        doubts, remedy = doubts_about(job), "so that extra_diffusion does not depend on y"
        if hurst:
            raise ArgumentError(
                f"{title} y's noise is fractional too, and its step is Itô's, which has no "
                f"meaning there. Change variables {remedy}."
            )
        if doubt := doubts.of_variance or doubts.of_memory:
            raise ArgumentError(
                f"{not_brownian(job, doubt)} y's step is Itô's, and would add a false drift. Give "
                f"y Brownian noise, or change variables {remedy}."
            )
    if not hurst:
        return
    on_x = depends_on(job, "diffusion", "x")
    if hurst < 0.5 and (on_x or (is_driven and _sees_rough_variables(job))):
        raise ArgumentError(
            f"{title} a diffusion that depends on the state has neither Itô's integral nor "
            "Young's, and Euler's sums diverge. Change variables so that it is constant."
        )
    if on_x and is_ours(unwrapped(job.scheme.step)) and job.scheme.uses_derivative:
        raise ArgumentError(
            f"{title} the Itô term of scheme={type(job.scheme).__name__} would add a false drift, "
            'as σ depends on x. Use scheme="siem", which gives Young\'s integral.'
        )


def _sees_rough_variables(job: Job) -> bool:
    return depends_on(job, "diffusion", "y") or depends_on(job, "_extra_diffusion", "x")


def refuse_continuation(job: Job, metadata: dict[str, Any]) -> None:
    """For a run that continues the result with these metadata."""
    if metadata.get("hurst") not in (None, 0.5) and job.brownian._hurst_index() not in (None, 0.5):
        raise ArgumentError(
            "x0 is a result of fractional noise, which remembers its past, but a new run would "
            "start a new motion. Run the whole interval at once, with save_at. To start a new "
            "motion on purpose, pass x0.final and t_start."
        )
