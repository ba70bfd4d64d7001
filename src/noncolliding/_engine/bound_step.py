"""A scheme, bound to its model, its solver and its noise. Only this file calls `Scheme.step`.

The step maps a block of state and a block of noise to the next state. A further field of either is
added here, or in `noise.py`.
"""

from typing import Any, Self, cast

import attrs
import numpy as np

from .._calling.values import as_values, real_array
from .._support.arrays import Array, Mask, within
from .._support.copies import copy_with
from .._support.wording import show
from .._tracing.tracer import Tracer, as_new_variable, sample_of
from ..errors import ContractError
from ..interactions._internals.collisions import Collider
from ..interactions.base import Interaction
from ..models._probing import evaluate, with_checked_values
from ..models.base import Model
from ..models.held import HeldModel
from ..schemes.base import Scheme, asked_by, folds_its_moves
from ..solvers.base import ImplicitSolver
from .blocks import Fields, Layout
from .compiled.program import COEFFICIENTS, COLLISIONS, SOLVES, Route
from .diversion import Diversion, Handler
from .draws import RandomDraws
from .eased_start import eased_start
from .memory import packed, unpacked
from .noise import StepNoise
from .other_variables import Diffused, coefficient_of_y, diffused, drifted, summed
from .scaled_force import ScaledForce, scaling_solver
from .states import States


