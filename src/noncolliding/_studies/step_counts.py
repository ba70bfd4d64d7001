"""Step counts that are run on one Brownian motion, and the distances between them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._ladder.moments import Moments
from .._support.arguments import choice, integer
from .._support.arrays import Array, Mask
from .._support.wording import show
from ..errors import ArgumentError
from ..schemes.base import Scheme, is_adaptive
from .exact import ClosedForm

ERRORS = {"final": "at the final time", "grid": "over the grid", "sup": "between grid points"}
_BLOW_UP = 100.0  # an error, over the distance that the path has come


def checked_steps(steps: Any, reference: Any, *, paired: bool) -> tuple[list[int], int | None]:
    """`paired` means that each level is compared with the next."""
    fewest = 3 if paired else 2
    if isinstance(steps, str) or not np.iterable(steps):
        raise ArgumentError(f"steps must be a list such as [8, 16, 32, 64], got {show(steps)}.")
    counts = [integer("each of steps", count) for count in steps]
    if len(counts) < fewest or any(fine <= coarse for coarse, fine in itertools.pairwise(counts)):
        raise ArgumentError(
            f"steps must be at least {fewest} increasing step counts to fit a rate, got {counts}."
        )
    if reference is not None:
        reference = integer("reference", reference)
        if reference <= counts[-1] or any(reference % count for count in counts):
            raise ArgumentError(
                f"reference={reference} must be a multiple of each of steps={counts}, and larger. "
                f"Try {16 * np.lcm.reduce(counts)}."
            )
    ratio = counts[1] // counts[0]
    if paired and any(fine != ratio * coarse for coarse, fine in itertools.pairwise(counts)):
        raise ArgumentError(
            f"steps={counts} must grow by one whole factor, as [8, 16, 32] does, or successive "
            "differences would not show the rate. For other counts, pass reference=."
        )
    return counts, reference


def checked_dense_steps(error: Any, dense_steps: Any, finest: int, default: int) -> int | None:
    if choice("error", error, ERRORS) != "sup":
        if dense_steps is not None:
            raise ArgumentError(f'dense_steps applies to error="sup" only, got error={error!r}.')
        return None
    dense_steps = default if dense_steps is None else integer("dense_steps", dense_steps)
    if dense_steps % finest:
        raise ArgumentError(f"dense_steps={dense_steps} must be a multiple of {finest}.")
    return int(dense_steps)


class Level(NamedTuple):
    step: BoundStep
    steps: int

    def trajectories(self, job: Job) -> Trajectories:
        return Trajectories(attrs.evolve(job, step=self.step), job.grid.steps // self.steps)


def require_halvings(scheme: Scheme, counts: Sequence[int], error: str = "final") -> None:
    """An adaptive scheme can share its motion only with steps that it could have made itself."""
    title = type(scheme).__name__
    if is_adaptive(scheme) and len({count // (count & -count) for count in counts}) > 1:
        raise ArgumentError(
            f"{title} halves its steps, so the step counts and any reference must differ by "
            f"powers of two; got {sorted(set(counts))}."
        )
    if is_adaptive(scheme) and error == "sup":
        raise ArgumentError(f'error="sup" cannot follow the short steps of {title}. Use "grid".')


def _have_blown_up(job: Job, coarse: Array, fine: Array) -> Mask:
    """Whether a path's two ends are vastly further apart than the nearer is from its start."""
    state = job.start()
    start = job.step.positions(state)
    sigma = job.step.at(state).diffusion(job.time_in(0), start)
    reach = math.sqrt(job.grid.span(0, job.grid.steps)) * np.abs(sigma) + 1e-6 * np.abs(start)
    nudged = np.asarray(job.model.to_natural(start + reach))
    near, one, other = (np.abs(x - job.x0).max(axis=1) for x in (nudged, coarse, fine))
    return np.abs(coarse - fine).max(axis=1) > _BLOW_UP * (near + np.minimum(one, other))  # type: ignore[no-any-return]


def strong_errors(
    levels: Sequence[Level | ClosedForm],
    pairs: Sequence[tuple[int, int]],
    error: str,
    p: float,
    job: Job,
) -> Moments:
    """Moments of error**p for each (coarse, fine) pair of levels, then of error**2."""
    followers: list[Any] = [level.trajectories(job) for level in levels]
    largest = np.zeros((len(pairs), len(job.paths)))
    since = [np.zeros(0)] * len(followers)  # the noise since each level's current step began

    def state(i: int, k: int) -> Array:
        if k % followers[i].stride:
            return job.split(followers[i].between(k - 1, job.grid.time(k), since[i]))[0]
        return job.split(followers[i].variables(k))[0]

    for first, motions in march(job, followers):
        last = first + len(motions)
        for k in range(job.grid.steps if error == "final" else first + 1, last + 1):
            for i, follower in enumerate(followers if error == "sup" else ()):
                done, motion = (k - 1) % follower.stride, motions[k - 1 - first]
                lengths = job.grid.span(k - 1 - done, k - 1), job.grid.span(k - 1, k)
                since[i] = job.step.noise.joined([since[i], motion], lengths) if done else motion
            due = [
                n
                for n, pair in enumerate(pairs)
                if error == "sup" or k % followers[pair[0]].stride == 0
            ]
            states = {i: state(i, k) for i in {i for n in due for i in pairs[n]}}
            for n in due:
                coarse, fine = pairs[n]
                squared = ((states[coarse] - states[fine]) ** 2).sum(axis=1)
                np.maximum(largest[n], squared, out=largest[n])
    moments = Moments.of(np.vstack([largest ** (p / 2), largest]).T, followers, covariances=True)
    has_blown_up = [_have_blown_up(job, states[coarse], states[fine]) for coarse, fine in pairs]
    counts = np.count_nonzero(has_blown_up | ~np.isfinite(largest), axis=1)
    return attrs.evolve(moments, blown_up=np.tile(counts, 2))


def paired_levels(
    job: Job, counts: list[int], reference: int | None
) -> tuple[list[Level], list[tuple[int, int]]]:
    counts = [*counts, reference] if reference else counts
    pairs = [(i, len(counts) - 1 if reference else i + 1) for i in range(len(counts) - 1)]
    return [Level(job.step, count) for count in counts], pairs


def errors_against(
    reference: Level | ClosedForm, levels: Sequence[Level], error: str, p: float, job: Job
) -> Moments:
    pairs = [(i, len(levels)) for i in range(len(levels))]
    return strong_errors([*levels, reference], pairs, error, p, job)
