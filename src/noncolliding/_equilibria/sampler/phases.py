"""Phases: peaks of the density that differ in many coordinates at once, and moves between them.

Many independent starts climb to the peaks, and each peak gets a normal law. A move carries a chain
to the same standardised place in another phase. Metropolis's test decides, so a poor fit or a
missed peak costs only speed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Array
from ..._support.context import stop_if_cancelled
from .metropolis import State, Transition, metropolis
from .quadrature import FOR_SAMPLES, rises
from .target import Target

_MOST_COORDINATES = 128
_FEWEST_STARTS, _MOST_STARTS, _START_ENTRIES = 32, 8192, 2**18  # entries: starts × coordinates²
_LOG_WIDENINGS = math.log(1.5), math.log(6)  # of a known phase, for the starts around it
_LOG_SQUEEZES = -4.0, 2.0  # of all gaps together
_CLIMBING_STEPS, _FIRST_STEP, _GROWTH, _SHRINKING = 30, 0.1, 1.3, 0.5
_FITTING_ROUNDS, _MOST_CHANGE = 16, 4.0  # of a width, in one round
_MOST_FITS, _MOST_PHASES = 16, 12
_SAME_PEAK = 1.0  # standard deviations
_NEGLIGIBLE = 10.0  # in the logarithm of a phase's mass


class Peak(NamedTuple):
    """A normal law: the centre plus the root times standard variates."""

    centre: Array
    root: Array
    inverse: Array  # of the root

    def standardised(self, u: Array) -> Array:
        return np.einsum("ij,nj->ni", self.inverse, u - self.centre)  # type: ignore[no-any-return]

    def distances(self, u: Array) -> Array:
        return np.linalg.norm(self.standardised(u), axis=1)  # type: ignore[no-any-return]

    def at(self, z: Array) -> Array:
        return self.centre + np.einsum("ij,nj->ni", self.root, z)  # type: ignore[no-any-return]


class Phases(NamedTuple):
    peaks: list[Peak]
    log_volumes: Array
    chances: Array  # with which each is proposed

    def nearest(self, u: Array) -> tuple[NDArray[np.intp], Array]:
        """The phase that each row belongs to, and its standardised place there."""
        z = np.array([peak.standardised(u) for peak in self.peaks])
        numbers = np.nan_to_num((z**2).sum(axis=2) / 2 + self.log_volumes[:, None]).argmin(axis=0)
        return numbers, z[numbers, np.arange(len(u))]

    def placed(self, z: Array, rng: np.random.Generator) -> tuple[NDArray[np.intp], Array]:
        """A random phase for each row, and the coordinates of z in it."""
        numbers = np.searchsorted(np.cumsum(self.chances)[:-1], rng.random(len(z)))
        return numbers, np.array([peak.at(z) for peak in self.peaks])[numbers, np.arange(len(z))]


def change_phase(
    target: Target, state: State, phases: Phases, rng: np.random.Generator
) -> Transition:
    old, z = phases.nearest(state.u)
    new, u = phases.placed(z, rng)
    log_factors = phases.log_volumes - np.log(phases.chances)
    has_a_way_back = (new != old) & (phases.nearest(u)[0] == new)
    correction = np.where(has_a_way_back, log_factors[new] - log_factors[old], np.nan)
    return metropolis(target, state, State(u, target.gradient(u)), correction, rng, is_wide=True)


def _climbed(target: Target, u: Array, lengths: Array, known: list[Peak]) -> Array:
    """By Riedmiller and Braun's rule, which needs only the gradient's signs.

    Rows that come to a known peak are dropped.
    """
    signs = np.sign(target.gradient(u))
    is_open, steps = np.isfinite(signs).all(axis=1), np.tile(_FIRST_STEP * lengths, (len(u), 1))
    for _ in range(_CLIMBING_STEPS):
        stop_if_cancelled()
        u, signs, steps = u[is_open], signs[is_open], steps[is_open]
        if not len(u):
            break
        trial = u + steps * signs
        new_signs = np.sign(target.gradient(trial))
        is_defined = np.isfinite(new_signs).all(axis=1, keepdims=True)
        steps *= np.where(is_defined & (new_signs == signs), _GROWTH, _SHRINKING)
        u, signs = np.where(is_defined, trial, u), np.where(is_defined, new_signs, signs)
        is_open = np.ones(len(u), bool)
        for peak in known:
            is_open &= peak.distances(u) > _SAME_PEAK
    return u


def _fitted(target: Target, centre: Array, widths: Array) -> Peak | None:
    """The normal law with the same gradients one width to either side, which suits a kink too."""
    root = np.diag(widths)
    for _ in range(_FITTING_ROUNDS):
        above, below = np.split(target.gradient(centre + np.vstack([root.T, -root.T])) @ root, 2)
        if not np.isfinite(above + below).all():
            root = root / _MOST_CHANGE
            continue
        curvatures, axes = np.linalg.eigh((below - above + below.T - above.T) / 4)
        held = np.clip(curvatures, _MOST_CHANGE**-2, None)
        move = axes @ (axes.T @ (above + below).mean(axis=0) / 2 / held)
        size = float(np.linalg.norm(move))
        centre, root = centre + root @ move / max(size, 1), root @ axes / np.sqrt(held)
        if size < 0.1 and 0.7 < curvatures[0] <= curvatures[-1] < 1.4:
            return Peak(centre, root, np.linalg.inv(root))
    return None


def _with_new_peaks(target: Target, starts: Array, lengths: Array, known: list[Peak]) -> list[Peak]:
    u, peaks = _climbed(target, starts, lengths, known), list(known)
    for _ in range(_MOST_FITS):
        if not len(u):
            break
        peak, u = _fitted(target, u[0], _FIRST_STEP * lengths), u[1:]
        if peak is not None:
            if all(each.distances(peak.centre[None]) > _SAME_PEAK for each in peaks):
                peaks.append(peak)
            u = u[peak.distances(u) > _SAME_PEAK + math.sqrt(u.shape[1])]
    return peaks


def _weighed(target: Target, peaks: list[Peak]) -> Phases:
    """The heaviest ones, by Laplace's approximation."""
    centres = np.array([peak.centre for peak in peaks])
    log_volumes = np.array([np.linalg.slogdet(peak.root).logabsdet for peak in peaks])
    log_masses = rises(target, centres[:1], centres, FOR_SAMPLES).value + log_volumes
    log_masses = np.nan_to_num(log_masses - np.nanmax(log_masses), nan=-np.inf)
    kept = np.argsort(-log_masses)[: min(np.sum(log_masses > -_NEGLIGIBLE), _MOST_PHASES)]
    chances = np.exp(log_masses[kept] / 2)  # nearer to equal, as the masses are rough
    return Phases([peaks[k] for k in kept], log_volumes[kept], chances / chances.sum())


def find_phases(
    target: Target, starts: Array, lengths: Array, rng: np.random.Generator
) -> Phases | None:
    """None unless there are several. `lengths` are rough scales of the coordinates."""
    coordinates, dimension = target.coordinates, starts.shape[1]
    if target.tilt or coordinates.period < math.inf or not 1 < dimension <= _MOST_COORDINATES:
        return None
    if not (first := _with_new_peaks(target, starts, lengths, [])):
        return None
    known = _weighed(target, first)
    count = int(np.clip(_START_ENTRIES / dimension**2, _FEWEST_STARTS, _MOST_STARTS))
    is_squeezed = np.arange(count)[:, None] % 4 == 0
    widenings = np.where(is_squeezed, 1.0, np.exp(rng.uniform(*_LOG_WIDENINGS, (count, 1))))
    _, u = known.placed(widenings * rng.standard_normal((count, dimension)), rng)
    u[:, coordinates.has_centre :] += is_squeezed * rng.uniform(*_LOG_SQUEEZES, (count, 1))
    spreads = np.linalg.norm(known.peaks[0].root, axis=1)
    phases = _weighed(target, _with_new_peaks(target, u, spreads, known.peaks))
    return phases if len(phases.peaks) > 1 else None
