"""What has no meaning under fractional noise, or under any that is not Brownian."""

from typing import Any

import numpy as np

from .._engine.job import Job
from .._engine.probes import probe_times, probe_variables
from .._support.arrays import Array, Mask, scattered
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.wording import warn
from ..errors import AccuracyWarning, ArgumentError
from .noise_law import doubts_about, has_milsteins_term

_NUDGE = 0.01  # of y, relative to its size or to 1


def _varies(job: Job, variables: Array) -> Mask:
    """For σ and y's own, whether each differs between these rows at some time."""
    with np.errstate(all="ignore"):
        tables = (job.step.noise_strengths(t, variables.copy()) for t in probe_times(job))
        spreads = [np.ptp(np.broadcast_to(table, variables.shape), axis=0) for table in tables]
    return np.any(np.array(spreads) > 0, axis=0)  # type: ignore[no-any-return]


def _with_other_y(job: Job) -> Array:
    """One probe, several times, with its y moved."""
    variables = np.repeat(probe_variables(job)[:1], 3, axis=0)
    _, y = job.split(variables)
    y += _NUDGE * np.maximum(np.abs(y), 1) * np.abs(scattered(*y.shape))
    return variables


def check_integrals(job: Job) -> None:
    """Refuse them for our schemes under fractional noise. A user's scheme may know better."""
    hurst, noise = job.brownian._hurst_index(), job.step.noise
    is_driven = noise.extras and not noise.source_of_extras  # y, by the same source
    if hurst == 0.5 or not (hurst or is_driven):
        return
    by_y = _varies(job, _with_other_y(job)) if is_driven else np.zeros(job.variables, bool)
    of_y = by_y[job.particles :].any()
    if not hurst:
        doubts = doubts_about(job) if of_y else None
        if doubts and (doubt := doubts.of_variance or doubts.of_memory):
            warn(
                f"y's step takes its noise for Brownian, but for {type(job.brownian).__name__} "
                f"{doubt}. As extra_diffusion depends on y, that adds a false drift.",
                AccuracyWarning,
            )
        return
    title = f"Under FractionalBrownianPath(hurst={hurst:g}),"
    if of_y:
        raise ArgumentError(
            f"{title} y's noise is fractional too, and its step is Itô's, which has no meaning "
            "there. Change variables so that extra_diffusion does not depend on y."
        )
    is_own = is_ours(unwrapped(job.scheme.step))
    starts_alike = probe_variables(job).copy()
    job.split(starts_alike)[1][...] = job.split(starts_alike)[1][0]
    if hurst < 0.5 and (by_y | _varies(job, starts_alike)).any():
        fault = (
            f"{title} a diffusion that depends on the state has neither Itô's integral nor "
            "Young's, and Euler's sums diverge. Change variables so that it is constant."
        )
        if is_own:
            raise ArgumentError(fault)
        warn(fault, AccuracyWarning)
    elif is_own and job.scheme.uses_derivative and has_milsteins_term(job):
        raise ArgumentError(
            f"{title} the Itô term of scheme={type(job.scheme).__name__} would add a false drift, "
            'as σ depends on x. Use scheme="siem", which gives Young\'s integral.'
        )


def refuse_continuation(job: Job, metadata: dict[str, Any]) -> None:
    """For a run that continues the result with these metadata."""
    if metadata.get("hurst") not in (None, 0.5) and job.brownian._hurst_index() not in (None, 0.5):
        raise ArgumentError(
            "x0 is a result of fractional noise, which remembers its past, but a new run would "
            "start a new motion. Run the whole interval at once, with save_at. To start a new "
            "motion on purpose, pass x0.final and t_start."
        )
