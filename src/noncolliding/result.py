"""What a run returns, and reading it back."""

import contextlib
import json
import os
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks.repeated_noise import remember
from ._storage import npz
from ._storage.formats import PATH_ARRAYS, as_path, present
from ._storage.zarr_store import ZarrStore
from ._support.arrays import Array
from ._support.extras import require
from ._support.resources import require_memory
from .errors import StorageError


@attrs.frozen(kw_only=True)
class SolverCounters:
    """The implicit solver's work. All are 0 under an explicit scheme.

    Attributes
    ----------
    solves : int
        Equations solved: one for each path and step, and for each time saved off the grid.
    iterations : int
        The solver's iterations, over all solves.
    max_iterations : int
        The most that one solve took.
    linear_iterations : int
        Conjugate-gradient iterations, over all solves.
    """

    solves: int
    iterations: int
    max_iterations: int
    linear_iterations: int

    @classmethod
    def _from_blocks(cls, rows: ArrayLike) -> "SolverCounters":
        table = np.asarray(rows).astype(np.int64)
        solves, iterations, _, linear = table.sum(axis=0).tolist()[:4]
        most = int(table[:, 2].max())
        return cls(
            solves=solves, iterations=iterations, max_iterations=most, linear_iterations=linear
        )


def steps_noted(counters: ArrayLike, paths: int) -> dict[str, float]:
    """For the metadata, from the blocks' counters. Only an adaptive scheme's have a fifth."""
    totals = np.sum(counters, axis=0).tolist()
    return {"mean_steps": totals[4] / paths} if len(totals) > 4 else {}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of `Simulator.run` or `equilibrium`, in the model's natural coordinates.

    Attributes
    ----------
    times : ndarray, shape (saved,)
    positions : ndarray, shape (paths, saved, particles)
        After ``run(store=...)``, a Zarr array that is read as it is indexed, by numpy's rules.
        That raises `StorageError` if the store has since been damaged or replaced.
    final : ndarray, shape (paths, particles)
        The state at t_end, whether or not that time was saved. From a store, also left on disk if
        it is over 1 GiB.
    collided : ndarray of bool, shape (paths,)
        The path left the chamber at some step or saved time, which only explicit schemes do. It
        went on by the same formula, or as NaN once it overflowed or passed a wall.
    min_gap : ndarray, shape (paths,)
        The smallest gap at any grid point, a tied start excepted. A gap lies between neighbours,
        also round a ring, or between a particle and a wall that repels. Under a change of
        variables, only those between consecutive columns count. It is negative after a crossing,
        NaN for a path that became NaN, and infinite if there is no gap.
    counters : SolverCounters
    x0 : ndarray, shape (particles,) or (paths, particles)
    extras : ndarray, shape (paths, saved, extras), or None
        The y of an `ExtendedModel`, held as `positions` is. This and the next two are None if the
        model has no y.
    final_extras : ndarray, shape (paths, extras), or None
    y0 : ndarray, shape (extras,) or (paths, extras), or None
    metadata : dict
        JSON data that, with `x0` and `times`, repeat the run: the class and parameters of the
        ``model``, ``scheme``, ``solver`` and ``brownian`` path, and ``seed``, ``paths``,
        ``t_start``, ``t_end``, ``steps``, ``grid`` (if listed), ``grading`` (if not 1) and
        ``versions``. ``chosen`` lists which of the scheme, the grading and the steps the library
        chose, and ``error`` is any that was asked for. An ``adaptive`` run has ``mean_steps``.
        On uneven steps, ``earlier_resolution`` is the largest `resolution` among the
        first, the middle and the last of the times saved before the end. A parameter of
        more than 10,000 numbers is recorded by its digest, a function by its name. A run on a
        ring has its ``period``, and one whose σ was 0 wherever it was checked has ``noisy`` set to
        False. Rows that descend from `conditioned` have ``families``: a number for each, which
        those with a common ancestor share. A store to which other versions added lists them in
        ``resumed_with``.
    """

    times: Array
    positions: Array
    final: Array
    collided: NDArray[np.bool_]
    min_gap: Array
    counters: SolverCounters
    x0: Array
    metadata: dict[str, Any]
    extras: Array | None = None
    final_extras: Array | None = None
    y0: Array | None = None

    @property
    def seed(self) -> int | None:
        """The seed of the Brownian motion, given or drawn; None if it has none."""
        return self.metadata.get("seed")

    @property
    def mean_steps(self) -> float | None:
        """The steps of a path, on average. Only an adaptive scheme takes more than the grid has."""
        return self.metadata.get("mean_steps", self.metadata.get("steps"))  # type: ignore[no-any-return]

    @property
    def resolution(self) -> float | None:
        """About σ²h / gap² at the end, where the particles are densest.

        Statistics of the gaps need it near 0.01 or below, under every scheme. On uneven steps, h
        is a mean over those that a gap remembers, and the value says nothing of earlier times. It
        is None if unknown.
        """
        return self.metadata.get("resolution")

    def _resolutions(self) -> str:
        earlier = self.metadata.get("earlier_resolution")
        before = "" if earlier is None else f" at the end and up to {earlier:.2g} before"
        return f"{self.resolution:.2g}{before}"

    def _steps_taken(self) -> str:
        scheme, mean = (
            self.metadata["scheme"]["class"].split(":")[-1],
            self.metadata.get("mean_steps"),
        )
        return f"{self.metadata['steps']} steps of {scheme}" + (
            f" ({mean:.0f} once halved)" if mean else ""
        )

    def __repr__(self) -> str:
        paths, saved, particles = self.positions.shape
        extras = "" if self.extras is None else f" and {self.extras.shape[2]} extras"
        steps = "" if self.resolution is None else f"resolution {self._resolutions()}, "
        if "steps" in self.metadata.get("chosen", ()) or "mean_steps" in self.metadata:
            steps = f"{self._steps_taken()}, "
        return (
            f"<Result: {paths} paths × {saved} times × {particles} particles{extras}, "
            f"{np.count_nonzero(self.collided)} collided, {steps}seed {self.seed}>"
        )

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = True) -> None:
        """Write a versioned .npz file for `noncolliding.load`, completely or not at all.

        Parameters
        ----------
        path : str or path-like
            Used as it is; no suffix is added.
        overwrite : bool, default True
            Whether an existing file may be replaced.
        """
        path = as_path("path", path)
        if not overwrite and path.exists():
            raise StorageError(f"{str(path)!r} exists. Choose another name or pass overwrite=True.")
        npz.write(
            path, attrs.asdict(self, recurse=False) | {"counters": attrs.asdict(self.counters)}
        )

    def to_xarray(self) -> Any:
        """Return an `xarray.Dataset` with the dimensions path, time, particle and any extra.

        It needs the ``io`` extra, and holds everything in memory; open a large store with
        `xarray.open_zarr` instead. `metadata` becomes a JSON attribute.
        """
        xarray = require("xarray", "io")
        if not isinstance(self.positions, np.ndarray):
            needed = self.positions.nbytes + self.final.nbytes
            require_memory(needed, "The dataset", "Open the store with xarray.open_zarr instead.")
        names = present(PATH_ARRAYS, has_y=self.extras is not None)
        return xarray.Dataset(
            {name: (PATH_ARRAYS[name], np.asarray(getattr(self, name))) for name in names},
            coords={"time": self.times},
            attrs={"metadata": json.dumps(self.metadata), **attrs.asdict(self.counters)},
        )


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` or ``Simulator.run(store=...)`` wrote.

    Nothing is unpickled or imported, so the model's class need not exist.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Result
        From a store, `positions` stays on disk until it is indexed.

    Raises
    ------
    StorageError
        If the data are missing, damaged, unfinished, foreign or of a newer format.
    """
    path = as_path("path", path)
    if path.is_dir():
        fields = ZarrStore(path).read()
        fields["metadata"] |= steps_noted(fields["counters"], len(fields["min_gap"]))
        fields["counters"] = SolverCounters._from_blocks(fields["counters"])
    else:
        fields = npz.read(path)
        try:
            fields["counters"] = SolverCounters(**fields["counters"])
        except TypeError as error:
            raise StorageError(f"{str(path)!r} is damaged: {error}.") from error
    result = Result(**fields)
    with contextlib.suppress(KeyError, TypeError):  # a result that was built by hand
        remember(result.final, result.x0, result.metadata)
    return result
