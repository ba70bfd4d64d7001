"""Whether the scheme suits the problem, and which one would.

A scheme that the user named is obeyed, unless it would solve another equation. One that was left to
us gives way to the better one.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engine.job import Job
from .._engine.pilot import visited
from .._support.arrays import Array
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.wording import warn
from ..errors import AccuracyWarning, ArgumentError, ContractError
from ..schemes.adaptive_splitting import AdaptiveSplitting
from ..schemes.base import Scheme
from ..schemes.high_order_splitting import HighOrderSplitting
from ..schemes.moment_matching import MomentMatching
from ..schemes.semi_implicit_euler import SemiImplicitEuler
from ..schemes.semi_implicit_milstein import SemiImplicitMilstein
from ..schemes.strang_splitting import StrangSplitting
from ..schemes.wall_variables import Plain, wall_variable
from .dependence import dependent_particle, depends_on
from .noise_law import doubts_about, measured_doubts, not_brownian

DEFAULTS: dict[type[Scheme], str] = {  # those that we choose among, with their names
    SemiImplicitMilstein: "sim",
    SemiImplicitEuler: "siem",
    StrangSplitting: "splitting",
    HighOrderSplitting: "high-order",
    AdaptiveSplitting: "adaptive",
    MomentMatching: "moment-matching",
}
_BESIDE = 1e-4  # the share of its distance at which a path is taken to be at a wall
_UNREACHABLE_POWER = 0.95  # a σ that vanishes as the distance itself keeps paths off the wall
_WITHIN_REACH = 5.0  # standard deviations
_DIMENSION_SLACK = 0.01  # as the dimension is measured beside the wall, and not on it


class BetterScheme(Exception):
    """Raised for `suited`, which takes it."""

    def __init__(self, kind: type[Scheme]) -> None:
        self.kind = kind


def object_to_scheme(
    job: Job, reason: str, better: type[Scheme], refusal: type[Exception] | None = None
) -> None:
    """A named scheme gets the `refusal`, or without one a warning."""
    if "scheme" in job.chosen:
        raise BetterScheme(better)
    message = f'{reason} Use scheme="{DEFAULTS[better]}".'
    if refusal:
        raise refusal(message)
    warn(message, AccuracyWarning)


class SilentWall(NamedTuple):
    """One at which the noise vanishes, in the variable that the job's scheme steps."""

    place: float
    inwards: int  # ±1

    @property
    def outermost(self) -> int:
        """The column of the particle beside it."""
        return 0 if self.inwards > 0 else -1

    def face(self, job: Job) -> int:
        return 0 if self.inwards > 0 else job.particles


@np.errstate(all="ignore")
def silent_walls(job: Job) -> list[SilentWall]:
    if not any(map(math.isfinite, job.model.interaction.bounds)):
        return []
    h = job.grid.span(0, job.grid.steps) / job.grid.steps
    x, models = job.probes(), [(job.step.at(s).checked_model(), t) for t, s in visited(job)]
    at_visits = [wall_variable(*m, x) if job.scheme.handles_walls else Plain(*m) for m in models]
    walls = [
        wall for wall in map(SilentWall, at_visits[0].bounds, (1, -1)) if abs(wall.place) < np.inf
    ]

    def is_silent(wall: SilentWall) -> bool:
        found = (np.broadcast_to(each.vanishes_at(wall.place, x, h), x.shape) for each in at_visits)
        return any(vanishes[:, wall.outermost].any() for vanishes in found)

    return list(filter(is_silent, walls))


@np.errstate(all="ignore")
def _is_mirrored_at(job: Job, wall: SilentWall, t: float, state: Array) -> bool:
    """Whether paths reach the wall, and steps overshoot it so often that the mirror adds mass.

    Near it the distance d is a squared Bessel process of dimension 4bd/σ². Milstein's step stays
    inside from the dimension 1 on, and the process itself from 2 on.
    """
    step, x, outermost = job.step.at(state), job.step.positions(state), wall.outermost
    distance = wall.inwards * (x[:, outermost] - wall.place)
    duration = job.grid.span(0, job.grid.steps)

    def coefficients(share: float) -> tuple[Array, Array]:
        moved = x.copy()
        moved[:, outermost] = wall.place + wall.inwards * share * distance
        force = step.force_scale(t, moved) * step.model.interaction.force(moved)
        drift, sigma = (step.evaluate(name, t, moved) for name in ("drift", "diffusion"))
        return wall.inwards * (drift + force)[:, outermost], np.abs(sigma[:, outermost])

    (drift, sigma), (far_drift, far_sigma) = coefficients(_BESIDE), coefficients(1)
    power = np.log(coefficients(4 * _BESIDE)[1] / sigma) / math.log(4)
    dimension = 4 * drift * _BESIDE * distance / sigma**2
    nearest = np.maximum(distance + np.minimum(far_drift, 0) * duration, 0)
    is_near = nearest <= _WITHIN_REACH * (1 - power) * far_sigma * math.sqrt(duration)
    least_safe = 1 if job.scheme.uses_derivative else 2
    overshoots = dimension < least_safe - _DIMENSION_SLACK
    return bool((is_near & overshoots & (power < _UNREACHABLE_POWER)).any())


def _check_walls(job: Job) -> None:
    title, walls = type(job.scheme).__name__, silent_walls(job)
    if job.scheme.handles_walls and walls:  # it turns a normal variate into another law
        doubts = doubts_about(job)
        if doubt := doubts.of_variance or doubts.of_memory or doubts.of_normality:
            reason = f"{not_brownian(job, doubt)} Near a wall, {title} would have the wrong mean."
            object_to_scheme(job, reason, SemiImplicitEuler, ArgumentError)
        return
    takes_the_best = job.chosen >= {"scheme", "steps"}
    for wall in walls:
        if takes_the_best or any(_is_mirrored_at(job, wall, *visit) for visit in visited(job)):
            reason = (
                f"The noise of {job.model._title} vanishes at the wall x = {wall.place:g}, and "
                f"paths come there. {title} then moves them off it more than the true process "
                "does, and more steps help only slowly."
            )
            return object_to_scheme(job, reason, MomentMatching)


def _check_itos_term(job: Job) -> None:
    """It needs Brownian increments, and a σ_i that depends on particle i alone."""
    if (i := dependent_particle(job, "diffusion")) is not None:
        reason = (
            f"{job.model._title}.diffusion of particle {i} depends on another particle. A scheme "
            "of strong order 1 would need Lévy areas for that, and would lose its order."
        )
        object_to_scheme(job, reason, SemiImplicitEuler, ContractError)
    if job.brownian._law().is_brownian or not depends_on(job, "diffusion", "x"):
        return
    doubts = doubts_about(job)
    if doubt := doubts.of_variance or doubts.of_memory:
        reason = (
            f"{not_brownian(job, doubt)} The Itô term of {type(job.scheme).__name__}, "
            "½σσ′(ΔW² − h), then adds a false drift. For Brownian noise, give them the step's "
            "length for variance and put their scale in σ. Smoother noise needs no such term."
        )
        seen = measured_doubts(job)  # tosses of a coin are not Brownian, but make the term 0
        is_false = job.brownian._law().hurst or seen.of_variance or seen.of_memory
        is_refused = is_false and is_ours(unwrapped(job.scheme.step))
        object_to_scheme(job, reason, SemiImplicitEuler, ArgumentError if is_refused else None)


def check_suitability(job: Job) -> None:
    if job.scheme.uses_derivative:
        _check_itos_term(job)
    _check_walls(job)
