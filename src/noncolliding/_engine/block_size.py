"""How many paths advance together."""

import math

import numpy as np

from .._kernels.language.lanes import WIDTH
from .._support.resources import BATCH_BYTES
from ..interactions._internals.pairs import MOST_PARTICLES_FOR_STORED_PAIRS
from ..schemes.base import is_adaptive
from .job import Job
from .jumps import affordable_steps

# Small enough for a step's arrays to stay in cache, large enough to keep threads off the GIL.
_FEWEST_ELEMENTS, _MOST_ELEMENTS = 12_000, 48_000
_FEWEST_COMPILED_ELEMENTS = 8192
_HELD_INCREMENTS = 2**23
USUAL_WORKERS = 8

# glibc returns free memory to the system once it exceeds twice the largest array yet freed. Without
# this untouched one, each block would fault its pages in anew, for a fifth of a short run's time.
np.empty(2**21)


def default_block_size(job: Job, workers: int = USUAL_WORKERS) -> int:
    """Equal blocks, enough of them for the workers if that leaves each large enough.

    Sums over blocks keep the default `workers`, so that they are the same wherever they run.
    """
    paths, elements, most = len(job.paths), len(job.paths) * job.variables, _MOST_ELEMENTS
    is_compiled = job.step.route.needs_no_python and job.step.noise.jumps_key is None
    # Then only a block's setup is to be spread over its steps. But short steps need many paths.
    if is_compiled and not is_adaptive(job.scheme):
        # Further fields mean more work for that, and fill the cache sooner.
        width = (job.step.layout.size + job.step.noise.motion_size) / (2 * job.particles)
        most = min(most, max(_FEWEST_COMPILED_ELEMENTS, int(2**21 / job.grid.steps / width**2)))
    if job.brownian._law().hurst:
        most = min(most, max(1, _HELD_INCREMENTS // job.grid.steps))
    most = max(1, int(min(most, job.variables * affordable_steps(job))))
    blocks = max(math.ceil(elements / most), min(workers, elements // _FEWEST_ELEMENTS))
    if is_compiled and elements * job.grid.steps >= 2**23:
        blocks = max(blocks, min(2, paths))
    multiple = workers if blocks > workers else 2 if blocks > 1 else 1
    size = math.ceil(paths / (multiple * math.ceil(blocks / multiple)))
    # Where the solve works on a vector of paths, a partly filled one costs as much as a full one.
    smallest_rounded = WIDTH if job.particles <= MOST_PARTICLES_FOR_STORED_PAIRS else 4 * WIDTH
    return size if size < smallest_rounded else WIDTH * math.ceil(size / WIDTH)


def output_block_size(job: Job, saved: int, threads: int | None) -> int:
    """The default size, lowered so that the blocks in flight stay small."""
    fitting = BATCH_BYTES // (8 * job.variables * (saved + 1))
    return max(1, min(default_block_size(job, threads or USUAL_WORKERS), fitting))
