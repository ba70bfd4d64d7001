"""A model, a scheme, a solver and a Brownian motion, put together."""

from __future__ import annotations

import os
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from . import registry
from ._checks.composition import check_composition
from ._kernels.compiler.jit import require_compiler
from ._runs.assembly import Assembly
from ._runs.in_memory import run_in_memory
from ._runs.prepare import Times
from ._runs.request import Request
from ._runs.stored import run_to_store
from ._support.arguments import instance, integer, optional, positive
from ._support.seeds import seed_or_fresh
from ._support.signatures import explains_arguments
from ._support.wording import show
from ._workers.runner import Runner
from .brownian.base import BrownianPath
from .brownian.seeded import SeededBrownianPath
from .errors import ArgumentError, ArgumentTypeError
from .grid import TimeGrid, checked_grading
from .interactions._internals.wall_forces import attracts
from .interactions.base import Interaction
from .models.base import Model
from .models.extended import ExtendedModel
from .result import Result
from .schemes.base import Scheme
from .schemes.moment_matching import MomentMatching
from .schemes.semi_implicit_milstein import SemiImplicitMilstein
from .solvers.base import ImplicitSolver
from .solvers.newton import NewtonSolver


def _component(name: str, value: Any, kind: str, base: type, **parameters: Any) -> Any:
    if isinstance(value, str):
        cls = registry.get(kind, value)
        try:
            value = cls(**parameters)
        except TypeError as error:
            raise ArgumentTypeError(
                f"{name}={value!r} cannot be built from its name alone ({error}). Pass an "
                f"instance: {cls.__name__}(...)."
            ) from error
    if not (base is Model and isinstance(value, ExtendedModel)):
        instance(name, value, base)
    return value


