"""A user's guide: a drift g that is had by shifting each step's ΔW by h·g/σ."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import with_y
from .._calling.read_only import read_only
from .._calling.values import as_block
from .._engine.job import Job
from .._support.arrays import Array, Mask
from .._support.wording import show
from .._tracing.derivative import differentiate
from ..errors import ContractError
from ..models.base import changes_variables
from .whitening import Whitening

Drift = Callable[..., ArrayLike]

_SAFE_SHIFT = 2.0  # standard deviations of a step's noise
_TIMES_THE_USUAL = 3.0
_SAMPLED_PATHS = 64


def _over(values: Array, sigma: Any) -> Array:
    """values/σ, and 0 where there is no noise."""
    return values / sigma if np.all(sigma) else np.where(sigma != 0, values / sigma, 0.0)


def _tamed(shifts: Array, is_alive: Mask) -> Array:
    """Cut the shifts that dwarf both the noise and those of the other paths.

    They arise at a pole of the guide or a zero of σ. Such a path would lose all its weight, which
    only absurdly rare noise could give back. The weights are exact for any shift.
    """
    if np.abs(shifts).max() <= _SAFE_SHIFT:
        return shifts
    living = np.flatnonzero(is_alive)
    sample = shifts[:, living[:: 1 + len(living) // _SAMPLED_PATHS]]
    usual = np.median(np.abs(sample), axis=1, keepdims=True)
    limits = np.maximum(_SAFE_SHIFT, _TIMES_THE_USUAL * usual)
    return np.clip(shifts, -limits, limits)


@attrs.frozen(eq=False)
class Guide:
    """Its methods take the block of states at grid point k, and give (particles, paths)."""

    drift: Drift
    whitening: Whitening
    is_trusted: bool = True  # whether paths are likelier to succeed where it leads

    def values(self, job: Job, t: float, natural: Array) -> Array:
        """The user's own, for x and y side by side."""
        x, y = job.for_users(read_only(natural))
        return as_block("guide", with_y("guide", self.drift, t, x, y=y), x)

    def _drifts_and_noises(self, job: Job, k: int, state: Array) -> tuple[Array, Any]:
        """g and σ in working coordinates, as (paths, particles)."""
        model, variables = job.model, job.step.variables(state)
        sigma = job.step.at(state).diffusion(job.time_in(k), job.step.positions(state))
        if not changes_variables(model):
            return self.values(job, job.grid.time(k), variables), sigma
        drifts = self.values(job, job.grid.time(k), np.asarray(model.to_natural(variables.copy())))
        slopes = differentiate(model.to_natural, variables, model.interaction.bounds)
        return _over(drifts, slopes), sigma

    def _as_shifts(self, rates: Array, h: float, is_alive: Mask) -> Array:
        """Beyond a barrier, the guide need not be defined."""
        shifts = np.where(is_alive, math.sqrt(h) * rates.T, 0.0)
        return self.whitening.whitened(_tamed(shifts, is_alive))

    def shifts(self, job: Job, k: int, state: Array, is_alive: Mask) -> Array:
        """Of the standard normals of step k."""
        drifts, sigma = self._drifts_and_noises(job, k, state)
        for row in np.flatnonzero(is_alive & ~np.isfinite(drifts).all(axis=1))[:1]:
            x = job.model.to_natural(job.step.positions(state)[[row]])[0]
            raise ContractError(
                f"guide is not finite at t = {job.grid.time(k):g} and x = {show(x)}, for a path "
                "that is still alive. Define it wherever the paths can go; any value will do."
            )
        return self._as_shifts(_over(drifts, sigma), job.grid.span(k, k + 1), is_alive)

    def log_prospects(self, job: Job, k: int, state: Array, is_alive: Mask) -> Array | float:
        """The best guide is σ²∇log ψ, for a path's prospects ψ. This one is taken to be that.

        Resampling on the weights alone would undo the guide. The integral runs from the paths' mean
        to each path, by the midpoint rule.
        """
        if not self.is_trusted:
            return 0.0
        x, h, halfway = job.step.positions(state), job.grid.span(k, k + 1), state.copy()
        offsets = x - x.mean(axis=0, where=is_alive[:, None])
        job.step.positions(halfway)[...] -= offsets / 2
        drifts, sigma = self._drifts_and_noises(job, k, halfway)
        rates = _over(drifts, sigma)
        shifts = self._as_shifts(rates, h, is_alive & np.isfinite(rates).all(axis=1))
        distances = self.whitening.whitened(_over(offsets, sigma).T)
        return np.nan_to_num(np.einsum("ij,ij->j", shifts, distances) / math.sqrt(h))  # type: ignore[no-any-return]
