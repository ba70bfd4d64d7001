"""An interaction in a potential well, or between walls."""

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._support.arguments import as_number, checked, function, instance, optional
from .._support.arrays import Array, require_plain, within
from .._support.compiled_forms import compiled_as, unwrapped
from .._support.copies import copy_with
from .._support.precision import DOUBLE
from .._support.wording import show
from .._tracing.derivative import differentiate
from .._tracing.forces import record_force
from .._tracing.record import Untraceable
from ..errors import ArgumentError
from ._checks.body_force import (
    check_body_force,
    probed_positions,
    repelling_bounds,
    survey_positions,
)
from ._checks.probing import naming_precision, precision_at
from ._internals import from_python
from ._internals.binding import Binding
from ._internals.curves import ForceCurve
from ._internals.geometry import Geometry, Wall
from ._internals.graph import Ordered
from ._internals.mirrors import fold_by_margins
from ._internals.terms import Terms
from ._internals.wall_forces import WallForces
from .base import Interaction, Singularity
from .hard_core import HardCore


def _pair_of_bounds(name: str, value: Any) -> tuple[float, float]:
    require_plain(name, value)
    try:
        given = (as_number(name, each) for each in value)
        low, high = (float(each) if isinstance(each, numbers.Real) else None for each in given)
        if low < high:  # type: ignore[operator]
            return low, high  # type: ignore[return-value]
    except (TypeError, ValueError):
        pass
    raise ArgumentError(
        f"{name} must be two numbers (lower, upper) with lower < upper, got {show(value)}. Write "
        "np.inf for a side without a wall."
    )


