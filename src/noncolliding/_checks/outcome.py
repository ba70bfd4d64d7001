"""Warnings about what happened to the paths of a finished run."""

from .._engine.job import Job
from .._engine.suspects import Suspects
from .._support.wording import warn
from ..errors import CollisionWarning
from .long_steps import warn_of_long_steps
from .sharp_mobility import warn_of_sharp_mobility
from .vanishing_noise import warn_of_vanishing_noise


def warn_of_collisions(job: Job, collided: int, paths: int, lost: int, consequence: str) -> None:
    if collided:
        lost_note = f", and {lost} became non-finite" if lost else ""
        warn(
            f"Under {type(job.scheme).__name__}, {collided} of {paths} paths collided (left the "
            f'chamber){lost_note}. {consequence} Use scheme="sim" to keep the particles ordered.',
            CollisionWarning,
        )


def check_steps(job: Job, suspects: Suspects) -> None:
    """Warn if the steps were grossly too long."""
    if not warn_of_vanishing_noise(job):
        warn_of_sharp_mobility(job)
        warn_of_long_steps(job, suspects)
