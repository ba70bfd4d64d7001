"""Warnings about what happened to the paths of a finished run."""

from .._engine.job import Job
from .._support.wording import warn
from ..errors import CollisionWarning


def warn_of_collisions(job: Job, collided: int, paths: int, lost: int, consequence: str) -> None:
    if collided:
        lost_note = f", and {lost} became non-finite" if lost else ""
        warn(
            f"Under {type(job.scheme).__name__}, {collided} of {paths} paths collided (left the "
            f'chamber){lost_note}. {consequence} Use scheme="sim" to keep the particles ordered.',
            CollisionWarning,
        )
