"""Running a few paths first, to see whether they come near a sharp place of their mobility."""

import numpy as np

from .._support.context import using
from .._support.wording import warn
from ..diagnosis.sharp_mobility import Places, sharp_places
from ..errors import AccuracyWarning, ContractError
from ..execution.job import Job
from ..execution.loop import Walker, march

_PATHS = 128
_WIDENING = 0.25  # of the pilot's range on each side, for the paths that it leaves out


def _first_reached(job: Job, places: Places) -> tuple[int, float] | None:
    """A particle and a position."""
    if not places.positions.size:
        return None
    pilot = job.part(0, _PATHS)
    widening = _WIDENING if len(job.paths) > _PATHS else 0.0
    lowest, highest = np.full(job.particles, np.inf), np.full(job.particles, -np.inf)
    with np.errstate(all="ignore"), using(counters=None):
        walker = Walker(pilot)
        for _ in march(pilot, [walker]):
            lowest = np.fmin(lowest, walker.states.min(axis=(0, 2)))
            highest = np.fmax(highest, walker.states.max(axis=(0, 2)))
            beyond = widening * (highest - lowest)
            if reached := places.first_within(lowest - beyond, highest + beyond):
                return reached
    return None


def refuse_jumping_mobility(job: Job) -> None:
    if reached := _first_reached(job, sharp_places(job, only_jumps=True)):
        particle, x = reached
        raise ContractError(
            f"The mobility of particle {particle} jumps at x = {x:.6g}. The drift Tμ′ is infinite "
            "there, which no step can follow, so the law would be wrong at any number of steps. "
            "Smooth the jump from the value `left` to `right` over a width w, as in left + (right "
            f"- left) * (1 + np.tanh((x - {x:.6g}) / w)) / 2, and keep Tμh well below w²."
        )


def warn_of_sharp_mobility(job: Job) -> None:
    if reached := _first_reached(job, sharp_places(job, only_jumps=False)):
        particle, x = reached
        warn(
            f"The mobility of particle {particle} changes near x = {x:.3g} within the reach of one "
            "step, √(2Tμh). The steps miss a part of the drift Tμ′ there, and so leave too many "
            "paths where μ is small. Take more steps, or let μ change more gradually.",
            AccuracyWarning,
        )
