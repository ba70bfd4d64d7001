"""A linear model of a bridge's motion, which is fitted to the steps of a pilot run.

The state is u: the positions less the end, and then y. Let ψ(u) be the density of the end. If u
drifts linearly, log ψ is quadratic, and follows from a backward recursion. A regression sees all
that moves the paths where they are: the repulsion, the drift, a guide and the pushes of contacts.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Array

_RIDGE = 1e-3  # of each variable's variance
_SHARE_OF_NOISE = 0.01  # of a step's variance: paths that spread less show no slope
_ROUNDING = 1e-9
_SAMPLED_PATHS = 32


class Quadratic(NamedTuple):
    """gradient·u − u·curvature·u/2."""

    gradient: Array
    curvature: Array


class Piece(NamedTuple):
    """The model from `t` on. u drifts at `velocity + slope @ u`."""

    t: float
    velocity: Array
    slope: Array
    covariance_of_y: Array  # of its noise and jumps, in unit time
    sample_of_y: Array  # (some paths, extras)

    @classmethod
    def at_rest(cls, t: float, particles: int, sample_of_y: Array) -> "Piece":
        extras = sample_of_y.shape[1]
        variables = particles + extras
        velocity, slope = np.zeros(variables), np.zeros((variables, variables))
        return cls(t, velocity, slope, np.zeros((extras, extras)), sample_of_y)

    def before_noise(self, later: Quadratic | None, h: float, root: Array) -> Quadratic:
        """log ψ of a step's mean, from that of its outcome, which is None for the end itself.

        `root` maps the step's standard normals to the particles' moves.
        """
        particles, variables = len(root), len(self.slope)
        covariance = np.zeros((variables, variables))
        covariance[:particles, :particles] = root @ root.T
        if later is None:
            curvature = np.zeros((variables, variables))
            curvature[:particles, :particles] = np.linalg.inv(root @ root.T)
            return Quadratic(np.zeros(variables), curvature)
        covariance[particles:, particles:] = h * self.covariance_of_y
        damping = np.linalg.inv(np.eye(variables) + later.curvature @ covariance)
        curvature = damping @ later.curvature
        return Quadratic(damping @ later.gradient, (curvature + curvature.T) / 2)

    def before_drift(self, later: Quadratic, h: float) -> Quadratic:
        """log ψ of a step's start, from that of its mean."""
        response = np.eye(len(self.slope)) + h * self.slope
        gradient = response.T @ (later.gradient - h * later.curvature @ self.velocity)
        return Quadratic(gradient, response.T @ later.curvature @ response)


class PilotStep(NamedTuple):
    """Blocks are (variables, paths)."""

    t: float
    h: float
    root: Array  # from its standard normals to the particles' moves
    before: Array  # u
    mean: Array  # u after the step, less those moves


def fitted_piece(step: PilotStep, log_merits: Array) -> Piece:
    """By least squares, with each path weighted by its merit before the step."""
    particles, is_alive = len(step.root), log_merits > -np.inf
    weights = np.exp(log_merits[is_alive] - log_merits.max())
    weights /= weights.sum()
    u, velocities = step.before[:, is_alive], (step.mean - step.before)[:, is_alive] / step.h
    centre, mean_velocity = u @ weights, velocities @ weights
    offsets, deviations = u - centre[:, None], velocities - mean_velocity[:, None]
    covariance = (offsets * weights) @ offsets.T
    ridge = _RIDGE * covariance.diagonal() + (_ROUNDING * centre) ** 2
    ridge[:particles] += _SHARE_OF_NOISE * (step.root**2).sum(axis=1)
    covariance += np.diag(np.where(ridge > 0, ridge, 1.0))
    slope = np.linalg.solve(covariance, (offsets * weights) @ deviations.T).T
    rests = (deviations - slope @ offsets)[particles:]
    quantiles = (np.arange(_SAMPLED_PATHS) + 0.5) / _SAMPLED_PATHS
    return Piece(
        t=step.t,
        velocity=mean_velocity - slope @ centre,
        slope=slope,
        covariance_of_y=step.h * (rests * weights) @ rests.T,
        sample_of_y=u[particles:, weights.cumsum().searchsorted(quantiles)].T,
    )
