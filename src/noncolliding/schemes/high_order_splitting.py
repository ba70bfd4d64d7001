"""A splitting of strong order 1.5, after Foster, dos Reis and Strange (arXiv 2210.17543).

Five flows alternate: of the velocity b − σσ′/2 + F for the times Ah, (1 − 2A)h and Ah, and between
them of the noise, for ΔW/2 ± √3·H. The first is a forward Euler step and the last a backward one,
whose errors cancel. That forward step reuses the velocity with which the step before ended, so it
costs no solve. A run's first step goes backward there too, and so never meets the force at a tie.
"""

import math
from typing import Any

import attrs
import numpy as np
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme

_ROOT_3 = math.sqrt(3)
_A = (3 - _ROOT_3) / 6
# The last flow's drift also serves the next step, so it is early. The middle one's is as much late.
_MIDDLE_CLOCK = 1 / 2 + 2 * _A**2 / (1 - 2 * _A)
_MOST_GROWTH = 4.0  # of a step over the one before, beyond which the old velocity is not followed


@attrs.frozen(slots=False)
class HighOrderSplitting(Scheme):
    """A splitting that uses each step's area, and so sees more of the noise than ΔW.

    Ordered at any step size. Its strong order is measured, not proved, for noise in which σ_i
    depends on particle i alone: 1.5 where particles seldom come close, as in Luong & Ngo's example
    and at β = 4. It is about 1 at β = 2, and where mobilities vary with x. A step costs two
    solves. It runs on the source's `with_areas()`, which is another motion for the same seed.

    It adapts to particles a method of Foster, dos Reis & Strange (arXiv 2210.17543).
    """

    strong_order, weak_order = 1.5, 2.0
    preserves_order = True
    uses_derivative = True
    splits_force = True
    force_midpoint = 0.5 + _A  # it acts from the end of the first flow to that of the next step's

    def step(  # type: ignore[override]
        self,
        model: Model,
        solver: ImplicitSolver,
        t: float,
        x: ndarray,
        h: float,
        dw: ndarray,
        *,
        area: ndarray,
        memory: tuple[ndarray, float] | None,
    ) -> tuple[ndarray, tuple[ndarray, float]]:
        def backward(
            time: float, y: ndarray, velocity: Any, length: float
        ) -> tuple[ndarray, ndarray]:
            """Euler's step and its velocity. The drift is taken where the given velocity leads."""
            drift = _drift(model, time, y + length * velocity, x)
            end = solver.solve(model.interaction, y + length * drift, length)
            return end, (end - y) * (1 / length)

        outer = _A * h
        velocity, previous_h = memory or (backward(t + outer, x, 0.0, outer)[1], h)
        first = _A * np.minimum(h, _MOST_GROWTH * previous_h)
        middle = h - first - outer  # it makes up for a first flow that was cut short
        half_dw, spread = dw / 2, _ROOT_3 * area

        y = _noise_flow(model, t + outer, x + first * velocity, half_dw + spread, x)
        midpoint, velocity = backward(t + _MIDDLE_CLOCK * h, y, velocity, middle / 2)
        y = _noise_flow(model, t + h - outer, 2 * midpoint - y, half_dw - spread, x)
        end, velocity = backward(t + h - outer, y, velocity, outer)
        return end, (velocity, h)


def _in_domain(model: Model, y: ndarray, start: ndarray) -> ndarray:
    """A trial point on a wall or beyond it gives way to the step's start."""
    low, high = model.interaction.bounds
    if low == -math.inf and high == math.inf:
        return y
    return np.where((y > low) & (y < high), y, start)


def _drift(model: Model, t: float, y: ndarray, start: ndarray) -> Any:
    """Stratonovich's."""
    drift, sigma, slope = model.coefficients(t, _in_domain(model, y, start))
    return drift + sigma * slope * -0.5


def _noise_flow(model: Model, t: float, y: ndarray, w: ndarray, start: ndarray) -> ndarray:
    """y′ = σ(y)w for a unit of time, to fourth order, from y″ = σσ′w² at its start and halfway."""

    def sigma_and_bend(y: ndarray) -> tuple[Any, Any]:
        y = _in_domain(model, y, start)
        sigma = model.diffusion(t, y)
        return sigma, sigma * model.diffusion_derivative(t, y)

    sigma, bend = sigma_and_bend(y)
    half = w / 2
    _, bend_halfway = sigma_and_bend(y + half * (sigma + half * (bend / 2)))
    return y + w * (sigma + w * ((bend + 2 * bend_halfway) * (1 / 6)))
