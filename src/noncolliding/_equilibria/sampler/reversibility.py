"""Refusing a model that has no equilibrium, or none with a density that its forces give."""

import math
from typing import NamedTuple, NoReturn

import attrs
import numpy as np

from ..._support.arrays import FEW_ULPS, Array, scattered
from ..._support.precision import DOUBLE, SINGLE
from ...errors import ArgumentError
from .scales import Scales
from .target import Target

_TIMES = 0.013, 0.11, 0.37, 0.5, 0.83, 1.0, 2.7, 7.3, 31.0, 1009.0, 1e6
# Distances, in sizes of the cloud.
_NEAR, _FAR, _OUTWARDS = np.geomspace(10, 100, 16), 1e6, np.geomspace(1e-2, 1e7, 2000)
_RUNAWAY, _UNREACHABLE = 1e4, 40.0  # a fall of the energy, and a rise
_EXPONENT_ROUNDING = 1e-5  # as the cloud is not a point beside that distance
_HEAVY = 8.0  # an exponent. An exponential tail has more than this at the nearer distance.
_SHIFTS = 4096  # round a ring
_MOVES = {DOUBLE: (1e-4, 1e-6), SINGLE: (1e-2, 1e-3)}  # a coarse and a fine share of the room
_NOISE = {DOUBLE: 1e-12, SINGLE: 1e-6}  # of a score, relative to its largest entry
_NEGLIGIBLE_ASYMMETRY = 1e-6
_LASTING_SHARE = 0.1  # of an asymmetry, that the finer move must still show


def refuse(target: Target, reason: str) -> NoReturn:
    raise ArgumentError(f"model={type(target.model).__name__} has no equilibrium to draw: {reason}")


def _differ(left: Array, right: Array, share: float = 1e-9) -> bool:
    return bool((np.abs(left - right) > share * np.abs(left).max()).any())


def _parts(target: Target, x: Array, t: float = 0.0) -> list[Array]:
    return [np.broadcast_to(part, x.shape) for part in target.parts(x.copy(), t)]


def _refuse_temperatures(target: Target) -> NoReturn:
    refuse(
        target,
        "the temperatures differ, from particle to particle or from place to place, so heat "
        "flows. For noise that varies at one temperature, use OverdampedLangevin with a mobility.",
    )


def check_noise_and_time(target: Target, x: Array) -> None:
    temperature, rest = _parts(target, x)
    if not (temperature > 0).all():
        refuse(target, "its noise is 0. Give every particle some.")
    for t in _TIMES:
        if any(map(_differ, (temperature, rest), _parts(target, x, t))):
            refuse(target, f"its drift or noise depends on time (t = 0 and {t:g}). Hold t fixed.")
    if target.interaction.has_contacts:
        offsets = target.coordinates.offsets
        in_contact = _parts(target, x[:, :1] + offsets)[0]
        if _differ(in_contact, in_contact[:, :1]):
            _refuse_temperatures(target)


def _asymmetry(target: Target, x: Array, share: float, precision: float) -> Array:
    """For each row, |a·Jb − b·Ja| beyond rounding, relative to its terms.

    J is the score's Jacobian, and a and b are moves by this share of the room.
    """
    room = target.coordinates.gaps_of(x).min(axis=1, initial=np.inf)
    nudges = share * np.minimum(room, np.abs(x).max(axis=1))[:, None] * scattered(2, *x.shape)
    ends = np.stack([x + nudges, x - nudges], axis=1)
    if precision == SINGLE:  # so that the model's own rounding of its argument adds no noise
        ends = ends.astype(np.float32).astype(np.float64)
    moves = [ahead - behind for ahead, behind in ends]
    changes = [target.score(ahead) - target.score(behind) for ahead, behind in ends]
    terms = moves[0] * changes[1], moves[1] * changes[0]
    sizes = np.abs(target.score(x)) + np.abs(target.drift_score(x))
    rounding = _NOISE[precision] * sizes.max(axis=1) * np.abs(moves[0]).sum(axis=1)
    # Far from the origin, a model's own arithmetic rounds the positions too.
    rounding += FEW_ULPS * np.abs(x).max(axis=1) * np.abs(changes).sum(axis=(0, 2))
    excess: Array = np.abs((terms[0] - terms[1]).sum(axis=1)) - rounding
    return np.divide(excess, np.abs(terms).sum(axis=(0, 2)), out=excess, where=excess > 0)


