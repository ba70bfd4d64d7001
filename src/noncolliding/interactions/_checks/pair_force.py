"""The checks of a pair force, and what the solvers need to know of it."""

import math

import numpy as np

from ..._support.arrays import Array
from ..._support.precision import DOUBLE, precision_of
from ...errors import ArgumentError
from .probing import (
    LONGEST,
    SHORTEST,
    UNDERFLOW,
    Force,
    ForceTable,
    force_at,
    jumps_among,
    overflows,
    require_elementwise,
    survey,
)

_DECADE = 40  # points
_SEARCHES_FOR_JUMPS, _MOST_JUMPS = 8, 1000  # the solver finds any others itself, more slowly
_SINGLE_STAIRS = 1e-3, 1e-30  # relative and absolute falls that may be the rounding of float32


def _between(shortest: float, longest: float) -> Array:
    return np.geomspace(shortest, longest, round(math.log10(longest / shortest)) * _DECADE + 1)


_USUAL_GAPS = _between(1e-12, 1e6)
_SHORTER_GAPS, _LONGER_GAPS = _between(SHORTEST, 1e-12)[:-1], _between(1e6, LONGEST)[1:]


def probed_gaps(period: float) -> Array:
    """The usual scales: 1e-12 to 1e6 on the line, and from 1e-12 of a ring to nearly all of it."""
    if period == math.inf:
        return _USUAL_GAPS
    near = period * _USUAL_GAPS[_USUAL_GAPS < 0.499]
    return np.concatenate([near, period - near[near > 1e-3 * period][::-1]])


def survey_gaps(
    force: Force, period: float, name: str = "repulsion", factor: float = 1
) -> ForceTable:
    """The force at every scale, or at `factor` times each of those gaps."""
    unusual = [_SHORTER_GAPS, _LONGER_GAPS] if period == math.inf else [period * _SHORTER_GAPS]
    usual = probed_gaps(period)
    return survey(name, force, factor * usual, [factor * gaps for gaps in unusual], "gaps")


def check_repulsion(repulsion: Force, derivative: Force | None, period: float) -> None:
    found = survey_gaps(repulsion, period)
    require_elementwise("repulsion", repulsion, probed_gaps(period), "gaps")
    if derivative is not None:
        require_elementwise("derivative", derivative, probed_gaps(period), "gaps")
    gaps, force = found.points, found.values
    for gap in gaps[np.isnan(force) & found.is_usual]:
        if not overflows(repulsion, gap):
            raise ArgumentError(f"repulsion({gap:.3g}) is NaN; define it for every positive gap.")
    if (i := found.first((force < 0) & (gaps < 0.49 * period))) is not None:
        raise ArgumentError(
            f"The force is not repulsive: repulsion({gaps[i]:.3g}) = {force[i]:.3g}. It must be 0 "
            "or more at every gap; put the attractive part in the model's drift, if it is bounded."
        )
    if (i := found.first(np.diff(force) > 1e-9 * np.abs(force[:-1]))) is not None:
        raise ArgumentError(
            f"The force is not monotone: repulsion grows between the gaps {gaps[i]:.3g} and "
            f"{gaps[i + 1]:.3g}, so a step could have several solutions. It must never increase."
        )
    _refuse_a_core(repulsion, found)
    _require_a_pole(found)
    if derivative is not None:
        _check_derivative(repulsion, derivative, found, period)


def _require_a_pole(found: ForceTable) -> None:
    defined, usual = found.values[~np.isnan(found.values)], found.values[found.is_usual]
    # Even −log r gains 1.7% over the deepest decade; a bounded force has levelled off by then.
    keeps_growing = defined[0] > 1.01 * defined[_DECADE] or defined[0] == np.inf
    # A pole that is softened far below its range, as in 1 / (r + 1e-12), acts as a pole.
    is_softened = usual[0] > 1.02 * usual[_DECADE] and usual[4 * _DECADE] > 0
    if not (keeps_growing or is_softened):
        raise ArgumentError(
            f"The force is not singular at contact: repulsion levels off at {defined[0]:.3g}, so "
            "it cannot keep particles apart. It must grow without bound as r → 0."
        )


