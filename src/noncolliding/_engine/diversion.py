"""Passing all that a step asks of its components through one handler."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .._support.copies import copy_with
from .._support.signatures import signature_of
from ..interactions._internals.collisions import Collider
from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .compiled.program import COEFFICIENTS, COLLISIONS, OF_INTERACTION, SOLVES
from .other_variables import OF_EXTRAS

# It is called as handler(name, method, *arguments), in the place of method(*arguments).
Handler = Callable[..., Any]
Owner = TypeVar("Owner")


def _passing(handler: Handler, name: str, owner: Any) -> Callable[..., Any]:
    """It holds its owner weakly. A cycle would keep all that the handler has seen."""
    given = getattr(owner, name)
    is_own = getattr(given, "__self__", None) is owner
    found = weakref.WeakMethod(given) if is_own else functools.partial(lambda same: same, given)

    def call(*arguments: Any, **named: Any) -> Any:
        method: Any = found()
        if named:
            arguments = signature_of(method).bind(*arguments, **named).args
        return handler(name, method, *arguments)

    return call


def _diverted(owner: Owner, names: tuple[str, ...], handler: Handler) -> Owner:
    """In place, so that its own calls are diverted too."""
    present = [name for name in names if hasattr(owner, name)]
    vars(owner).update({name: _passing(handler, name, owner) for name in present})
    return owner


class Diversion(NamedTuple):
    """A handler, and the components that it is put in front of."""

    handler: Handler
    model: Model
    solver: ImplicitSolver

    def components(self) -> tuple[Model, ImplicitSolver]:
        """Instances of the user's classes.

        A solve has no interaction among its arguments, and one for another interaction than the
        model's is not diverted.
        """
        own = self.model.interaction
        interaction = _diverted(copy_with(own), (*OF_INTERACTION, "reflect"), self.handler)

        def solve(name: str, _: Any, given: Any, *arguments: Any) -> Any:
            method = getattr(self.solver, name)
            if given is not interaction:
                return method(given, *arguments)
            return self.handler(name, functools.partial(method, own), *arguments)

        model = copy_with(self.model, interaction=interaction)
        model = _diverted(model, (*COEFFICIENTS, *OF_EXTRAS), self.handler)
        return model, _diverted(copy_with(self.solver), SOLVES, solve)

    def collider(self) -> Collider:
        return _diverted(Collider(self.model.interaction), COLLISIONS, self.handler)
