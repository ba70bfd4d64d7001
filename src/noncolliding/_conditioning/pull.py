"""The pull towards a bridge's end: each step's normals are drawn from their law given that end.

That law is normal under the model of `look_ahead.py`, which takes σ to be the same on all paths.
If it is not, each path's distance from the end is measured in its own noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.seeds import hashed
from .end_point import EndPoint, no_density
from .look_ahead import Piece, Quadratic
from .whitening import Whitening, product, squared_norms

_DEFENDED_STEPS, _UNPULLED = 8, 0.1  # the last ones, and a share of the paths on each


class _Stage(NamedTuple):
    """Given the end, the step's normals have the mean `shift − gain @ u`."""

    log_prospects: Quadratic  # of u at its start
    shift: Array
    gain: Array
    spread: Array  # a triangular root of their covariance


class Outlook(NamedTuple):
    """Of the paths at one grid point. The last axis is theirs."""

    u: Array
    log_prospects: Array


def _typical_sigma(job: Job, k: int, end: EndPoint, sample_of_y: Array) -> Array:
    """At the end's positions on step k, as a column."""
    step = job.step.holding(sample_of_y)
    x = np.repeat(end.working, len(sample_of_y) if job.step.extras else 1, axis=0)
    sigma = np.broadcast_to(step.diffusion(job.time_in(k), x), x.shape)
    return np.copysign(np.sqrt((sigma**2).mean(axis=0)), sigma[0])[:, None]  # type: ignore[no-any-return]


class Pull:
    """For one grid."""

    def __init__(
        self, job: Job, end: EndPoint, whitening: Whitening, pieces: Sequence[Piece]
    ) -> None:
        grid, starts = job.grid, [piece.t for piece in pieces]
        in_force = [pieces[n] for n in np.searchsorted(starts, grid.times[:-1], "right") - 1]
        self.end, self._grid = end, grid
        self._correlation_root = whitening.coloured(np.eye(job.particles))[: job.particles]
        self._sigmas = [
            _typical_sigma(job, k, end, piece.sample_of_y) for k, piece in enumerate(in_force)
        ]
        if not self._sigmas[-1].all():
            raise no_density("σ is 0 there on the last step")
        self._stages = self._stages_under(in_force)

    def root(self, k: int) -> Array:
        """From the standard normals of step k to the particles' moves."""
        return math.sqrt(self._grid.span(k, k + 1)) * self._sigmas[k] * self._correlation_root

    def _stages_under(self, pieces: list[Piece]) -> list[_Stage]:
        stages, later = [], None
        for k, piece in reversed(list(enumerate(pieces))):
            h, root, is_last = self._grid.span(k, k + 1), self.root(k), later is None
            of_mean, particles = piece.before_noise(later, h, root), len(root)
            later = piece.before_drift(of_mean, h)
            response = root.T @ of_mean.curvature[:particles]
            spread = np.zeros_like(root)  # the end leaves the last step no choice
            if not is_last:
                spread[:] = np.linalg.cholesky(np.eye(particles) - response[:, :particles] @ root)
            stage = _Stage(
                log_prospects=later,
                shift=root.T @ of_mean.gradient[:particles] - h * response @ piece.velocity,
                gain=response + h * response @ piece.slope,
                spread=spread,
            )
            stages.append(stage)
        return stages[::-1]

    def offsets(self, job: Job, k: int, state: Array) -> tuple[Array, Array | float]:
        """u at grid point k, and the logarithm of the factor by which y narrows the end's law."""
        step, x, t = job.step.at(state), job.step.positions(state), job.time_in(k)
        u, here = state[: job.variables].copy(), step.diffusion(t, x)
        distances = job.step.positions(u)
        distances -= self.end.working
        if np.ndim(here) < 2:
            return u, 0.0
        typical = self._sigmas[k].T
        at_end = step.diffusion(t, self.end.working + 0 * x) if job.step.extras else typical
        # The mean of the two ends gives ∫dx/σ for σ = √x, and stays bounded where σ has zeros.
        on_the_way = self._relative(k, (np.abs(here) + np.abs(at_end)) / 2)
        distances /= np.copysign(on_the_way, here * typical)
        return u, -np.log(self._relative(k, at_end)).sum(axis=1)

    def _relative(self, k: int, sigma: Array) -> Array:
        """|σ| over the typical one. Little noise now need not mean little noise later."""
        grid, typical = self._grid, self._sigmas[k].T
        squares = np.where(typical != 0, (sigma / typical) ** 2, 1.0)
        share_left = grid.span(k, grid.steps) / grid.span(0, grid.steps)
        return np.sqrt(squares + share_left * np.maximum(1 - squares, 0))  # type: ignore[no-any-return]

    def outlook(self, job: Job, k: int, state: Array) -> Outlook:
        u, log_factors = self.offsets(job, k, state)
        gradient, curvature = self._stages[k].log_prospects
        slopes = gradient[:, None] - product(curvature / 2, u)
        return Outlook(u, np.einsum("ij,ij->j", u, slopes) + log_factors)

    def steered(self, job: Job, k: int, u: Array, normals: Array) -> tuple[Array, Array]:
        """The normals of step k, and their log-densities, less that of a standard normal at 0.

        On the last steps a few paths go unpulled. They find what the model lacks, such as a move
        that ends well because it is mirrored, and so keep the weights bounded.
        """
        stage = self._stages[k]
        means = stage.shift[:, None] - product(stage.gain, u)
        steered = means + product(stage.spread, normals)
        log_jacobian = np.log(stage.spread.diagonal()).sum()
        if k + _DEFENDED_STEPS < self._grid.steps:
            return steered, -squared_norms(normals) / 2 - log_jacobian
        key = hashed("unpulled", job.seed, job.paths.start, self._grid.time(k))
        is_unpulled = np.random.default_rng(key).random(len(job.paths)) < _UNPULLED
        steered = np.where(is_unpulled, normals, steered)
        standard = product(np.asarray(np.linalg.inv(stage.spread)), steered - means)
        if_pulled = math.log1p(-_UNPULLED) - squared_norms(standard) / 2 - log_jacobian
        if_unpulled = math.log(_UNPULLED) - squared_norms(steered) / 2
        return steered, np.logaddexp(if_pulled, if_unpulled)