@attrs.frozen(slots=False)
class Confined(Interaction):
    """Another interaction, with a one-body force that is solved implicitly together with it.

    That gives gases in any convex potential, stable at any step size, and walls without images.

    Parameters
    ----------
    interaction : Interaction
        On the line, not on a ring.
    force : callable, optional
        f(x), elementwise and the same for every particle. It must be continuous and never
        increase. It is called only within `bounds`.
    bounds : tuple of float, default (-inf, inf)
        A finite bound repels if f blows up there, and otherwise reflects. For rods it bounds their
        centres. Explicit schemes cannot take a reflecting bound on a repulsive interaction.

    Examples
    --------
    A log gas in a quartic well:

    >>> gas = Confined(AllPairs(8, 1.0), lambda x: -x**3)
    """

    interaction: Interaction
    _body: Callable[[Array], Array] | None = checked(
        "force", optional(function), default=None, alias="force"
    )
    bounds: tuple[float, float] = checked(
        "bounds", _pair_of_bounds, default=(-math.inf, math.inf), kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        inner = self.interaction
        instance("interaction", inner, Interaction)
        if inner._period < math.inf:
            raise ArgumentError(
                f"interaction={type(inner).__name__} lives on a ring, which has no ends to bound "
                "and no force that never increases. Put a periodic force in the model's drift."
            )
        if isinstance(inner, Confined):
            raise ArgumentError(
                "interaction is confined already. Give one Confined both forces, added."
            )
        low, high = max(self.bounds[0], inner.bounds[0]), min(self.bounds[1], inner.bounds[1])
        needed = inner._binding.geometry.offsets[-1] if isinstance(inner, HardCore) else 0.0
        if not high - low > needed:
            raise ArgumentError(
                f"bounds={self.bounds} leave no room for {type(inner).__name__}, which lives on "
                f"{inner.bounds} and needs a width above {needed:g}. Widen them."
            )
        object.__setattr__(self, "bounds", (low, high))
        if self._body is not None:
            with naming_precision(self._body, probed_positions(self.bounds)):
                check_body_force(self._body, self.bounds)

    @property
    def particles(self) -> int:  # type: ignore[override]
        """The number of particles."""
        return self.interaction.particles

    @property
    def has_contacts(self) -> bool:  # type: ignore[override]
        return self.interaction.has_contacts

    @functools.cached_property
    def _repelling(self) -> tuple[float, float]:
        """The bounds at which the force blows up; infinite for the others."""
        if self._body is None:
            return -math.inf, math.inf
        with np.errstate(all="ignore"):
            return repelling_bounds(self._body, self.bounds)

    @property
    def _reflects(self) -> bool:
        sides = zip(self.bounds, self._repelling, self.interaction.bounds, strict=True)
        return any(bound not in (repelling, own) for bound, repelling, own in sides)

    @functools.cached_property
    def _binding(self) -> Binding | None:
        return self._confining(self.interaction)

    def _confining(self, interaction: Interaction) -> Binding | None:
        """None if a user wrote the chamber, which only numpy can then handle."""
        if not isinstance(interaction, Ordered) or type(interaction).margins is not Ordered.margins:
            return None
        inner, (low, high) = interaction._binding, self._repelling
        geometry, hints = inner.geometry, inner.hints
        # Hard cores may be out of order within a step, so a wall must act on each of them.
        everyone = range(self.particles)
        first, last = (everyone, everyone) if geometry.touches else (everyone[:1], everyone[-1:])
        walls = [Wall.below(i, low) for i in first if low > -math.inf]
        walls += [Wall.above(i, high) for i in last if high < math.inf]
        return Binding(
            geometry=attrs.evolve(geometry, bounds=self.bounds, walls=(*geometry.walls, *walls)),
            pairs=inner.pairs,
            hints=hints._replace(bounds=(max(low, hints.bounds[0]), min(high, hints.bounds[1]))),
        )

    @property
    def _solving(self) -> Binding | None:
        """The binding, if it has the whole force."""
        binding = self._binding
        is_intact = unwrapped(self.interaction.quick_solve) is Ordered.quick_solve
        return binding if binding and is_intact and (self._body is None or binding.body) else None

    def _geometry(self) -> Geometry | None:
        return self._binding.geometry if self._binding else None

    def _recorded(self) -> tuple[Interaction, dict[str, str]]:
        inner, obstacles = self.interaction._recorded()
        binding = self._confining(inner)
        if binding and self._body is not None:
            try:
                tapes = record_force(self._pull, self._stiffness, probed_positions(self.bounds))
                binding = attrs.evolve(binding, body=tapes.both)
            except Untraceable as cause:
                obstacles = obstacles | {"the confining force": str(cause)}
        return copy_with(self, interaction=inner, _binding=binding), obstacles

    @functools.cached_property
    def _body_precision(self) -> float:
        return (
            precision_at(self._body, probed_positions(self.bounds))
            if self._body is not None
            else DOUBLE
        )

    def _precision(self) -> float:
        return max(self.interaction._precision(), self._body_precision)

    def _terms(self) -> Terms | None:
        terms = self.interaction._terms()
        return terms and attrs.evolve(terms, body=self._body_curve)

    @functools.cached_property
    def _body_curve(self) -> ForceCurve | None:
        if self._body is None:
            return None
        with np.errstate(all="ignore"):
            found = survey_positions(self._body, self.bounds)
        table, precision = (found.points, found.values), self._body_precision
        return ForceCurve.through(self._pull, self._stiffness, table, self._repelling, precision)

    def wall_forces(self) -> WallForces | None:
        return self.interaction.wall_forces()

    def _without_walls(self) -> Interaction:
        inner = self.interaction._without_walls()
        if inner is self.interaction:
            return self
        return copy_with(self, interaction=inner, _binding=self._confining(inner))

    def exerts_force(self) -> bool:
        return self._body is not None or self.interaction.exerts_force()

    def _singularity(self) -> Singularity:
        if any(map(math.isfinite, self._repelling)):
            return Singularity.STEEP
        inner = self.interaction._singularity()
        return inner if self._body is None or inner is Singularity.STEEP else Singularity.UNKNOWN

    def _pull(self, x: Array) -> Any:
        """Beyond a reflecting bound, where a step may end, it keeps its value at the bound."""
        return 0.0 if self._body is None else self._body(within(x, *self.bounds))

    def _stiffness(self, x: Array) -> Any:
        return -differentiate(self._pull, x, self._repelling, self._body_precision)

    def force(self, x: Array) -> Array:
        return self.interaction.force(x) + self._pull(x)  # type: ignore[no-any-return]

    def hessian(self, x: Array) -> Array:
        matrix, diagonal = np.array(self.interaction.hessian(x)), np.arange(self.particles)
        matrix[:, diagonal, diagonal] += self._stiffness(x)
        return matrix

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        return self.interaction._solve_linear(
            x, h, rhs, accuracy, excess + h[:, None] * self._stiffness(x)
        )

    def _margins(self, x: Array, bounds: tuple[float, float]) -> Array:
        walls = [
            sign * (x - bound)
            for sign, bound in zip((1, -1), bounds, strict=True)
            if math.isfinite(bound)
        ]
        return np.hstack([self.interaction.margins(x), *walls])

    def margins(self, x: Array) -> Array:
        geometry = self._binding and self._binding.geometry
        return geometry.margins(x) if geometry else self._margins(x, self._repelling)

    @compiled_as(lambda self, paths: self._binding and self._binding.clearance(paths))
    def clearance(self, x: Array) -> Array:
        return from_python.clearance(self._binding, x) if self._binding else super().clearance(x)

    @compiled_as(lambda self, paths: self._binding and self._binding.fold())
    def fold(self, x: Array) -> Array:
        if self._binding:
            return from_python.fold(self._binding, x)
        return fold_by_margins(functools.partial(self._margins, bounds=self.bounds), x)

    def reflect(self, x: Array) -> Array:
        if not (self._reflects or self.has_contacts):
            return self.interaction.reflect(x)
        return self.fold(x if self._binding else self.interaction.reflect(x))

    def initial_guess(self, a: Array, h: float) -> Array:
        if self._binding:
            return from_python.initial_guess(self._binding, a, h)
        x = np.array(self.interaction.initial_guess(a, h), np.float64)
        return fold_by_margins(self.margins, x)

    @compiled_as(lambda self, *options: self._solving and self._solving.solver(*options))
    def quick_solve(
        self, a: Array, h: float, tolerance: float, max_iterations: int
    ) -> tuple[Array, Array] | None:
        binding = self._solving
        return from_python.solve(binding, a, h, tolerance, max_iterations) if binding else None