def _refuse_a_core(repulsion: Force, found: ForceTable) -> None:
    """An infinite force at a positive gap, unless it comes of overflow or of cancellation."""
    infinite = np.flatnonzero(found.values[:-1] == np.inf)
    if not infinite.size or overflows(repulsion, found.points[infinite[-1]]):
        return
    # Where a denominator has cancelled to 0, the force just above it is a staircase.
    above = slice(infinite[-1] + 1, infinite[-1] + _DECADE)
    if len(_jumps(repulsion, found.points[above], found.values[above])) > 2:
        return
    cell = found.points[infinite[-1] :][:2]
    (edge,) = jumps_among(lambda r: repulsion(r) == np.inf, cell, np.array([1.0, 0.0]), np.zeros(1))
    core = f"{edge:.6g}"
    raise ArgumentError(
        f"repulsion is infinite below r = {core}, but it must be finite at every positive gap. "
        f"Take the cores out: simulate y_i = x_i − {core}·i, with the shifted form `lambda r: "
        f"repulsion(r + {core})` and neighbours_only=True. For rods that exert no other force, use "
        f"HardCore(particles, length={core})."
    )


def _check_derivative(
    repulsion: Force, derivative: Force, found: ForceTable, period: float
) -> None:
    gaps, force = found.points, found.values
    slope = survey_gaps(derivative, period, "derivative").values
    # At a kink the derivative may be either one-sided slope, or lie between.
    left, right = (
        (survey_gaps(repulsion, period, factor=1 + e).values - force) / (e * gaps)
        for e in (-1e-6, 1e-6)
    )
    slack = 3e-3 * np.abs(left) + 1e-8 * np.abs(force) / gaps + 1e-100
    agrees = (slope >= np.minimum(left, right) - slack) & (slope <= np.maximum(left, right) + slack)
    is_smooth = np.abs(left - right) < 1e-3 * np.abs(left)
    is_telling = found.is_usual | (is_smooth & np.isfinite(slope) & (slope != 0))
    is_telling &= np.isfinite(left) & (np.abs(force) > 1e-100)
    if (i := found.first(~agrees & is_telling)) is not None:
        raise ArgumentError(
            f"derivative({gaps[i]:.3g}) = {slope[i]:.6g}, but the slope of repulsion there is "
            f"{right[i]:.6g}. Pass the derivative of the force with respect to the gap."
        )


def _jumps(repulsion: Force, gaps: Array, force: Array) -> Array:
    share, floor = (1e-8, UNDERFLOW) if precision_of(force) == DOUBLE else _SINGLE_STAIRS
    negligible = share * np.maximum(np.abs(force[:-1]), np.abs(force[1:])) + floor
    return jumps_among(repulsion, gaps, force, negligible)


def survey_with_jumps(repulsion: Force, period: float) -> tuple[ForceTable, Array]:
    """A survey that has both sides of each jump, and the increasing gaps at which those are.

    A cell shows one jump at a time, so those that are found cut it for the next search.
    """
    found, jumps = survey_gaps(repulsion, period), np.empty(0)
    for _ in range(_SEARCHES_FOR_JUMPS):
        new = np.setdiff1d(_jumps(repulsion, found.points, found.values), jumps)
        if not new.size or jumps.size > _MOST_JUMPS:
            break
        jumps, sides = np.union1d(jumps, new), np.append(new, np.nextafter(new, np.inf))
        points, first = np.unique(np.append(found.points, sides), return_index=True)
        values = np.append(found.values, force_at("repulsion", repulsion, sides))[first]
        found = ForceTable(
            points, values, np.append(found.is_usual, np.ones(sides.size, bool))[first]
        )
    return found, jumps


def asymmetry(repulsion: Force, period: float) -> str | None:
    """Why the push on a ring depends on which way round the separation is measured, if it does."""
    # No simple fraction of the ring is among these: at a jump, either value would be right.
    gaps = period * (np.arange(1, 51) - 1 / math.pi) / 100
    one, other = (
        force_at("repulsion", repulsion, gaps),
        force_at("repulsion", repulsion, period - gaps),
    )
    slack = 1e-9 * (np.abs(one) + abs(one[len(one) // 2])) + UNDERFLOW
    for i in np.flatnonzero(~(np.abs(one + other) <= slack))[:1]:
        return (
            f"repulsion({gaps[i]:.4g}) = {one[i]:.10g} and "
            f"repulsion({period - gaps[i]:.4g}) = {other[i]:.10g}"
        )
    return None


def require_symmetry(repulsion: Force, period: float) -> None:
    if fault := asymmetry(repulsion, period):
        raise ArgumentError(
            f"With period={period:g}, a separation r is also one of period − r the other way "
            f"round, so the push must only change sign; but {fault}. Include the images, for "
            "instance as f(r) − f(period − r)."
        )
