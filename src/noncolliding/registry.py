"""Models, schemes, solvers and Brownian paths by name.

A name comes from `register`, or from an installed package's entry point in the group
``noncolliding.<kind>``, where the kind is ``models``, ``schemes``, ``solvers`` or ``brownian``.
Nothing is imported until its name is asked for.
"""

import importlib.metadata
import pkgutil
import re
from typing import Any, NamedTuple

from ._support.arguments import choice
from ._support.wording import show, suggest
from .brownian.array import ArrayBrownianPath
from .brownian.base import BrownianPath
from .brownian.correlated import CorrelatedBrownianPath
from .brownian.fractional import FractionalBrownianPath
from .brownian.seeded import SeededBrownianPath
from .brownian.sobol import SobolBrownianPath
from .brownian.tree import BrownianTree
from .errors import ArgumentError, ArgumentTypeError, PluginError
from .models.base import Model
from .models.dyson import CircularDyson, DysonBrownianMotion, DysonModel, DysonOrnsteinUhlenbeck
from .models.extended import ExtendedModel
from .models.jacobi import JacobiProcess
from .models.nearest_neighbour import NearestNeighbourModel, SineChain
from .models.wishart import WishartProcess
from .schemes.adaptive_splitting import AdaptiveSplitting
from .schemes.base import Scheme
from .schemes.euler import Euler
from .schemes.high_order_splitting import HighOrderSplitting
from .schemes.milstein import Milstein
from .schemes.moment_matching import MomentMatching
from .schemes.semi_implicit_euler import SemiImplicitEuler
from .schemes.semi_implicit_milstein import SemiImplicitMilstein
from .schemes.strang_splitting import StrangSplitting
from .schemes.tamed_euler import TamedEuler
from .solvers.base import ImplicitSolver
from .solvers.fixed_point import FixedPointSolver
from .solvers.newton import NewtonSolver
from .solvers.scipy_root import ScipySolver

__all__ = ["get", "names", "register"]

_BASES: dict[str, type] = {
    "models": Model,
    "schemes": Scheme,
    "solvers": ImplicitSolver,
    "brownian": BrownianPath,
}
BUILTINS: dict[str, dict[str, type]] = {
    "models": {
        "all-pairs": DysonModel,
        "nearest-neighbour": NearestNeighbourModel,
        "sine-chain": SineChain,
        "dyson": DysonBrownianMotion,
        "dyson-ou": DysonOrnsteinUhlenbeck,
        "wishart": WishartProcess,
        "jacobi": JacobiProcess,
        "circular": CircularDyson,
    },
    "schemes": {
        "sim": SemiImplicitMilstein,
        "siem": SemiImplicitEuler,
        "splitting": StrangSplitting,
        "high-order": HighOrderSplitting,
        "adaptive": AdaptiveSplitting,
        "moment-matching": MomentMatching,
        "euler": Euler,
        "milstein": Milstein,
        "tamed-euler": TamedEuler,
    },
    "solvers": {"newton": NewtonSolver, "fixed-point": FixedPointSolver, "scipy": ScipySolver},
    "brownian": {
        "seeded": SeededBrownianPath,
        "sobol": SobolBrownianPath,
        "tree": BrownianTree,
        "array": ArrayBrownianPath,
        "correlated": CorrelatedBrownianPath,
        "fractional": FractionalBrownianPath,
    },
}
_registered: dict[str, dict[str, type]] = {kind: dict(BUILTINS[kind]) for kind in _BASES}


def _is_of_kind(cls: Any, kind: str) -> bool:
    bases = (Model, ExtendedModel) if kind == "models" else _BASES[kind]
    return isinstance(cls, type) and issubclass(cls, bases)


class _Claim(NamedTuple):
    origin: str
    target: type | str  # a class, or where to import it from


def _claims(kind: str) -> dict[str, list[_Claim]]:
    claims = {
        name: [_Claim(f"{cls.__module__}:{cls.__qualname__}", cls)]
        for name, cls in _registered[choice("kind", kind, _BASES)].items()
    }
    for entry in importlib.metadata.entry_points(group=f"noncolliding.{kind}"):
        rivals = claims.setdefault(entry.name, [])
        target = re.sub(r"\[.*|\s", "", entry.value)  # spaces and extras are allowed
        if all(rival.origin != target for rival in rivals):
            package = f" of the package {entry.dist.name}" if entry.dist else ""
            rivals.append(_Claim(target + package, target))
    return claims


def names(kind: str) -> list[str]:
    """List the names of one kind, without loading any plugin.

    Parameters
    ----------
    kind : {"models", "schemes", "solvers", "brownian"}

    Returns
    -------
    list of str
    """
    return sorted(_claims(kind))


def register(name: str, cls: type, *, replace: bool = False) -> None:
    """Give a class a name, in this process. Its base class decides the kind.

    Parameters
    ----------
    name : str
    cls : type
        A subclass of `Model`, `Scheme`, `ImplicitSolver` or `BrownianPath`.
    replace : bool, default False
        Take the name over from an earlier `register`, as when a notebook cell is run again.

    Raises
    ------
    PluginError
        If the name is taken.
    """
    if not isinstance(name, str) or not name or ":" in name:
        raise ArgumentError(f"name must be a non-empty string without ':', got {show(name)}.")
    kinds = [kind for kind in _BASES if _is_of_kind(cls, kind)]
    if not kinds:
        raise ArgumentTypeError(
            f"cls must be a subclass of Model, Scheme, ImplicitSolver or BrownianPath, "
            f"got {show(cls)}."
        )
    for origin, target in _claims(kinds[0]).get(name, []):
        if target is not cls and not (replace and isinstance(target, type)):
            remedy = ", or pass replace=True" if isinstance(target, type) else ""
            raise PluginError(f"The name {name!r} is taken by {origin}. Choose another{remedy}.")
    _registered[kinds[0]][name] = cls


def get(kind: str, name: str) -> type:
    """Return the class with a name, loading its plugin if need be.

    Parameters
    ----------
    kind : {"models", "schemes", "solvers", "brownian"}
    name : str
        A registered name, or ``module:Class``.

    Returns
    -------
    type

    Raises
    ------
    PluginError
        If the class cannot be loaded, or several claim the name.
    """
    claims = _claims(kind)
    if ":" in name:
        claims = {name: [_Claim(name, name)]}
    if name not in claims:
        raise ArgumentError(
            f"There is no {name!r} among the {kind}. {suggest(name, sorted(claims))}"
        )
    if len(claims[name]) > 1:
        origins = " and ".join(claim.origin for claim in claims[name])
        raise PluginError(
            f"The name {name!r} is claimed by {origins}. Uninstall one, or write module:Class."
        )
    origin, target = claims[name][0]
    try:
        cls: Any = target if isinstance(target, type) else pkgutil.resolve_name(target)
    except (Exception, SystemExit) as error:
        raise PluginError(f"Cannot load {origin}: {type(error).__name__}: {error}") from error
    if not _is_of_kind(cls, kind):
        raise PluginError(f"{origin} is not a subclass of noncolliding.{_BASES[kind].__name__}.")
    return cls
