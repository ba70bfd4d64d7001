"""The bias of a mean on given steps, from a ladder that stands on the run itself.

Some blocks of the run are also taken on half the steps. That is cheap, so it shows a small change.
But it cannot size a bias: the rate may be slow, and long steps may give the wrong sign. So a few
paths climb to finer levels, and more follow only while a bias is indicated but not resolved.

If the scan finds a feature that the steps pass over, so would those levels. The mean is then
compared with that of a ladder which resolves it.
"""

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._checks.noise_law import require_sums
from .._engine.block_size import default_block_size
from .._engine.job import Job
from .._engine.trajectories import Trajectories
from .._ladder.extrapolation import Remainder
from .._ladder.first_grid import on_first_grid
from .._ladder.ladder import COUPLED_COST, Ladder, Measure, Rung
from .._ladder.limits import Limits
from .._ladder.moments import Moments, student_quantile
from .._ladder.other_steps import has_noise, resampled
from .._ladder.refinement import SmallError, from_stable_steps, met
from .._ladder.scan import Features
from .._support.arrays import Array, Mask
from .._support.authorship import marking_users_faults, skippable
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, NoncollidingError
from ..grid import is_coarser, thinned
from .quantities import Quantities

_FINER_LEVELS, _FEWEST_PATHS, _FEWEST_OF_THE_RUN = 3, 8, 32
# Budgets, as shares of the run's own cost. A run that takes a moment may have more.
_HALVED_SHARE, _FINER_COST, _MOST_COST = 0.25, 0.075, 3.0
_MOMENT, _MOST_MOMENTS = 0.02, 20  # seconds of the model of costs
_MANY_STEPS = 4096
_SMALL_RUN = 256  # paths, which cost no more than fewer do
_HARMFUL = 2.0  # a bias, in standard errors of the mean
_RESOLVED = 0.3  # an error of the bias, as a share of it


class Bias(NamedTuple):
    """Each array has an entry for each quantity."""

    value: Array
    error: Array
    order: Array
    is_indicated: Mask  # whether there is plainly one

    @classmethod
    def of(cls, found: Remainder, is_indicated: Mask) -> "Bias":
        return cls(0.0 - found.value, found.error, found.order, is_indicated)

    @classmethod
    def unknown(cls, size: int) -> "Bias":
        return cls(np.zeros(size), np.full(size, np.inf), np.ones(size), np.ones(size, bool))

    @property
    def size(self) -> Array:
        return np.hypot(self.value, self.error)  # type: ignore[no-any-return]

    def is_in_doubt(self, scale: Array) -> Mask:
        """Whether a harmful one is indicated, but neither sized nor ruled out."""
        size = np.abs(self.value)
        may_harm = size + 2 * self.error > _HARMFUL * scale
        return self.is_indicated & (self.error > _RESOLVED * size) & may_harm  # type: ignore[no-any-return]


