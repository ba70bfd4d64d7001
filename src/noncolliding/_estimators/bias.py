"""The bias of a sample mean: detected on half the steps, and sized on finer ones.

Some blocks of the run itself are also taken on half the steps. That is cheap, so it shows a small
change. But it cannot size a bias: the rate may be slow, and long steps may give the wrong sign.

So a few paths are repeated on finer steps. If halving the steps multiplies the bias b by r, then
the mean falls by D₂ = b(1 − r) on twice the steps, and by D₈ = b(1 − r³) on eight times the steps.
D₈ gives b, and D₂/D₈ = 1/(1 + r + r²) gives r. More paths are repeated only while there is a sign
of a bias that has not been resolved.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._checks.noise_law import doubt_of_sums
from .._engine.block_size import USUAL_WORKERS, default_block_size
from .._engine.job import Job
from .._engine.trajectories import Trajectories
from .._support.arrays import Array, Mask
from .._support.authorship import marking_users_faults, skippable
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning
from .observables import Observable, observe
from .other_steps import extrapolated, has_noise, resampled
from .sample import Moments, student_quantile, total

_FACTORS = 1, 2, 8  # times the steps
_FEWEST_PATHS, _ENOUGH_PATHS = 4, 32

# Budgets, as shares of the run's own cost. A run that takes a moment may have more.
_HALVING_COST, _FINER_COST, _MOST_COST = 0.125, 0.08, 4.0
_MOMENT = 1_000_000  # particle steps
_SEARCH_MOMENTS, _MOST_MOMENTS, _MOST_COST_OF_A_MOMENT = 2, 30, 8.0

_FASTEST, _SLOWEST = 0.25, 0.8  # r for the orders 2 and about 1/3
_MOST_BIAS_PER_CHANGE = _SLOWEST / (1 - _SLOWEST)
_LEAST_SPREAD_PER_CHANGE = 0.3  # that of D₈, at strong order 2
_HARMFUL = 2.0  # a bias, in standard errors of the mean
_QUIET = 3.0  # a bias, in its own standard errors
_DOUBT_OF_ORDER = 1.3  # widens the error of a change, as a measure of the bias
_RESOLVED = 0.3  # a standard error of the bias, as a share of it


class Bias(NamedTuple):
    """Each array has an entry for each quantity."""

    value: Array
    standard_error: Array
    order: Array  # −log₂ r
    paths: int


class Evidence(NamedTuple):
    """What the run itself gave."""

    moments: Moments
    scale: Array  # the statistical error, and any rounding
    halving: Moments | None  # of the changes on half the steps
    never_happened: Mask  # of an indicator, whose event such long steps may not allow


def _moments_worth(job: Job) -> float:
    """The share of the run that takes only a moment."""
    return _MOMENT / (len(job.paths) * job.grid.steps * job.particles)


def _halved_share(job: Job) -> float:
    return min(1.0, 2 * max(_HALVING_COST, _moments_worth(job)))


def block_size(job: Job) -> int:
    """The run's own, which lets one block at least be halved."""
    size, share = default_block_size(job), _halved_share(job)
    needed = math.ceil(1 / share)
    return size if len(job.paths) >= needed * size else max(len(job.paths) // needed, 1)


def halved_blocks(job: Job) -> frozenset[int]:
    """The first path of each block that is to be taken on half the steps too."""
    starts = job.paths[:: job.group * math.ceil(block_size(job) / job.group)]
    count = int(_halved_share(job) * len(starts)) if job.grid.steps > 1 else 0
    return frozenset(starts[k * len(starts) // count] for k in range(count))


def _path_counts(job: Job, run: Evidence) -> tuple[int, int]:
    """The groups that are repeated on finer steps at first, and at most."""
    paths, price, moment = len(job.paths), sum(_FACTORS), _moments_worth(job)
    affordable = int(2 * moment * paths / price)
    fewest = min(max(affordable, _FEWEST_PATHS), _ENOUGH_PATHS, paths // 8)
    first = max(_FINER_COST, min(moment / 4, 1.0))
    if run.never_happened.any():
        first = max(first, min(_SEARCH_MOMENTS * moment, _MOST_COST))
    most = max(_MOST_COST, min(_MOST_MOMENTS * moment, _MOST_COST_OF_A_MOMENT))
    counts = max(int(first * paths / price), fewest), min(int(most * paths / price), paths)
    least = _FEWEST_PATHS if job.group > 1 and paths >= _FEWEST_PATHS * job.group else 0
    return max(counts[0] // job.group, least), max(counts[1] // job.group, least)


def _block_size(job: Job, paths: int) -> int:
    """Keep as many workers busy as the run did, in no more memory."""
    own = default_block_size(job)
    blocks = min(math.ceil(len(job.paths) / own), USUAL_WORKERS)
    return min(math.ceil(own / len(_FACTORS)), math.ceil(paths / blocks))


def _share_of_first_halving(ratio: float) -> float:
    return 1 / (1 + ratio + ratio**2)


def _block(observables: Sequence[Observable], expected_share: float, job: Job) -> Moments:
    """The columns are D₈, and then what D₂ has beyond its expected share of D₈."""
    with marking_users_faults():
        followers = [Trajectories(job, _FACTORS[-1] // factor) for factor in _FACTORS]
        coarse, middle, fine = observe(job, followers, observables).values
    whole = coarse - fine
    return Moments.of(np.hstack([whole, coarse - middle - expected_share * whole]), followers)


def _sized(finer: Moments, expected_share: float, run: Evidence) -> Bias:
    whole, excess = np.split(finer.mean, 2)
    whole_error, excess_error = np.split(np.sqrt(finer.variance / finer.count), 2)
    low, high = run.moments.two_values()
    whole_error = np.fmax(whole_error, (high - low) / finer.count)  # one more path might flip
    if run.halving:  # a small sample may have missed the few paths that change
        spread = np.sqrt(np.fmin(run.halving.variance, run.moments.variance) / finer.count)
        whole_error = np.fmax(whole_error, _LEAST_SPREAD_PER_CHANGE * spread)
    # The scheme's order is given up only as far as the sample demands.
    excess = np.sign(excess) * np.maximum(np.abs(excess) - excess_error, 0)
    share = expected_share + np.where(whole == 0, 0, excess / whole)
    share = np.clip(share, _share_of_first_halving(_SLOWEST), _share_of_first_halving(_FASTEST))
    order = -np.log2(np.sqrt(1 / share - 0.75) - 0.5)
    value, error = extrapolated(np.array([whole, whole_error]), order, _FACTORS[-1])
    return Bias(value, error, order, finer.count)


@np.errstate(all="ignore")
def with_halving(bias: Bias, run: Evidence) -> Bias:
    """The bias to report. Where neither sample shows one, the larger sample narrows it.

    A change on half the steps is the bias at order 1, and less than it at a lower order.
    """
    if not run.halving or run.halving.count < _ENOUGH_PATHS:
        return bias
    change, count = run.halving.mean, run.halving.count
    low, high = run.moments.two_values()
    noise = np.fmax(np.sqrt(run.halving.variance / count), (high - low) / count)
    error = np.hypot(_DOUBT_OF_ORDER * noise, change)
    weight = bias.standard_error**2 / (bias.standard_error**2 + error**2)
    is_quiet = (np.abs(bias.value) < _QUIET * bias.standard_error) & (weight > 0) & (error > 0)
    value = np.where(is_quiet, bias.value + weight * (change - bias.value), bias.value)
    return bias._replace(
        value=value, standard_error=np.where(is_quiet, error * weight**0.5, bias.standard_error)
    )


def _significant(quantities: int, paths: int) -> float:
    """The standard errors that chance exceeds in one run of a hundred, in any quantity."""
    return student_quantile(1 - 0.01 / max(quantities, 1), paths)


def _least_change(run: Evidence) -> Array:
    """What the change on half the steps plainly exceeds; infinite if it was not finite."""
    if not run.halving:
        return np.zeros(run.scale.shape)
    changes, count = run.halving.mean, run.halving.count
    noise = _significant(changes.size, count) * np.sqrt(run.halving.variance / count)
    return np.nan_to_num(np.abs(changes) - noise, nan=np.inf)


def _is_in_doubt(bias: Bias, run: Evidence) -> Mask:
    """Whether a harmful bias is indicated, but neither sized nor ruled out."""
    size, error = np.abs(bias.value), bias.standard_error
    is_indicated = size > _significant(size.size, bias.paths) * error
    is_indicated |= run.never_happened & (size > 0)
    if run.halving:
        may_matter = ~(_MOST_BIAS_PER_CHANGE * np.abs(run.halving.mean) < _HARMFUL * run.scale)
        is_indicated |= (_least_change(run) > 0) & may_matter
    return is_indicated & (error > _RESOLVED * size) & (size + 2 * error > _HARMFUL * run.scale)  # type: ignore[no-any-return]


def measure_bias(
    job: Job, observables: Sequence[Observable], runner: Runner, run: Evidence
) -> Bias | None:
    """None if there are too few paths, or the noise or the model cannot be had on finer steps."""
    paths, most = _path_counts(job, run)
    fine = resampled(job, _FACTORS[-1] * job.grid.steps, job.paths)
    if paths < _FEWEST_PATHS or not has_noise(fine):
        return None
    if doubt := doubt_of_sums(job):
        warn(f"The check of the bias was skipped. {doubt}", AccuracyWarning)
        return None
    expected_ratio = float(np.clip(2.0**-job.scheme.weak_order, _FASTEST, _SLOWEST))
    expected_share = _share_of_first_halving(expected_ratio)
    work = functools.partial(_block, observables, expected_share)

    def sample(start: int, stop: int) -> Moments:
        some = attrs.evolve(fine, paths=job.paths[start * job.group : stop * job.group])
        return total(runner, work, some, _block_size(job, len(some.paths)))

    with skippable("the bias on finer steps"), np.errstate(all="ignore"):
        finer = sample(0, paths)
        while _is_in_doubt(bias := _sized(finer, expected_share, run), run).any():
            if (more := min(finer.count, most - finer.count)) < _FEWEST_PATHS:
                break
            finer += sample(finer.count, finer.count + more)
        return bias
    return None


@np.errstate(all="ignore")
def warn_of_bias(
    job: Job,
    observables: Sequence[Observable],
    bias: Bias | None,
    run: Evidence,
    names: Sequence[str],
) -> None:
    """Warn once, of the worst of the quantities that `names` lists."""
    if bias is None:  # then only the change on half the steps is known
        if not run.halving or run.halving.count < _FEWEST_PATHS or doubt_of_sums(job):
            return
        unknown = np.zeros(run.scale.shape), np.full(run.scale.shape, np.inf)
        bias = Bias(*unknown, order=unknown[0], paths=run.halving.count)
    size, error = np.abs(bias.value), np.sqrt(run.moments.variance / run.moments.count)
    least = size - _significant(len(names), bias.paths) * bias.standard_error
    is_harmful = (size - bias.standard_error > _HARMFUL * run.scale) & (least > 0)
    is_unresolved = _is_in_doubt(bias, run) & (_least_change(run) > run.scale)
    if is_harmful.any():
        k = int(np.where(is_harmful, size / run.scale, 0).argmax())
        finding = f"by about {bias.value[k]:.2g}, which is well beyond"
        remedy = _steps_needed(size[k], error[k], bias.order[k])
        verb = "bias"
    elif is_unresolved.any() and run.halving:
        k = int(is_unresolved.argmax())
        finding = (
            f"by an amount that could not be resolved. Half the steps change it by "
            f"{run.halving.mean[k]:.2g}, beside"
        )
        remedy, verb = "Take more steps", "may bias"
    else:
        return
    if job.scheme.weak_order < 2 and all(each._suits_the_splitting() for each in observables):
        remedy += ', or try scheme="splitting"'
    warn(
        f"The steps {verb} {names[k]}, {run.moments.mean[k]:.6g}, {finding} its standard error of "
        f"{error[k]:.2g}. {remedy}; for gaps, add grading=4. multilevel() chooses the steps "
        "itself, and bias=False skips this check.",
        AccuracyWarning,
    )


def _steps_needed(bias: float, error: float, order: float) -> str:
    if not error > 1e-9 * bias:
        return "Take more steps"
    factor = 2 ** math.ceil(math.log2(bias / error) / order)
    return f"Take about {factor} times the steps" if factor <= 64 else "Take far more steps"
