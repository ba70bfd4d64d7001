"""The checks of components that need no start and no grid."""

from collections.abc import Collection

from .._support.arguments import variable_count
from .._support.resources import require_memory
from .._support.signatures import accepts, signature_of
from .._support.wording import show
from ..brownian.base import BrownianPath
from ..errors import ArgumentError, ContractError
from ..interactions._internals.reflection import hides_crossings
from ..interactions._internals.wall_forces import attracts
from ..interactions.base import Interaction
from ..models.base import Model
from ..models.extended import ExtendedModel
from ..models.held import as_model
from ..schemes.base import Scheme, asked_by
from ..solvers.base import ImplicitSolver
from .extensions import check_definition


def _check_interaction(model: Model | ExtendedModel) -> None:
    interaction = getattr(model, "interaction", None)
    if not isinstance(interaction, Interaction):
        raise ContractError(
            f"{type(model).__name__}.interaction must be an Interaction, such as "
            f"AllPairs(particles, gamma), as an attribute or a property; got {show(interaction)}. "
            "If the class has an __init__, it may have to call super().__init__(...)."
        )
    name = f"{type(interaction).__name__}.particles"
    particles = variable_count(name, getattr(interaction, "particles", None))
    require_memory(256 * particles, f"A step with particles={particles}", "Take fewer particles.")


def _check_signature(component: object, base: type, name: str, asked: Collection[str] = ()) -> None:
    parameters = list(signature_of(getattr(base, name)).parameters)
    if not accepts(getattr(component, name), len(parameters) - 1, asked):
        more = ", and ask for any of area, memory and random after a *" if name == "step" else ""
        raise ContractError(
            f"{type(component).__name__}.{name} has the wrong arguments. Write "
            f"def {name}({', '.join(parameters)}){more}."
        )


def source_with_areas(brownian: BrownianPath) -> BrownianPath:
    source = brownian.with_areas()
    if not isinstance(source, BrownianPath):
        raise ContractError(
            f"{type(brownian).__name__}.with_areas must return a BrownianPath, such as self; got "
            f"{show(source)}."
        )
    BrownianPath.with_areas(source)  # which refuses one that has none
    _check_signature(source, BrownianPath, "stream_areas")
    return source


def check_composition(
    model: Model | ExtendedModel,
    scheme: Scheme,
    solver: ImplicitSolver,
    brownian: BrownianPath | None,
) -> None:
    _check_interaction(model)
    if isinstance(model, ExtendedModel):
        check_definition(model)
    _check_signature(scheme, Scheme, "step", asked := asked_by(scheme))
    _check_signature(scheme, Scheme, "longest_step")
    _check_signature(solver, ImplicitSolver, "solve")
    if brownian is not None:
        _check_signature(brownian, BrownianPath, "stream")
        if "area" in asked:
            source_with_areas(brownian)
    if hides_crossings(model.interaction) and not scheme.preserves_order:
        raise ArgumentError(
            f"scheme={type(scheme).__name__} lets particles cross, which the reflecting bounds of "
            f'{type(model.interaction).__name__} would hide. Use scheme="sim" or "splitting".'
        )
    if attracts(model.interaction.wall_forces()) and not scheme.handles_walls:
        raise ArgumentError(
            f"A wall of {type(model).__name__} attracts, as its degrees of freedom are below "
            f"particles − 1 + 1/beta. scheme={type(scheme).__name__} cannot step that. Use "
            'scheme="moment-matching", or one of your own that sets handles_walls.'
        )
    solver.check(model.interaction)
    scheme.check(as_model(model))