def check_gradient(target: Target, x: Array) -> None:
    """The score's Jacobian must be symmetric."""
    precision = target.precision(x)
    coarse, fine = (_asymmetry(target, x, share, precision) for share in _MOVES[precision])
    # The error of differences across a sharp feature shrinks with them. A true asymmetry does not.
    is_asymmetric = (coarse > _NEGLIGIBLE_ASYMMETRY) & (fine > _LASTING_SHARE * coarse)
    # One failure may be a difference across a jump of the force.
    if np.count_nonzero(is_asymmetric) < 2:
        return
    temperature = _parts(target, x)[0]
    if _differ(temperature, temperature[:1, :1]) and not target.interaction.has_contacts:
        _refuse_temperatures(target)
    refuse(
        target, "its drift is no gradient, so currents flow. Use a long run for its steady state."
    )


def check_ring(target: Target, x: Array) -> None:
    """A whole turn must change neither the forces nor the energy."""
    period = target.coordinates.period
    share = 1e3 * _NOISE[target.precision(x)]
    turned = zip(_parts(target, x), _parts(target, x + period), strict=True)
    if any(_differ(before, after, share) for before, after in turned):
        refuse(target, f"its drift or noise does not have the ring's period, {period:g}.")
    turn = x[:1] + period * np.arange(_SHIFTS)[:, None] / _SHIFTS
    pulls = _parts(target, turn)[1]
    if abs(pulls.mean()) > 1e-3 * np.abs(pulls).mean():
        refuse(target, "its drift drives the particles round the ring, and so is no gradient.")


def _tail_exponent(target: Target, x: Array, far: float) -> float:
    """The least a, if the density falls as distance⁻ᵃ when one particle, half or all go this far.

    A group that spreads as it goes has a dimension for each particle, and its a is per dimension.
    """
    coordinates, size, exponents = target.coordinates, x.shape[1], [math.inf]
    for sign, wall in (-1, coordinates.lower), (1, coordinates.upper):
        for count in sorted({1, (size + 1) // 2, size}) if math.isinf(wall) else ():
            moved = (np.arange(size) < count)[::-sign]
            outward = far * np.arange(size)[::sign] / size
            distances = sign * np.stack([far * moved, (far + outward) * moved])  # rigid, spreading
            virials = (distances * target.score_within(x[:1] + distances)).sum(axis=1)
            exponents += list(-virials / [1, count])
    return float(np.nanmin(exponents))


class _Rim(NamedTuple):
    """Where the outermost particle on one side has its highest energy, before it runs away."""

    place: float
    height: float  # above the start, in units of the temperature


def _rim(target: Target, scales: Scales, side: int) -> _Rim | None:
    """`side` is 0 for the lowest particle, or −1 for the highest."""
    sign, rows = (1 if side else -1), np.repeat(scales.row, len(_OUTWARDS), axis=0)
    rows[:, side] += sign * scales.size * _OUTWARDS
    pulls = np.nan_to_num(-sign * target.score_within(rows)[:, side], posinf=0, neginf=0)
    energies = np.cumsum(pulls * np.gradient(scales.size * _OUTWARDS))
    if not (fallen := np.flatnonzero(energies < -_RUNAWAY)).size:
        return None
    top = energies[: fallen[0] + 1].argmax()
    return _Rim(float(target.working(rows)[top, side]), float(energies[top]))


def confined(target: Target, scales: Scales) -> Target:
    """A force that turns outwards only where no particle would ever go is cut off there.

    A spline does that beyond its table.
    """
    if not _is_confining(target, scales):
        rims = (_rim(target, scales, side) for side in (0, -1))
        low, high = (rim.place if rim and rim.height > _UNREACHABLE else None for rim in rims)
        fence = -math.inf if low is None else low, math.inf if high is None else high
        if not _is_confining(target := attrs.evolve(target, fence=fence), scales):
            refuse_escape(target, scales)
    return target


def _is_confining(target: Target, scales: Scales) -> bool:
    return _tail_exponent(target, scales.row, _FAR * scales.size) > 1 + _EXPONENT_ROUNDING


def has_heavy_tails(target: Target, scales: Scales) -> bool:
    """Wells that lie farther out are no such tail, and a stretch would make them too narrow."""
    near = [_tail_exponent(target, scales.row, far * scales.size) for far in _NEAR]
    far = _tail_exponent(target, scales.row, _FAR * scales.size)
    return far < _HEAVY or (near[0] < _HEAVY and min(near) > 0)


def refuse_escape(target: Target, scales: Scales) -> NoReturn:
    for rim in filter(None, (_rim(target, scales, side) for side in (0, -1))):
        refuse(
            target,
            f"nothing confines the particles beyond x = {rim.place:.4g}, where the force turns "
            "outwards. If it comes from a table, as a spline does, clip its argument to the table "
            "with np.clip, and give an x0 within it. Otherwise add a well, or walls with Confined.",
        )
    refuse(
        target,
        "nothing confines the particles, or not strongly enough. Add a well to the drift, or walls "
        "with Confined.",
    )
