"""Whether a source's paths are independent, beyond the groups that it declares."""

import contextlib
import itertools

import numpy as np

from .._engine.block_size import default_block_size
from .._engine.job import Job
from .._kernels.noise.normals import MAX_PATHS
from .._support.arrays import Array
from .._support.copies import spare_copy
from ..brownian.plausibility import doubt_of_paths
from ..errors import ArgumentError, ContractError

_ENTRIES, _MOST_DRAWN_PATHS, _MOST_STEPS = 2**20, 2**14, 32  # of the sample
_FEWEST_PATHS = 16


def _is_ours(job: Job) -> bool:
    return job.brownian._law().is_brownian or job.brownian._law().hurst is not None


def _first_increments(job: Job, paths: int) -> Array:
    """As (paths, steps, particles)."""
    steps = min(_MOST_STEPS, max(_ENTRIES // (paths * job.columns), 1))
    source = spare_copy(job.brownian)
    size, blocks = max(default_block_size(job), 256), []
    for first in range(0, paths, size):
        stream = source.stream(job.grid, range(first, min(first + size, paths)), job.columns)
        blocks.append(np.stack([np.array(dw) for dw in itertools.islice(stream, steps)], axis=1))
    return np.concatenate(blocks)


def require_independence(job: Job, paths: int) -> None:
    """Among that many first paths, for a call that gives an error bar."""
    paths = min(paths, _ENTRIES // job.columns)
    if not job.brownian.path_count:
        paths = min(paths, _MOST_DRAWN_PATHS)
    if _is_ours(job) or paths < _FEWEST_PATHS:
        return
    doubt = None
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # the run reports a real fault
        doubt = doubt_of_paths(_first_increments(job, paths), job.group)
    if doubt:
        raise ContractError(
            f"The paths of {type(job.brownian).__name__} depend on each other: {doubt}. So the "
            "error bar would be wrong. Put the paths that belong together side by side, in "
            "independent groups of one size, and declare that as paths_per_group: 2 for "
            "antithetic pairs."
        )


def require_whole_groups(job: Job) -> None:
    paths, group = len(job.paths), job.group
    if paths % group or paths < 2 * group:
        raise ArgumentError(
            f"paths={paths}, but {type(job.brownian).__name__} has paths_per_group={group}, and an "
            f"error bar needs two whole groups. Try paths={group * max(16, paths // group)}."
        )


def require_high_numbers(title: str, job: Job) -> None:
    """Each level of steps has its own range of path numbers."""
    if _is_ours(job):
        return
    source, first = spare_copy(job.brownian), MAX_PATHS // 2 // job.group * job.group
    try:
        source.check(job.grid, MAX_PATHS, job.columns)
        next(iter(source.stream(job.grid, range(first, first + job.group), job.columns)))
    except Exception as error:
        raise ArgumentError(
            f"{title} asks for path numbers up to 2**40, at which {type(source).__name__} fails "
            f"({type(error).__name__}: {error}). Key each path or group by its number, as in "
            "np.random.default_rng([seed, number]), and do not generate those before it."
        ) from error