def halved_blocks(quantities: Quantities) -> tuple[int, frozenset[int]]:
    """The size of blocks, and the first path of each that is to be taken on half the steps too."""
    job, price, size = quantities.job, quantities.price(), default_block_size(quantities.job)
    seconds = len(job.paths) * job.grid.steps * price.seconds
    share = min(1.0, max(_HALVED_SHARE, 2 * _MOMENT / seconds))
    # Each block has Python's work on every step, so smaller ones may cost more than they save.
    size = min(size, max(int(len(job.paths) * share), int(8 * price.overhead), 1))
    starts = job.paths[:: job.group * math.ceil(size / job.group)]
    count = max(int(share * len(starts)), 1) if job.grid.steps > 1 else 0
    return size, frozenset(starts[k * len(starts) // count] for k in range(count))


def block(measure: Measure, halved: frozenset[int], is_comparable: Mask, job: Job) -> Rung:
    if job.paths.start in halved:
        # Half the steps may be too few for the model. If the fault is the run's, it recurs below.
        with contextlib.suppress(NoncollidingError), marking_users_faults():
            followers = [Trajectories(job), Trajectories(job, 2)]
            observed = measure(job, followers)
            observed.values[1] = np.where(is_comparable, *observed.values[::-1])
            return Rung.of(observed, followers)
    followers = [Trajectories(job)]
    return Rung.of(measure(job, followers), followers)


def _is_plain(changes: Moments) -> Mask:
    """Beyond what chance gives in one run of a hundred, in any quantity."""
    significant = student_quantile(1 - 0.01 / max(changes.mean.size, 1), changes.count)
    return ~(np.abs(changes.mean) <= significant * np.sqrt(changes.variance / changes.count))


def _from_finer_levels(ladder: Ladder, scale: Array, first: float, most: float) -> Bias | None:
    """Each round has four times the budget, and as many levels as that allows."""
    job, run, budget, bias = ladder.job, ladder.levels[0], first, None
    finer = (resampled(job, job.grid.steps << k, job.paths) for k in range(1, _FINER_LEVELS + 1))
    prices = np.array(
        [COUPLED_COST * each.grid.steps for each in itertools.takewhile(has_noise, finer)]
    )
    room = ladder.paths_a_level // job.group
    times = thinned(job.grid, min(job.grid.steps, _MANY_STEPS)).times
    is_halved = is_coarser(np.union1d(times[::2], times[-1]), times, 2)
    if run.changes and not (is_halved and np.isfinite(run.changes.variance).all()):
        ladder.levels[0] = attrs.evolve(run, changes=None)
    while True:
        spare = budget - prices.cumsum() * (ladder.overhead + _FEWEST_PATHS * job.group)
        for level in range(1, (depth := int(np.count_nonzero(spare >= 0))) + 1):
            drawn = ladder.levels[level].values.count if level < len(ladder.levels) else 0
            paths = _FEWEST_PATHS + spare[depth - 1] / depth / prices[level - 1] / job.group
            if (paths := int(min(paths, room - drawn))) >= _FEWEST_PATHS:
                ladder.draw(level, paths)
        if any(level.changes for level in ladder.levels):
            is_plain = [_is_plain(level.changes) for level in ladder.levels if level.changes]
            bias = Bias.of(ladder.remainder(len(ladder.levels) - 1), np.any(is_plain, axis=0))
        # Steps that are too long may never allow an event, and half of them then change nothing.
        is_unseen = (run.values.lowest == run.values.highest) & (ladder.known_jumps > 0)
        is_settled = bias and not (bias.is_in_doubt(scale) | is_unseen & ~bias.is_indicated).any()
        if is_settled or budget >= most / 3:
            return bias
        budget = 4 * budget if 12 * budget < most else max(most - ladder.cost, most / 3)


def _from_resolving_steps(
    quantities: Quantities, features: Features, runner: Runner, run: Rung, scale: Array, most: float
) -> Bias:
    price, job = quantities.price(), attrs.evolve(quantities.job, chosen=frozenset())
    job = on_first_grid(job, features, grading=None)
    limits = Limits.own(price, 256, 2 * _FEWEST_PATHS)._replace(max_cost=most)

    def attempt(stable: Job) -> Bias:
        if 16 * stable.grid.steps * (limits.fewest_paths + price.overhead) > most:
            return Bias.unknown(len(scale))
        ladder = quantities.ladder(stable, runner, price.overhead)
        met(goal := SmallError(ladder, lambda _: scale, limits))
        value, error = run.values.mean - ladder.mean, np.hypot(goal.reached(), scale)
        return Bias(value, error, np.nan * value, (np.abs(value) > 2 * error) | (error > 2 * scale))

    return from_stable_steps(attempt, job)


def measure_bias(quantities: Quantities, runner: Runner, run: Rung, scale: Array) -> Bias | None:
    """None if there are too few paths, or the noise or the model cannot be had on other steps.

    `scale` is the mean's statistical error, with any rounding.
    """
    job, price = quantities.job, quantities.price()
    if run.values.paths < _FEWEST_OF_THE_RUN or not np.isfinite(scale).all():
        return None
    blocks, moment = math.ceil(len(job.paths) / default_block_size(job)), _MOMENT / price.seconds
    own = (max(len(job.paths), _SMALL_RUN) + blocks * price.overhead) * job.grid.steps
    first = max(_FINER_COST * own, min(moment / 4, 4 * own))
    first += min(5 * moment, 4 * price.overhead * job.grid.steps)  # Python's work on one level
    most = max(_MOST_COST * own, _MOST_MOMENTS * moment)
    with skippable("the bias"), np.errstate(all="ignore"):
        require_sums(job)
        features = quantities.features()
        if job.brownian.path_count is None and features.are_missed_by(job.grid):
            return _from_resolving_steps(quantities, features, runner, run, scale, most)
        # An allowance for rare survivors would hide the bias of a small chance.
        jumps = quantities.jumps(within_limits=False)
        ladder = Ladder(job, quantities.measure, runner, jumps, price.overhead, levels=[run])
        if not job.brownian._law().is_brownian:  # it need have no more paths than the run's
            ladder.paths_a_level = len(job.paths) // (_FINER_LEVELS + 1)
        return _from_finer_levels(ladder, scale, first, min(most, 16 * own))
    return None


@np.errstate(all="ignore")
def warn_of_bias(
    bias: Bias, means: Array, errors: Array, scale: Array, name: Callable[[int], str]
) -> None:
    """Warn once, of the worst quantity. `name` gives that of an entry."""
    size = np.abs(bias.value)
    is_harmful = bias.is_indicated & (size - bias.error > _HARMFUL * scale)
    is_unresolved = bias.is_in_doubt(scale) & (bias.size > _HARMFUL * scale)
    if not (is_harmful | is_unresolved).any():
        return
    k = int(np.where(is_harmful, size / scale, -1.0 + is_unresolved).argmax())
    finding, remedy = f"bias {name(k)}, {means[k]:.6g}, by about {bias.value[k]:.2g}", "more steps"
    doublings = np.ceil(np.log2(size[k] / errors[k]) / bias.order[k])
    if not is_harmful[k]:
        finding = f"may bias {name(k)}, {means[k]:.6g}, by an amount that could not be resolved"
    elif 1 <= doublings <= 6:
        remedy = f"about {2**doublings:.0f} times the steps"
    warn(
        f"The steps {finding}, beside its standard error of {errors[k]:.2g}. Take {remedy}, or "
        "leave them out to have them chosen; bias=False skips this check.",
        AccuracyWarning,
    )