@attrs.frozen(eq=False)
class BoundStep(States):
    """The checks of a run fill in what has a default. `model` holds y at the first path's start."""

    model: Model
    scheme: Scheme
    solver: ImplicitSolver
    noise: StepNoise
    asked: frozenset[str] = attrs.field()  # by the scheme
    layout: Layout = attrs.field(kw_only=True)
    time_shares: tuple[float, ...] = (0.0,)  # how far into a step the scheme evaluates the model
    noisy: bool = True  # whether σ was anywhere other than 0
    assumes_even_steps: bool = False  # the scheme's memory does
    jams: bool = False  # whether particles without noise may meet each other or a wall
    route: Route = attrs.field(factory=Route)
    diversion: Diversion | None = None
    _checked: list[Model] = attrs.field(init=False, factory=list)  # `checked_model`, once made

    @asked.default
    def _by_the_scheme(self) -> frozenset[str]:
        return asked_by(self.scheme)

    @layout.default
    def _variables_alone(self) -> Layout:
        return Layout(x=self.noise.particles, y=self.extras)

    @property
    def extras(self) -> int:
        return self.model._extension.variables

    def require_any_length(self, cause: str) -> None:
        """For a step that is not as long as the one before it."""
        if self.assumes_even_steps:
            raise ContractError(
                f"{self.title} still moves x on a vanishing step after a whole one, so its memory "
                f"is right only for steps of one length. But {cause}. Use even steps and their own "
                "times, or remember h too and write the rule for unequal steps."
            )

    def at(self, state: Array) -> Self:
        """With the y of a block held, or of its variables as (variables, paths)."""
        return self.holding(self.variables(state)[:, self.noise.particles :])

    def holding(self, y: Array, y_for_noise: Array | None = None) -> Self:
        if not self.extras:
            return self
        handler, model, solver = self.diversion or (None, self.model, self.solver)
        held = cast(HeldModel, model)._holding(y, y_for_noise)
        step = attrs.evolve(self, model=held, solver=solver, diversion=None)
        return step.diverted(handler) if handler else step

    def is_lost(self, state: Array) -> Mask:
        """For each path, whether it has overflowed or left the coefficients' domain."""
        x, (low, high) = self.positions(state), self.model.interaction.bounds
        return np.asarray(~(np.isfinite(x) & (x >= low) & (x <= high)).all(axis=1))

    def time_in(self, t: float, h: float, share: float | None = None) -> float:
        """When a step from t evaluates the model: first, or at another of its `time_shares`."""
        return t + (self.time_shares[0] if share is None else share) * h

    def outcome(self, t: float, h: float, state: Fields, noise: Fields) -> Fields:
        """The next state. It takes tracers too, and is then recorded."""
        if not self.extras:
            return self._outcome_for_particles(t, h, state, noise)
        model, x = cast(HeldModel, self.model), state["x"]
        for_noise = drifted(model, t, h / 2, x, state["y"])
        y = Diffused(for_noise, for_noise)
        if self.noise.source_of_extras:
            normals = RandomDraws(noise["labels"], self.extras, first_call=-1).normal()
            y = diffused(model, t, h, x, for_noise, noise["dv"], normals)
            for_noise = y.middle
        elif self.noise.extras:  # y's noise may be correlated with x's, so σ must not see it yet
            rule = diffused if self.noise.has_brownian_extras else summed
            y = rule(model, t, h, x, for_noise, noise["dv"])
        if isinstance(x, Tracer):  # y was computed from x, but σ′ must hold it still
            state = state | {"x": as_new_variable(x)}
        outcome = self.holding(y.middle, for_noise)._outcome_for_particles(t, h, state, noise)
        end = drifted(model, t + h / 2, h / 2, outcome["x"], y.end)
        return outcome | {"y": end if y.is_whole is None else np.where(y.is_whole, y.end, end)}

    def _outcome_for_particles(self, t: float, h: float, state: Fields, noise: Fields) -> Fields:
        if "memory" not in self.asked:
            return {"x": self.moved(t, h, state["x"], None, noise)[0]}
        x, memory = self.moved(t, h, state["x"], unpacked(self.memories[self.age], state), noise)
        form = self.memories[self.age_of(self.age + 1)]
        return {"x": x} | packed(self.title, form, memory, x)

    @property
    def title(self) -> str:
        return f"{type(self.scheme).__name__}.step"

    def moved(self, t: float, h: float, x: Array, memory: Any, noise: Fields) -> tuple[Array, Any]:
        """The next positions and memory."""
        model, solver = self.for_scheme(t, h, x)
        extras = {"area": noise["area"]} if "area" in self.asked else {}
        if "random" in self.asked:
            extras["random"] = RandomDraws(noise["labels"], self.noise.particles)
        if "memory" in self.asked:
            extras["memory"] = memory
        moved: Any = self.scheme.step(model, solver, t, x, h, noise["dw"], **extras)
        if "memory" in self.asked:
            if not isinstance(moved, tuple) or len(moved) != 2:
                raise ContractError(
                    f"{self.title} asks for memory, so it must return (x, memory); got "
                    f"{show(moved)}."
                )
            moved, memory = moved
        if getattr(moved, "shape", None) != x.shape:
            raise ContractError(
                f"{self.title} must return an array of shape {x.shape}, got {show(moved)}."
                + " To return a memory too, ask for it: step(..., dw, *, memory)."
                * (isinstance(moved, tuple) and "memory" not in self.asked)
            )
        if not isinstance(moved, Tracer):
            moved = real_array("The step", moved)
        return model.interaction.reflect(moved), memory

    def longest(self, t: float, h: float, state: Fields) -> Any:
        """The scheme's rule, as (paths,) and no more than the grid's step. It takes tracers too."""
        x, step = state["x"], self.holding(state["y"]) if self.extras else self
        values: Any = self.scheme.longest_step(step.for_scheme(t, h, x)[0], t, x, h)
        title = f"{type(self.scheme).__name__}.longest_step"
        values = values if isinstance(values, Tracer) else real_array(title, values)
        if np.shape(values) not in ((), (len(x),)) or np.result_type(sample_of(values)).kind == "b":
            raise ContractError(
                f"{title} must return a length for each path, with shape ({len(x)},), but gave "
                f"{show(values)} of shape {np.shape(values)}. Reduce over the particles, as "
                "values.min(axis=1) does."
            )
        return np.minimum(values, h)

    def take(self, t: float, h: float, state: Array, noise: Array) -> Fields:
        """`outcome`, from blocks."""
        return self.outcome(t, h, self.fields(state), self.noise.layout.fields(noise))

    def ease_start(self, t: float, h: float, state: Array) -> None:
        """Move the positions from which a first step is taken. A memory tells a step that it is."""
        if self.scheme.splits_force and "memory" not in self.asked:
            x = self.positions(state)
            model, solver = self.at(state).for_scheme(t, h, x)
            x[...] = eased_start(model.interaction, solver, t, x, h)

    def solved_part(self) -> Interaction:
        interaction = self.model.interaction
        return interaction._without_walls() if self.scheme.handles_walls else interaction

    def collider(self) -> Collider:
        return self.diversion.collider() if self.diversion else Collider(self.model.interaction)

    def owner_of(self, name: str) -> Any:
        """The component that has this method, among those that a record can call."""
        if name in COLLISIONS:
            return self.collider()
        if name in SOLVES:
            return self.solver
        return self.model if name in COEFFICIENTS else self.model.interaction

    def checked_model(self) -> Model:
        """It has the `solved_part`, and coefficients that are fit for arithmetic."""
        if not self._checked:
            self._checked.append(with_checked_values(self.model, self.solved_part()))
        return self._checked[0]

    def for_scheme(self, t: float, h: float, x: Array) -> tuple[Model, ImplicitSolver]:
        """Instances of the user's classes, which honour a scaled force and let particles jam."""
        model = self.checked_model()
        if not (self.model._scales_force or self.jams):
            return model, self.solver
        is_strength = self.model._has_strength
        time = self.time_of_scale(t, h) if is_strength else t
        has_no_noise = self.diffusion(self.time_in(t, h), x) == 0 if self.jams else None
        scaled = ScaledForce(
            model.interaction,
            self.solver,
            self.collider(),
            self.force_scale,
            time,
            x,
            is_strength,
            has_no_noise,
            folds_its_moves(self.scheme),
        )
        model = copy_with(model, interaction=scaled.as_interaction())
        return model, scaling_solver(self.solver)

    def time_of_scale(self, t: float, h: float) -> float:
        """When a step from t asks for `force_scale`."""
        return self.time_in(t, h, self.scheme.force_midpoint if self.model._has_strength else None)

    def force_scale(self, t: float, x: Array) -> Any:
        """What multiplies F: a float if it is always the same, or else what broadcasts to x."""
        if not self.model._scales_force:
            return 1.0
        return self.model._force_scale(t, within(x, *self.model.interaction.bounds))

    def diffusion(self, t: float, x: Array) -> Any:
        """σ within a run: a float, or what broadcasts to x."""
        return as_values("diffusion", self.model.diffusion(t, x), x)

    def noise_strengths(self, t: float, variables: Array) -> Any:
        """σ, and beside it y's own."""
        if not self.extras:
            return self.diffusion(t, variables)
        (x, y), strengths = np.hsplit(variables, [self.noise.particles]), np.empty_like(variables)
        strengths[:, : x.shape[1]] = self.holding(y).diffusion(t, x)
        model = cast(HeldModel, self.model)
        strengths[:, x.shape[1] :] = coefficient_of_y(model, "_extra_diffusion", t, x, y)
        return strengths

    def evaluate(self, name: str, t: float, x: Array) -> Array:
        """A coefficient for a check: it has the shape of x, and mistakes in it are explained."""
        return evaluate(self.model, name, t, x)

    def on_its_route(self) -> Self:
        """With the interaction whose forces were recorded, if there is one."""
        interaction = self.route.interaction or self.model.interaction
        return attrs.evolve(self, model=copy_with(self.model, interaction=interaction))

    def diverted(self, handler: Handler) -> Self:
        """The same step, with all that it asks of its components passing through the handler."""
        diversion = Diversion(handler, self.model, self.solver)
        model, solver = diversion.components()
        return attrs.evolve(self, model=model, solver=solver, diversion=diversion)
