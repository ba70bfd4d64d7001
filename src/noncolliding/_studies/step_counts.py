"""Step counts that are run on one Brownian motion, and the distances between them."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._engine.loop import Trajectories, march
from .._estimators.sample import Moments
from .._support.arguments import choice, integer
from .._support.arrays import Array
from .._support.wording import show
from ..errors import ArgumentError

ERRORS = {"final": "at the final time", "grid": "over the grid", "sup": "between grid points"}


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


def strong_errors(
    levels: Sequence[Level], pairs: Sequence[tuple[int, int]], error: str, p: float, job: Job
) -> Moments:
    """Moments of error**p for each (coarse, fine) pair of levels, then of error**2."""
    followers = [level.trajectories(job) for level in levels]
    largest = np.zeros((len(pairs), len(job.paths)))
    since = [np.zeros(0)] * len(followers)  # the noise since each level's current step began

    def state(i: int, k: int) -> Array:
        if k % followers[i].stride:
            return followers[i].between(k - 1, job.grid.time(k), since[i])
        return followers[i].positions(k)

    for first, noises in march(job, followers):
        last = first + len(noises)
        for k in range(job.grid.steps if error == "final" else first + 1, last + 1):
            for i, follower in enumerate(followers if error == "sup" else ()):
                noise, is_under_way = noises[k - 1 - first], (k - 1) % follower.stride
                since[i] = job.step.noise.joined(since[i], noise) if is_under_way else noise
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
    return Moments.of(np.vstack([largest ** (p / 2), largest]).T, followers, covariances=True)


def paired_levels(
    job: Job, counts: list[int], reference: int | None
) -> tuple[list[Level], list[tuple[int, int]]]:
    counts = [*counts, reference] if reference else counts
    pairs = [(i, len(counts) - 1 if reference else i + 1) for i in range(len(counts) - 1)]
    return [Level(job.step, count) for count in counts], pairs
