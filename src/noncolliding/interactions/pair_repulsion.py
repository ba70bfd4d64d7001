"""A user's repulsion, given as a function of the gap."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._kernels.kinds import BlockMap
from .._kernels.laws.jumping import JumpingLaw
from .._kernels.laws.recorded import RecordedLaw
from .._kernels.solve.laplacian import solve_ring_graph
from .._support.arguments import checked, function, optional, positive, variable_count
from .._support.arrays import Array
from .._support.compiled_forms import compiled_as
from .._support.copies import copy_with
from .._tracing.derivative import differentiate
from .._tracing.forces import record_force
from .._tracing.record import Untraceable
from ._checks.pair_force import (
    asymmetry,
    check_repulsion,
    probed_gaps,
    require_symmetry,
    survey_gaps,
    survey_with_jumps,
)
from ._checks.probing import naming_precision, precision_at
from ._internals import from_python
from ._internals.binding import Binding, GuessHints
from ._internals.curves import ForceCurve
from ._internals.geometry import Geometry, Wall
from ._internals.graph import CompleteGraph, Ordered, chain_force, chain_hessian
from ._internals.pairs import EveryPair, Neighbours, Pairs, PairsInNumpy
from ._internals.terms import Terms
from .base import Interaction, Singularity, in_batches

_MOST_COMPILED_JUMPS = 8


@attrs.frozen(slots=False)
class PairRepulsion(CompleteGraph):
    """Particles at distance r push each other apart with a force f(r) of your choice.

    f must be non-negative, non-increasing and unbounded as r → 0. That makes the step's solution
    exist and be unique. It is checked on gaps from 1e-60 to 1e60, as is any derivative given.
    It may jump, as at a cut-off.

    Parameters
    ----------
    particles : int
    repulsion : callable
        f, elementwise on an array of positive gaps, of any shape.
    derivative : callable, optional
        f′, likewise. By default it is derived from f, as σ′ is from σ.
    neighbours_only : bool, default False
        Act between nearest neighbours, not all pairs.
    period : float, optional
        Put the particles on a ring of length L, unwrapped: x_1 < … < x_d < x_1 + L. Then r is the
        separation measured one way round, in (0, L). f includes any images, so f(L − r) = −f(r).
        Between neighbours only, f may instead be the plain push across each of the d gaps.

    Examples
    --------
    A Riesz gas with potential 1/r:

    >>> riesz = PairRepulsion(8, lambda r: r**-2)
    """

    particles: int = checked("particles", variable_count)
    repulsion: Callable[[Array], Array] = checked("repulsion", function)
    derivative: Callable[[Array], Array] | None = checked(
        "derivative", optional(function), default=None
    )
    neighbours_only: bool = attrs.field(default=False, kw_only=True, converter=bool)
    period: float | None = checked("period", optional(positive), default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        with naming_precision(self.repulsion, probed_gaps(self._period)):
            check_repulsion(self.repulsion, self.derivative, self._period)
            if self.period and not self.neighbours_only:
                require_symmetry(self.repulsion, self.period)

    @property
    def _period(self) -> float:  # type: ignore[override]
        return self.period or math.inf

    @functools.cached_property
    def _joins_all_pairs(self) -> bool:
        if not self.neighbours_only or self.particles == 1:
            return True
        # On a ring of two, a force with its images already acts across both gaps.
        with np.errstate(all="ignore"):
            is_ring_of_two = self.period is not None and self.particles == 2
            return is_ring_of_two and not asymmetry(self.repulsion, self._period)

    @functools.cached_property
    def _binding(self) -> Binding:
        size, period = self.particles, self._period
        with np.errstate(all="ignore"):
            found = survey_gaps(self.repulsion, period)
        is_defined = ~np.isnan(found.values)
        walls = (Wall.closing_ring(size, period),) if self.period else ()
        return Binding(
            geometry=Geometry.of_points(size, walls=walls, bounds=self.bounds, period=period),
            pairs=PairsInNumpy(particles=size),
            hints=GuessHints(
                self.bounds, gaps=found.points[is_defined], pushes=found.values[is_defined]
            ),
        )

    def _recorded(self) -> tuple[Interaction, dict[str, str]]:
        try:
            pairs = self._recorded_pairs()
        except Untraceable as cause:
            return self, {"repulsion": str(cause)}
        return copy_with(self, _binding=attrs.evolve(self._binding, pairs=pairs)), {}

    def _recorded_pairs(self) -> Pairs:
        size, period, gaps = self.particles, self._period, probed_gaps(self._period)
        # A law's tapes get positive distances, so only a ring needs their signs.
        if self._joins_all_pairs and self.period:
            tapes = record_force(self._push, self._weight, gaps)
        else:
            tapes = record_force(self.repulsion, lambda gap: -self._slope(gap), gaps)
        parts: dict[str, Any] = {
            "push": tapes.force,
            "stiffness": tapes.stiffness,
            "both": tapes.both,
        }
        (curve, jumps), law = self._curve_and_jumps, RecordedLaw(**parts, period=period)
        if 0 < len(jumps) <= _MOST_COMPILED_JUMPS:
            before = curve.lengths.searchsorted(jumps)
            heights = curve.forces[before] - curve.forces[before + 1]
            law = JumpingLaw(**parts, period=period, places=jumps, heights=heights)
        if self._joins_all_pairs:
            return EveryPair(particles=size, law=law, gamma=np.ones((1, 1)))
        couplings = np.ones(size if self.period else size - 1)
        return Neighbours(particles=size, law=law, couplings=couplings, period=period)

    def _reduced(self, distance: Array) -> Array:
        """Between all pairs of a ring, the shorter way round."""
        if self.period is None or not self._joins_all_pairs:
            return distance
        return distance - self.period * np.floor(distance / self.period + 0.5)

    def _push(self, distance: Array) -> Array:
        """Odd in the distance, so that explicit schemes can go on after a crossing."""
        distance = self._reduced(distance)
        push = self.repulsion(abs(distance))
        return np.where(distance < 0, -push, push)

    def _weight(self, distance: Array) -> Array:
        return -self._slope(abs(self._reduced(distance)))

    def _slope(self, gap: Array) -> Array:
        if self.derivative is None:
            return differentiate(self.repulsion, gap, (0.0, self._period), self._rounding)
        return self.derivative(gap)

    @functools.cached_property
    def _curve_and_jumps(self) -> tuple[ForceCurve, Array]:
        with np.errstate(all="ignore"):
            found, jumps = survey_with_jumps(self.repulsion, self._period)
        table, domain = (found.points, found.values), (0.0, self._period)
        return ForceCurve.through(self._push, self._weight, table, domain, self._rounding), jumps

    @functools.cached_property
    def _rounding(self) -> float:
        return precision_at(self.repulsion, probed_gaps(self._period))

    def _singularity(self) -> Singularity:
        return Singularity.STEEP

    def _precision(self) -> float:
        return self._rounding

    def _terms(self) -> Terms | None:
        if self.particles == 1:
            return None
        curve, jumps = self._curve_and_jumps
        return Terms(
            particles=self.particles,
            pair=curve,
            jumps=jumps,
            joins_all_pairs=self._joins_all_pairs,
            period=self._period,
        )

    def _gaps(self, x: Array) -> Array:
        return Ordered.margins(self, x)

    def _by_pair(self, law: Callable[[Array], Array], x: Array, sign: float) -> Array:
        below, above = np.triu_indices(self.particles, 1)
        matrix = np.zeros((len(x), self.particles, self.particles))
        values = law(np.ascontiguousarray(x[:, above] - x[:, below]))
        matrix[:, above, below], matrix[:, below, above] = values, sign * values
        return matrix

    def _stiffness(self, x: Array) -> tuple[Array, Array]:
        return self._by_pair(self._weight, x, 1.0), np.zeros(x.shape)

    def _compiled_force(self, paths: int) -> BlockMap | None:
        pairs = self._binding.pairs
        return (
            pairs.few_particles_force(pairs.width(paths)) if isinstance(pairs, EveryPair) else None
        )

    @compiled_as(_compiled_force)
    def force(self, x: Array) -> Array:
        if not self._joins_all_pairs:
            return chain_force(self._push(self._gaps(x)), self.particles)
        if isinstance(pairs := self._binding.pairs, EveryPair):
            return from_python.force(pairs, x)
        return in_batches(lambda x: self._by_pair(self._push, x, -1.0).sum(axis=2), x)

    def hessian(self, x: Array) -> Array:
        if not self._joins_all_pairs:
            return chain_hessian(self._weight(self._gaps(x)), self.particles)
        return super().hessian(x)

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        if not self._joins_all_pairs:
            return solve_ring_graph(h[:, None] * self._weight(self._gaps(x)), excess, rhs)
        return super()._solve_linear(x, h, rhs, accuracy, excess)

    quick_solve = Ordered.quick_solve