@attrs.frozen(init=False)
class Simulator(Assembly):
    """Simulates a model. It keeps no state between runs.

    Each component is an instance, or the name of a class that needs no arguments; see
    `noncolliding.registry`.

    Parameters
    ----------
    model : Model, ExtendedModel or str
    scheme : Scheme or str, optional
        By default each call chooses one, and its result says which. On given steps that is
        `SemiImplicitMilstein`, unless it would converge to a wrong limit or hardly at all.
    solver : ImplicitSolver or str, default NewtonSolver()
    brownian : BrownianPath or str, optional
        By default a `SeededBrownianPath`.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        The seed of that default, or of a Brownian path given by name. The last two types give an
        integer, once. With neither `seed` nor `brownian`, every run draws a fresh one. A Brownian
        path that is given by name alone draws one now, and keeps it. Results record the integer.
    grading : float, optional
        With a value p above 1, steps shorten towards the end: after k of n steps, the share
        (1 − k/n)^p of the time is left. That resolves the final gaps; 4 suits most runs. It applies
        wherever steps are counted, and cannot be combined with a listed `grid`. By default given
        steps are even, and chosen ones are graded as they need.

    Examples
    --------
    >>> from noncolliding import DysonBrownianMotion
    >>> sim = Simulator(DysonBrownianMotion(particles=3, beta=2), seed=1)
    >>> sim.run([0, 0, 0], t_end=1.0, paths=50).final.shape
    (50, 3)
    """

    @explains_arguments
    def __init__(
        self,
        model: Model | ExtendedModel | str,
        *,
        scheme: Scheme | str | None = None,
        solver: ImplicitSolver | str | None = None,
        brownian: BrownianPath | str | None = None,
        seed: int | np.random.SeedSequence | np.random.Generator | None = None,
        grading: float | None = None,
    ) -> None:
        require_compiler()
        options = {"scheme": scheme, "grading": grading, "brownian": brownian}
        if brownian is None:
            brownian = None if seed is None else SeededBrownianPath(seed_or_fresh("seed", seed))
        elif seed is None or isinstance(brownian, str):
            seeding = {} if seed is None else {"seed": seed_or_fresh("seed", seed)}
            brownian = _component("brownian", brownian, "brownian", BrownianPath, **seeding)
        else:
            raise ArgumentError(
                f"seed={seed} and brownian={show(brownian)} both choose the noise. Give only one."
            )
        model = _component("model", model, "models", Model)
        if scheme is None:
            interaction = getattr(model, "interaction", None)
            walls = interaction.wall_forces() if isinstance(interaction, Interaction) else None
            scheme = MomentMatching() if attracts(walls) else SemiImplicitMilstein()
        self.__attrs_init__(  # type: ignore[attr-defined]
            model,
            _component("scheme", scheme, "schemes", Scheme),
            _component(
                "solver", NewtonSolver() if solver is None else solver, "solvers", ImplicitSolver
            ),
            brownian,
            grading=checked_grading("grading", 1 if grading is None else grading),
        )
        object.__setattr__(self, "_left_out", frozenset(n for n, v in options.items() if v is None))
        check_composition(self.model, self.scheme, self.solver, self.brownian)

    @explains_arguments
    def run(
        self,
        x0: ArrayLike | Result,
        *,
        y0: ArrayLike | None = None,
        t_end: float | None = None,
        steps: int | None = None,
        dt: float | None = None,
        grid: ArrayLike | TimeGrid | None = None,
        error: float | None = None,
        t_start: float | None = None,
        paths: int | None = None,
        save_at: ArrayLike | Literal["steps"] | None = None,
        store: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        executor: Any = None,
        block_size: int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Simulate paths up to `t_end`.

        With none of `steps`, `dt`, `grid` and `error`, pilot runs choose steps on which every saved
        row has the right law: the mean and the spread of each position, log gap and y are within
        about 2% of that quantity's spread. The choice does not depend on `paths` or on the seed.

        Parameters
        ----------
        x0 : array_like, shape (particles,) or (paths, particles), or Result
            In increasing order. Ties and starts on a wall are taken exactly as given. A result is
            continued: its paths go on from its end time, with new noise.
        y0 : array_like, shape (extras,) or (paths, extras), optional
            The start of an `ExtendedModel`'s y. A result brings its own, which this replaces.
        t_end : float
        steps : int
            The number of steps, which are equal unless the simulator has a `grading`.
        dt : float
            Take the fewest such steps of which none is longer than this.
        grid : array_like, shape (steps + 1,)
            All the times, from start to end, for uneven steps.
        error : float
            Choose the steps that meet this L² norm, over paths, of the final state's error.
        t_start : float, optional
            By default 0, or the end of the result that is continued.
        paths : int, optional
            By default the rows of `x0`, else the paths of an `ArrayBrownianPath`, else 1.
        save_at : array_like or "steps", optional
            Increasing times, or the whole grid. By default the start and the end. Chosen steps
            pass through them. Between given ones, a time gets the scheme's dense output, and
            changes no other value.
        store : str or path-like, optional
            Write blocks to this Zarr store as they finish (``io`` extra). Repeating the call
            computes only the missing ones; without a seed it reuses the store's.
        workers : int, optional
            Threads; by default one for each available core. With `executor`, how many of its
            slots to keep supplied; by default all.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Run the blocks there, one thread each.
        block_size : int, optional
            Paths that advance together. Like `workers` and `executor`, it changes no bit of the
            result.
        progress : bool, optional
            By default a bar appears on long runs in a terminal or a notebook.

        Returns
        -------
        Result

        Raises
        ------
        AccuracyError
            If the steps are to be chosen, and finer ones are not seen to converge.
        SolverError
            If a step cannot be solved.
        ContractError
            If a component breaks its contract, for instance by a wrong σ′ or a NaN.

        Warns
        -----
        CollisionWarning
            Once, if paths left the chamber.
        AccuracyWarning
            If given steps are grossly too long, or if graded ones do not resolve the gaps at a time
            listed in `save_at`; if a named scheme suits the model badly; or if the bound on the
            work ends before the chosen steps are fine enough.
        """
        times = Times(t_start, t_end, steps, dt, grid, may_be_chosen=True)
        runner, error = Runner(workers, executor, progress), optional(positive)("error", error)
        block_size = optional(integer)("block_size", block_size)
        request = Request(self, x0, y0, times, paths, save_at, runner, block_size, error)
        return run_in_memory(request) if store is None else run_to_store(request, store)
