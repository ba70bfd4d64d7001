"""The bias of a sample mean, from a few of its paths repeated on finer steps.

If halving the steps multiplies the bias b by r, then the mean falls by D₂ = b(1 − r) on twice the
steps, and by D₈ = b(1 − r³) on eight times the steps. D₈ gives b, and D₂/D₈ = 1/(1 + r + r²) gives
r. That matters where the scheme is far from its order, as under weak repulsion.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.wording import warn
from ...errors import AccuracyWarning
from ...execution.block_size import USUAL_WORKERS, default_block_size
from ...execution.job import Job
from ...execution.loop import Walker
from ...execution.runner import Runner
from ..sample import Moments, student_quantile, total
from .ladder import resampled
from .observables import Observable, observe

_FACTORS = 1, 2, 8  # times the steps
_COST = 0.08  # of a large run
_FEWEST_PATHS, _ENOUGH_PATHS, _FREE_PARTICLE_STEPS = 4, 32, 2_000_000
_FASTEST, _SLOWEST = 0.25, 0.8  # r for the orders 2 and about 1/3
_PLAINLY = 2.0  # standard errors of the mean


class Bias(NamedTuple):
    """Each array has an entry for each quantity."""

    value: Array
    standard_error: Array
    ratio: Array  # r
    paths: int


def _repeated_paths(job: Job) -> int:
    paths, price = len(job.paths), sum(_FACTORS)
    free = _FREE_PARTICLE_STEPS // (price * job.grid.steps * job.particles)
    fewest = min(max(free, _FEWEST_PATHS), _ENOUGH_PATHS, paths // 8)
    return max(int(_COST * paths / price), fewest)


def _block_size(job: Job, paths: int) -> int:
    """Keep as many workers busy as the run did, in no more memory."""
    own = default_block_size(job)
    blocks = min(math.ceil(len(job.paths) / own), USUAL_WORKERS)
    return min(math.ceil(own / len(_FACTORS)), math.ceil(paths / blocks))


def _share_of_first_halving(ratio: float) -> float:
    return 1 / (1 + ratio + ratio**2)


def _block(observables: Sequence[Observable], expected_share: float, job: Job) -> Moments:
    """The columns are D₈, and then what D₂ has beyond its expected share of D₈."""
    walkers = [Walker(job, _FACTORS[-1] // factor) for factor in _FACTORS]
    coarse, middle, fine = observe(job, walkers, observables)
    whole = coarse - fine
    return Moments.of(np.hstack([whole, coarse - middle - expected_share * whole]), walkers)


def measure_bias(
    job: Job, observables: Sequence[Observable], runner: Runner, sample: Moments
) -> Bias | None:
    """None if there are too few paths, or the noise or the model cannot be had on finer steps."""
    paths = _repeated_paths(job)
    if paths < _FEWEST_PATHS:
        return None
    expected_ratio = float(np.clip(2.0**-job.scheme.weak_order, _FASTEST, _SLOWEST))
    expected_share = _share_of_first_halving(expected_ratio)
    work = functools.partial(_block, observables, expected_share)
    try:
        finer = resampled(job, _FACTORS[-1] * job.grid.steps, job.paths[:paths])
        job.brownian.check(finer.grid, paths, job.particles)
        moments = total(runner, work, finer, _block_size(job, paths))
    except Exception:  # the mean itself is not to be lost
        return None
    with np.errstate(all="ignore"):
        whole, excess = np.split(moments.mean, 2)
        whole_error, excess_error = np.split(np.sqrt(moments.variance / paths), 2)
        low, high = sample.two_values()
        whole_error = np.fmax(whole_error, (high - low) / paths)  # one more path might have flipped
        # The scheme's order is given up only as far as the sample demands.
        excess = np.sign(excess) * np.maximum(np.abs(excess) - 2 * excess_error, 0)
        share = expected_share + np.where(whole == 0, 0, excess / whole)
        share = np.clip(share, _share_of_first_halving(_SLOWEST), _share_of_first_halving(_FASTEST))
        ratio = np.sqrt(1 / share - 0.75) - 0.5
        return Bias(whole / (1 - ratio**3), whole_error / (1 - ratio**3), ratio, paths)


def warn_of_bias(job: Job, bias: Bias, moments: Moments, names: Sequence[str]) -> None:
    """Warn once, of the worst of the quantities that `names` lists."""
    confidence = 1 - 0.01 / max(len(names), 1)
    with np.errstate(all="ignore"):
        error = np.sqrt(moments.variance / moments.count)
        rounding = 1e-9 * np.maximum(np.abs(moments.mean), min(np.abs(job.x0).max(), 1))
        least = np.abs(bias.value) - student_quantile(confidence, bias.paths) * bias.standard_error
        excess = np.nan_to_num(least / (_PLAINLY * error + rounding))
    if not (excess > 1).any():
        return
    k = int(excess.argmax())
    remedy = "Take more steps"
    if error[k] > rounding[k]:
        halvings = math.ceil(math.log(error[k] / abs(bias.value[k]), bias.ratio[k]))
        factor = 2**halvings
        remedy = f"Take about {factor} times the steps" if factor <= 64 else "Take far more steps"
    if job.scheme.weak_order < 2:
        remedy += ', or try scheme="splitting"'
    warn(
        f"The steps bias {names[k]}, {moments.mean[k]:.6g}, by about {bias.value[k]:.2g}, which is "
        f"well beyond its standard error of {error[k]:.2g}. {remedy}; for gaps, add grading=4. "
        "multilevel() chooses the steps itself, and bias=False skips this check.",
        AccuracyWarning,
    )
