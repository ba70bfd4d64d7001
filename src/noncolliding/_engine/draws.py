"""The `random` that a scheme's step may ask for."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._kernels.language.views import by_particle
from .._kernels.language.worker import this_worker
from .._kernels.noise.variates import Variates
from .._support.arguments import variable_count
from .._support.arrays import Array
from .._support.seeds import hashed
from .._support.wording import show
from .._tracing.tracer import Tracer, sample_of, tracer_for
from ..errors import ContractError, NoncollidingError

_USAGE = (
    "random.uniform(columns) and random.normal(columns) give standard variates of shape (paths, "
    "columns), by default like x. Make others from those: a + (b - a) * random.uniform(1), "
    "mean + deviation * random.normal(1), or -np.log(random.uniform(1)) / rate for an exponential."
)


class Draw(NamedTuple):
    """One call within a step."""

    number: int
    columns: int
    is_normal: bool


@functools.lru_cache(maxsize=256)
def kernel_for(draw: Draw) -> Variates:
    return Variates(key=hashed("draw", draw.number), is_normal=draw.is_normal)


class RandomDraws:
    """Independent variates, new at each call, and fixed by the path, the step and that call."""

    def __init__(self, labels: Any, particles: int, first_call: int = 0) -> None:
        """`labels` has two columns: each path's number, and its step's."""
        self._labels, self._particles, self._calls = labels, particles, first_call

    def uniform(self, columns: int | None = None, *others: Any, **options: Any) -> Array:
        """Return uniform variates in (0, 1), shape (paths, columns); by default shaped like x."""
        return self._next(columns, others or options, is_normal=False)

    def normal(self, columns: int | None = None, *others: Any, **options: Any) -> Array:
        """Return standard normal variates, with the shape of `uniform`."""
        return self._next(columns, others or options, is_normal=True)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise ContractError(f"random has no {name}. {_USAGE}")

    def _next(self, columns: Any, unwanted: Any, *, is_normal: bool) -> Any:
        try:
            columns = self._particles if columns is None else variable_count("columns", columns)
        except NoncollidingError:
            unwanted = unwanted or [columns]
        if unwanted:
            raise ContractError(
                f"random.{'normal' if is_normal else 'uniform'} takes only a number of columns, "
                f"from 1 to 2**25, and not {show(unwanted)}. {_USAGE}"
            )
        draw, labels = Draw(self._calls, columns, is_normal), self._labels
        self._calls += 1
        values = np.empty((columns, len(labels)))
        kernel_for(draw).apply(this_worker(), by_particle(sample_of(labels)), values)
        if not isinstance(labels, Tracer):
            return values.T
        record = labels._record
        record.check_shape(values.T.shape)
        node = record.node("draw", [labels._node], values.T, key=draw, columns=columns)
        return tracer_for(record, node, values.T)
