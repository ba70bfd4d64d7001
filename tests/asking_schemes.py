"""Schemes that ask for more than ΔW, as users write them."""

from typing import NamedTuple

import numpy as np

import noncolliding as nc


class Shifted(nc.Scheme):
    """It takes the drift at the path's mean over the step."""

    preserves_order = True

    def step(self, model, solver, t, x, h, dw, *, area):
        sigma = model.diffusion(t, x)
        drift = model.drift(t, x + sigma * (dw / 2 + area))
        return solver.solve(model.interaction, x + drift * h + sigma * dw, h)


class TwoStep(nc.Scheme):
    """Adams and Bashforth's rule for the drift."""

    preserves_order = True

    def step(self, model, solver, t, x, h, dw, *, memory):
        drift = model.drift(t, x)
        earlier = drift if memory is None else memory
        a = x + (1.5 * drift - 0.5 * earlier) * h + model.diffusion(t, x) * dw
        return solver.solve(model.interaction, a, h), drift


class Randomised(nc.Scheme):
    preserves_order = True

    def step(self, model, solver, t, x, h, dw, *, random):
        drift = model.drift(t + h * random.uniform(1), x)
        return solver.solve(model.interaction, x + drift * h + model.diffusion(t, x) * dw, h)


class Past(NamedTuple):
    count: int
    centre: np.ndarray
    drift: np.ndarray


class Everything(nc.Scheme):
    preserves_order = True

    def step(self, model, solver, t, x, h, dw, *, area, memory, random):
        sigma, past = model.diffusion(t, x), memory or Past(0, 0.0, 0.0)
        drift = model.drift(t, x + sigma * (area + h * random.normal())) + 0 * x
        change = h * (past.drift + past.centre * random.uniform(1) / (1 + past.count))
        moved = solver.solve(model.interaction, x + (drift + change) * h + sigma * dw, h)
        return moved, Past(past.count + 1, np.tanh(x.mean(axis=1, keepdims=True)), drift)


ASKING = {
    "area": Shifted(),
    "memory": TwoStep(),
    "random": Randomised(),
    "all": Everything(),
    "high-order": nc.HighOrderSplitting(),
}
