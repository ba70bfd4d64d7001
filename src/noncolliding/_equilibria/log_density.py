"""`log_density`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks.start import checked_start
from .._estimators.point_estimate import Estimate
from .._runs.request import require_output_fits
from .._support.arguments import integer, optional, positive
from .._support.arrays import Array
from .._support.seeds import seed_or_fresh
from .._support.signatures import explains_arguments
from .._support.wording import show
from .._tracing.derivative import differentiate
from .._workers.runner import Runner
from ..errors import ArgumentError
from ..models.base import Model, changes_variables
from ..result import Result
from .copulas import fewest_samples
from .normaliser import BRIDGE_COPIES, normalised
from .sampler.preparation import prepared
from .sampler.sampling import Stream, sampled, unless_faulty
from .sampler.target import Target
from .sampler.work import Budget


def _refuse_rows(is_bad: Any, rows: Array, complaint: str) -> None:
    for row in np.flatnonzero(is_bad)[:1]:
        name = f"x[{row}]" if len(rows) > 1 else "x"
        raise ArgumentError(f"{name} = {show(rows[row])} {complaint}")


def _in_coordinates(target: Target, natural: Array) -> tuple[Array, Array]:
    """The rows' coordinates u, and what the log-density of u has beyond that of the rows."""
    model, coordinates, stretch = target.model, target.coordinates, target.stretch
    x = np.array(model.to_working(natural.copy()), np.float64)
    u = coordinates.with_centre_wrapped(coordinates.of(x if stretch is None else stretch.undone(x)))
    _refuse_rows(
        ~np.isfinite(target.gradient(u)).all(axis=1),
        natural,
        "has a tie, touches a wall, or lies where the model is undefined. The density is found "
        "only strictly inside the chamber. If the data were rounded, use more digits.",
    )
    log_jacobian = coordinates.log_jacobian(u)
    if stretch is not None:
        log_jacobian += np.log(stretch.slopes(x)).sum(axis=1)
    if changes_variables(model):
        slopes = differentiate(model.to_natural, x, model.interaction.bounds)
        log_jacobian += np.log(np.abs(slopes)).sum(axis=1)
    return u, log_jacobian


@explains_arguments
def log_density(
    model: Model,
    x: ArrayLike | Result,
    *,
    samples: int = 4000,
    x0: ArrayLike | Result | None = None,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    effort: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the logarithm of a model's normalised stationary density, at ordered rows.

    It is the density of the rows that `equilibrium` draws, in natural coordinates. So it integrates
    to 1 over ordered rows, and on a ring over those whose first particle lies in one period.

    Parameters
    ----------
    model : Model
        Any that `equilibrium` takes.
    x : array_like, shape (particles,) or (rows, particles), or Result
        Strictly inside the chamber.
    samples : int, default 4000
        Of the equilibrium, from which the normaliser is found.
    x0, seed, effort, workers, executor, progress
        As for `equilibrium`.

    Returns
    -------
    Estimate
        With a `mean` of shape () or (rows,). All rows share one normaliser, and so one error: that
        of their sum is the sum of their standard errors, and their differences have none.

    Raises
    ------
    AccuracyError
        As `equilibrium` does, and if the samples are too few for the standard error to hold.
    """
    samples, seed = integer("samples", samples), seed_or_fresh("seed", seed)
    effort, runner = optional(positive)("effort", effort), Runner(workers, executor, progress)
    with np.errstate(all="ignore"):
        target, start, job = prepared(model, x0)
        given = checked_start(target.model, x.final if isinstance(x, Result) else x, "x")
        rows = np.atleast_2d(given)
        u, log_jacobian = _in_coordinates(target, rows)
        integer("samples", samples, minimum=2 * fewest_samples(u.shape[1]))
        require_output_fits(samples, 1, job.particles, "Take fewer samples.", copies=BRIDGE_COPIES)
        stream = Stream(seed)
        budget = Budget.of_a_call(effort, samples, job.particles)
        draws = sampled(target, start, samples, stream, runner, budget).draws
        law = normalised(draws, stream, runner)
        logs, errors = law.log_density(u, runner)
    _refuse_rows(np.isnan(logs), rows, "lies beyond a place where the model is undefined.")
    mean, error = logs - log_jacobian, np.hypot(law.standard_error, errors)
    estimate = Estimate._at_equilibrium(mean, error, samples, seed)
    if given.ndim == 1:
        estimate = Estimate._at_equilibrium(mean.item(), error.item(), samples, seed)
    return unless_faulty(estimate, draws.fault, law.fault)
