"""A model, a scheme, a solver and a Brownian motion, put together."""

import inspect
import os
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from . import registry
from ._arguments import accepts, explains_arguments, instance, integer, show
from .brownian.base import BrownianPath
from .brownian.seeded import SeededBrownianPath
from .errors import ArgumentError, ArgumentTypeError, ContractError
from .execution.collect import run_in_memory, warn_of_collisions
from .execution.job import Job, make_job
from .execution.memory import require_room
from .execution.runner import Runner
from .execution.saving import count_saved, plan_saves
from .execution.stored_run import run_to_store
from .grid import TimeGrid, make_grid
from .interactions.base import Interaction
from .models.base import Model
from .result import Result
from .schemes.base import Scheme
from .schemes.semi_implicit_milstein import SemiImplicitMilstein
from .solvers.base import ImplicitSolver
from .solvers.newton import NewtonSolver
from .storage.formats import as_path
from .storage.zarr_store import Store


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
    instance(name, value, base)
    return value


def _check_interaction(model: Model) -> None:
    interaction = getattr(model, "interaction", None)
    if not isinstance(interaction, Interaction):
        raise ContractError(
            f"{type(model).__name__}.interaction must be an Interaction, such as "
            f"AllPairs(particles, gamma), as an attribute or a property; got {show(interaction)}. "
            "If the class has an __init__, it may have to call super().__init__(...)."
        )
    integer(f"{type(interaction).__name__}.particles", getattr(interaction, "particles", None))


def _check_signature(component: object, base: type, name: str) -> None:
    parameters = list(inspect.signature(getattr(base, name)).parameters)
    if not accepts(getattr(component, name), len(parameters) - 1):
        raise ContractError(
            f"{type(component).__name__}.{name} has the wrong arguments. Write "
            f"def {name}({', '.join(parameters)})."
        )


@attrs.frozen(init=False)
class Simulator:
    """Simulates a model. It keeps no state between runs.

    Each component is an instance, or the name of a class that needs no arguments; see
    `noncolliding.registry`.

    Parameters
    ----------
    model : Model or str
    scheme : Scheme or str, default SemiImplicitMilstein()
    solver : ImplicitSolver or str, default NewtonSolver()
    brownian : BrownianPath or str, optional
        By default a `SeededBrownianPath`.
    seed : int, optional
        The seed of that default, or of a Brownian path given by name. With neither `seed` nor
        `brownian`, every run draws a fresh seed and records it in its result.

    Examples
    --------
    >>> from noncolliding import DysonBrownianMotion
    >>> sim = Simulator(DysonBrownianMotion(particles=3, beta=2), seed=1)
    >>> sim.run([0, 0, 0], t_end=1.0, steps=100, paths=50).final.shape
    (50, 3)
    """

    model: Model
    scheme: Scheme
    solver: ImplicitSolver
    brownian: BrownianPath | None

    @explains_arguments
    def __init__(
        self,
        model: Model | str,
        *,
        scheme: Scheme | str | None = None,
        solver: ImplicitSolver | str | None = None,
        brownian: BrownianPath | str | None = None,
        seed: int | None = None,
    ) -> None:
        if brownian is None:
            brownian = None if seed is None else SeededBrownianPath(seed)
        elif seed is None or isinstance(brownian, str):
            seeding = {} if seed is None else {"seed": seed}
            brownian = _component("brownian", brownian, "brownian", BrownianPath, **seeding)
        else:
            raise ArgumentError(
                f"seed={seed} and brownian={show(brownian)} both choose the noise. Give only one."
            )
        scheme = SemiImplicitMilstein() if scheme is None else scheme
        self.__attrs_init__(  # type: ignore[attr-defined]
            _component("model", model, "models", Model),
            _component("scheme", scheme, "schemes", Scheme),
            _component(
                "solver", NewtonSolver() if solver is None else solver, "solvers", ImplicitSolver
            ),
            brownian,
        )
        _check_interaction(self.model)
        _check_signature(self.scheme, Scheme, "step")
        _check_signature(self.solver, ImplicitSolver, "solve")
        if self.brownian is not None:
            _check_signature(self.brownian, BrownianPath, "stream")
        self.solver.check(self.model.interaction)
        self.scheme.check(self.model)

    def _job(self, x0: Any, grid: TimeGrid, paths: Any, seed: Any = None) -> Job:
        brownian = SeededBrownianPath(seed) if self.brownian is None else self.brownian
        return make_job(self.model, self.scheme, self.solver, brownian, grid, x0, paths)

    @explains_arguments
    def run(
        self,
        x0: ArrayLike,
        *,
        t_end: float | None = None,
        steps: int | None = None,
        dt: float | None = None,
        grid: ArrayLike | TimeGrid | None = None,
        t_start: float | None = None,
        paths: int | None = None,
        save_at: ArrayLike | Literal["steps"] | None = None,
        store: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        executor: Any = None,
        block_size: int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Simulate paths. Give `t_end` with `steps` or `dt`, or give `grid`.

        Parameters
        ----------
        x0 : array_like, shape (particles,) or (paths, particles)
            In increasing order. Ties and starts on a wall are taken exactly as given.
        t_end : float
        steps : int
            The number of equal steps.
        dt : float
            Take the fewest equal steps that are no longer than this.
        grid : array_like, shape (steps + 1,)
            All the times, from start to end, for uneven steps.
        t_start : float, default 0
        paths : int, optional
            By default the rows of `x0`, else the paths of an `ArrayBrownianPath`, else 1.
        save_at : array_like or "steps", optional
            Increasing times, or the whole grid. By default the start and the end. A time between
            grid points gets the scheme's dense output, and changes no other value.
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
        SolverError
            If a step cannot be solved.
        ContractError
            If a component breaks its contract, for instance by a wrong σ′ or a NaN.

        Warns
        -----
        CollisionWarning
            Once, if paths left the chamber.
        """
        time_grid = make_grid(t_start, t_end, steps, dt, grid)
        runner = Runner(workers, executor, progress)
        block_size = None if block_size is None else integer("block_size", block_size)
        saved = count_saved(time_grid, save_at)
        if store is None:
            job = self._job(x0, time_grid, paths)
            remedy = "Save fewer times or paths, stream to disk with store=..., or use estimate()."
            require_room(len(job.paths), saved, job.particles, remedy)
            result = run_in_memory(job, plan_saves(time_grid, save_at), runner, block_size)
        else:
            path = as_path("store", store)
            earlier = Store.find(path)
            job = self._job(x0, time_grid, paths, earlier and earlier.metadata["seed"])
            require_room(block_size or 1, saved, job.particles, "Even one block is too large.")
            plan = plan_saves(time_grid, save_at)
            result = run_to_store(job, plan, runner, block_size, path, earlier)
        collided, lost = np.count_nonzero(result.collided), np.isnan(result.min_gap).sum()
        warn_of_collisions(job, int(collided), len(job.paths), lost, "See result.collided.")
        return result
