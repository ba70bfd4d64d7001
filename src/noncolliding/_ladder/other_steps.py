"""The same job on other steps, or with other noise."""

import attrs

from .._checks.groups import require_high_numbers
from .._checks.noise_law import doubts_about, require_sums
from .._engine.job import Job
from .._support.seeds import hashed
from ..brownian.base import BrownianPath
from ..brownian.correlated import CorrelatedBrownianPath
from ..brownian.seeded import SeededBrownianPath
from ..brownian.sobol import SobolBrownianPath
from ..errors import NoncollidingError
from ..grid import with_steps


def resampled(job: Job, steps: int, paths: range) -> Job:
    """The job on other steps and paths. Starts that differ by path are drawn at random."""
    key = job.starts_key
    if key is None and job.x0.ndim == 2:
        key = job.noise_key("starts")
    return attrs.evolve(job, grid=with_steps(job.grid, steps), paths=paths, starts_key=key)


def has_noise(job: Job) -> bool:
    try:
        job.brownian.check(job.grid, len(job.paths), job.columns)
    except (NoncollidingError, ValueError):
        return False
    return True


def with_noise_from(job: Job, key: int) -> Job:
    """For a job whose noise is Brownian: other noise of the same law."""
    noise = job.step.noise
    correlation = noise.correlation(noise.columns_of_source)
    source: BrownianPath = SeededBrownianPath(key)
    if correlation is not None:
        source = CorrelatedBrownianPath(correlation, seed=key)
    noise = attrs.evolve(
        noise,
        source=source.with_areas() if noise.has_areas else source,
        source_of_extras=noise.source_of_extras and SeededBrownianPath(hashed("y", key)),
        draws_key=noise.draws_key and hashed("draws", key),
        jumps_key=noise.jumps_key and hashed("jumps", key),
    )
    return attrs.evolve(job, step=attrs.evolve(job.step, noise=noise))


def with_sobol_sets(job: Job, size: int) -> Job:
    """For a job on seeded noise. Its statistics are still those of single paths."""
    if size == 1:
        return job
    source = SobolBrownianPath(job.noise_key("sobol"), size)
    noise = job.step.noise
    noise = attrs.evolve(noise, source=source.with_areas() if noise.has_areas else source)
    return attrs.evolve(job, step=attrs.evolve(job.step, noise=noise), sobol_set=size)


def for_choosing(job: Job) -> Job:
    """With noise that is the same for every seed, if it is Brownian, and so is the choice."""
    if not any(doubts_about(job)):
        return with_noise_from(job, 0)
    require_high_numbers("The choice of the steps", job)
    require_sums(job)
    return job
