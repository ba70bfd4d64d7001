"""Small runs that choose the steering. They have noise of their own, so the choice adds no bias."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._engine.job import Job
from .._engine.saving import plan_saves
from .._kernels.noise.normals import MAX_PATHS
from .._ladder.other_steps import resampled, with_noise_from
from .._support.arrays import Array
from .._support.authorship import marking_users_faults
from .._support.resources import require_memory
from ..errors import NoncollidingError
from ..grid import thinned
from .end_point import EndPoint, gradual
from .families import Chance, chance_of
from .look_ahead import Piece, PilotStep, fitted_piece
from .population import Condition, evolve
from .pull import Pull
from .steering import Steering

_FEWEST_PATHS, _PATHS_A_VARIABLE = 1024, 32
_SAMPLED_STARTS, _FEWEST_TO_DECIDE = 32, 64
_MOST_FITTED_VARIABLES = 200
_FIRST_STEPS, _FINER = 32, 4
_STEEPEST = 0.5  # h times the fitted slope, above which a pilot's steps are too long
_MOST_ROUNDS = 4
_GOOD_SHARE = 0.5  # of a pilot's paths, as families at its end
_CAUTION = 5.0  # standard errors
_MATRICES_A_STEP = 4
_FAILURES = NoncollidingError, np.linalg.LinAlgError


def _pilot(job: Job, condition: Condition, steps: int, most_paths: int = MAX_PATHS) -> Job:
    """The job with few paths, other noise, and about that many steps if it has more."""
    paths = max(_FEWEST_PATHS, _PATHS_A_VARIABLE * min(job.variables, _MOST_FITTED_VARIABLES))
    paths = min(paths, most_paths)
    job = resampled(job, job.grid.steps, range(paths)).part(0, paths)
    if steps < job.grid.steps:
        grid = gradual(condition.observations.joining(thinned(job.grid, steps)))
        job = attrs.evolve(job, grid=grid)
    return with_noise_from(job, job.noise_key("pilot"))


def _tried(
    pilot: Job,
    condition: Condition,
    steering: Steering,
    observer: Callable[[PilotStep, Array], None] | None = None,
) -> Chance:
    plan = plan_saves(pilot.grid, None)
    return chance_of([evolve(condition, steering, plan, pilot, observer)], pilot)


def _score(chance: Chance) -> float:
    """A lower bound on the logarithm. Poor steering gives a wide error, or too low an answer."""
    return chance.log - _CAUTION * chance.standard_error


def with_trust_decided(job: Job, condition: Condition, steering: Steering) -> Steering:
    """Resampling should follow a guide that leads to the event, and undo one that does not."""
    assert steering.guide is not None
    doubting = steering._replace(guide=attrs.evolve(steering.guide, is_trusted=False))
    paths = max(len(job.paths) // _FINER, _FEWEST_TO_DECIDE)

    def better(steps: int) -> Steering:
        pilot = _pilot(job, condition, steps, paths)
        return max(steering, doubting, key=lambda each: _score(_tried(pilot, condition, each)))

    with contextlib.suppress(*_FAILURES), marking_users_faults():  # those steps were too few
        return better(max(job.grid.steps // _FINER, _FIRST_STEPS))
    return better(job.grid.steps)


class _Round(NamedTuple):
    used: list[Piece]
    chance: Chance
    fitted: list[Piece]


def _round(
    pilot: Job, condition: Condition, steering: Steering, end: EndPoint, used: list[Piece]
) -> _Round:
    fitted: list[Piece] = []

    def fit(step: PilotStep, log_merits: Array) -> None:
        fitted.append(fitted_piece(step, log_merits))

    pull = Pull(pilot, end, steering.whitening, used)
    chance = _tried(pilot, condition, steering._replace(pull=pull), fit)
    return _Round(used, chance, fitted or used)


def _has_short_steps(pilot: Job, pieces: list[Piece]) -> bool:
    every = max(len(pieces) // 8, 1)
    rates = np.abs(np.linalg.eigvals([piece.slope for piece in pieces[::every]])).max(axis=1)
    lengths = np.diff(pilot.grid.times)[: len(pieces) : every]
    return bool(np.median(rates * lengths) < _STEEPEST)


def _first_round(
    job: Job, condition: Condition, steering: Steering, end: EndPoint, at_rest: list[Piece]
) -> tuple[Job, _Round]:
    """On the fewest steps that the model can bear."""
    steps = _FIRST_STEPS
    while 2 * steps <= job.grid.steps:
        with contextlib.suppress(*_FAILURES), marking_users_faults():  # they were too few
            pilot = _pilot(job, condition, steps)
            first = _round(pilot, condition, steering, end, at_rest)
            if first.chance.log > -math.inf and _has_short_steps(pilot, first.fitted):
                return pilot, first
        steps *= _FINER
    pilot = _pilot(job, condition, job.grid.steps)
    return pilot, _round(pilot, condition, steering, end, at_rest)


def best_pieces(job: Job, condition: Condition, steering: Steering, end: EndPoint) -> list[Piece]:
    """Each round is pulled by the model that the one before has fitted. The best one serves."""
    needed = 8 * _MATRICES_A_STEP * job.grid.steps * job.variables**2
    what = f"The pull of {job.particles} particles towards x_end, on {job.grid.steps} steps,"
    require_memory(needed, what, "Take fewer steps.")
    _, sample_of_y = job.split(np.atleast_2d(job.part(0, _SAMPLED_STARTS).starts))
    pieces = [Piece.at_rest(job.grid.t_start, job.particles, sample_of_y)]
    if job.variables <= _MOST_FITTED_VARIABLES:
        pilot, latest = _first_round(job, condition, steering, end, pieces)
        rounds, enough = [latest], _GOOD_SHARE * len(pilot.paths)
        with contextlib.suppress(*_FAILURES), marking_users_faults():  # from a wild fit
            while len(rounds) < _MOST_ROUNDS and latest.chance.families < enough:
                latest = _round(pilot, condition, steering, end, latest.fitted)
                rounds.append(latest)
        pieces = max(rounds, key=lambda each: _score(each.chance)).used
    return pieces
