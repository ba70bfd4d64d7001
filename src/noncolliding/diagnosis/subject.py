"""What a diagnosis looks at."""

from typing import Protocol

from .._support.arrays import Array
from ..brownian.base import BrownianPath
from ..grid import TimeGrid
from ..models.base import Model
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver


class Run(Protocol):
    """A run, or one block of it. `execution.job.Job` is the one there is."""

    @property
    def model(self) -> Model: ...
    @property
    def scheme(self) -> Scheme: ...
    @property
    def solver(self) -> ImplicitSolver: ...
    @property
    def brownian(self) -> BrownianPath: ...
    @property
    def grid(self) -> TimeGrid: ...
    @property
    def time_share(self) -> float: ...
    @property
    def x0(self) -> Array: ...
    @property
    def paths(self) -> range: ...
    @property
    def particles(self) -> int: ...
    def first_start(self) -> Array: ...
