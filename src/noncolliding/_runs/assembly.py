"""The components of a `Simulator`, as the code beneath it sees them."""

import attrs

from ..brownian.base import BrownianPath
from ..models.base import Model
from ..models.extended import ExtendedModel
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver


@attrs.frozen
class Assembly:
    model: Model | ExtendedModel
    scheme: Scheme
    solver: ImplicitSolver
    brownian: BrownianPath | None
    grading: float = attrs.field(default=1.0, kw_only=True)
    _left_out: frozenset[str] = attrs.field(default=frozenset(), init=False, repr=False)
