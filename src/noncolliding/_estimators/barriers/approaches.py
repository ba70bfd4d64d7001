"""How near a run's paths come to the walls and contacts of their chamber.

Near a face, its room is a Bessel process of some index ν. It reaches 0 if ν < 0, and its density
falls as the power 2ν + 1 of the room.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._engine.bound_step import BoundStep
from ..._engine.job import Job
from ..._support.arrays import Array
from .faces import Faces, ParticleNoise

_MOST_FACES = 64  # that are looked at, evenly spread
_BESIDE = 1e-6  # the share of its room at which a path is taken to be at a face


def by_particle(values: Array | float, x: Array) -> Array:
    """As (particles, paths), or (particles, 1) if it is the same on all."""
    table = np.atleast_2d(values)
    return np.broadcast_to(table, (len(table), x.shape[1])).T


def force_scales(step: BoundStep, t: float, h: float, working: Array) -> Array:
    """`by_particle`, for the step from t. Rows may have a y after the positions."""
    if not step.model._scales_force:
        return np.ones((working.shape[1], 1))
    held, x = step.at(working.T), step.positions(working.T)
    return by_particle(held.force_scale(step.time_of_scale(t, h), x), working)


def particle_noise(step: BoundStep, t: float, h: float, working: Array) -> ParticleNoise:
    sigma = step.noise_strengths(step.time_in(t, h), working.copy())
    return ParticleNoise(by_particle(sigma, working), force_scales(step, t, h, working))


class Approaches:
    """The pilot's paths, moved to each face in turn."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.faces = Faces(job.model.interaction, self._inside(job.visits[0].state)[:1])
        self.sampled = self.faces.present[:: math.ceil(len(self.faces.present) / _MOST_FACES) or 1]

    def _inside(self, state: Array) -> Array:
        variables = self._job.step.variables(state.copy())
        if (interaction := self._job.model.interaction).has_contacts:
            x, _ = self._job.split(variables)
            x[...] = interaction.fold(x)
        return variables

    def rows(self, face: int, share: float = _BESIDE) -> Iterator[tuple[float, float, Array]]:
        """For each visit: t, h, and working rows with this share of their room left."""
        for _, t, h, state in self._job.visits:
            yield t, h, self.faces.approached(face, self._inside(state), share)

    @np.errstate(all="ignore")
    def least_index(self, face: int) -> float:
        """Infinite if no noise acts across the face."""
        step, least = self._job.step, math.inf
        correlation = step.noise.correlation(self._job.variables)
        for t, h, working in self.rows(face):
            noise = particle_noise(step, t, h, working)
            has_noise = self.faces.variance(face, noise.sigma, correlation) > 0
            indices = np.where(has_noise, self.faces.index(face, noise, correlation), np.inf)
            least = min(least, float(np.fmin.reduce(indices)))
        return least
