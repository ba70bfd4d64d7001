"""Several schemes or solvers on the same Brownian paths."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._checks.noise_law import require_fit_steps, require_sums
from .._checks.outcome import warn_of_collisions
from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._estimators.observables import Functional
from .._estimators.quantities import Quantities
from .._estimators.sample import sample_job
from .._kernels.bookkeeping import new_counters
from .._ladder.moments import total
from .._runs.prepare import Times, bound_to, with_checked_step
from .._support.arguments import fraction, instance, positive, real
from .._support.arrays import Array
from .._support.context import using
from .._support.signatures import explains_arguments
from .._support.tables import Report, Table
from .._support.wording import show
from .._workers.runner import Runner
from ..errors import ArgumentError
from ..grid import with_steps
from ..result import Result
from ..schemes.base import Scheme, asked_by
from ..simulator import Simulator
from ..solvers.base import ImplicitSolver
from .exact import ClosedForm, Solution, checked_solution, require_same_start
from .labels import distinct_labels, settings_of
from .rates import ConvergenceStudy, make_study, percentage, without_false_rate
from .reference import choose_reference, confirmed, warn_if_reached
from .step_counts import Level, checked_dense_steps, checked_steps, errors_against, require_halvings
from .weak_comparison import weak_studies


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Comparison(Report):
    """The outcome of `compare`. It prints as a table; ``comparison[label]`` is one study.

    Attributes
    ----------
    studies : dict of str to ConvergenceStudy
    seconds : dict of str to ndarray, shape (entries,)
        The wall time of all the paths at each step count, noise included and compilation not.
    solves : dict of str to ndarray, shape (entries,)
        The implicit equations that a path solved, on average. Like a study's `mean_steps`, this is
        a cost that does not depend on the machine.
    """

    studies: dict[str, ConvergenceStudy]
    seconds: dict[str, Array]
    solves: dict[str, Array]

    def __getitem__(self, label: str) -> ConvergenceStudy:
        return self.studies[label]

    def _table(self) -> Table:
        rows = [
            [
                "" if k else label,
                "" if k else study._rate(),
                str(steps),
                f"{study.errors[k]:.3e}",
                f"{study.standard_errors[k]:.1e}",
                f"{study.mean_steps[k]:.5g}",
                f"{self.solves[label][k]:.5g}",
                f"{self.seconds[label][k]:.3g}",
                percentage(study.collided[k], study.paths),
                str(study.non_finite[k]),
            ]
            for label, study in self.studies.items()
            for k, steps in enumerate(study.steps)
        ]
        first = next(iter(self.studies.values()))
        rate = f"rate [{first.confidence:.0%}]"
        header = ["method", rate, "steps", "error", "std. error", "mean steps", "solves"]
        header += ["seconds", "crossed", "not finite"]
        crossed = any(study.collided.any() for study in self.studies.values())
        notes = (
            "Crossed paths are counted, and a few can dominate an error and its rate.",
        ) * crossed
        notes += tuple(note for study in self.studies.values() for note in study._notes())
        return Table(f"{first._what()}, seed {first.seed}", header, rows, notes)


def _labelled(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping) and given:
        return {str(label): value for label, value in given.items()}
    if isinstance(given, str) or not isinstance(given, Sequence) or not given:
        raise ArgumentError(
            f"{name} must be a list or a dict with an entry or more, got {show(given)}."
        )
    labels = distinct_labels(
        [
            (value, {}) if isinstance(value, str) else (type(value).__name__, settings_of(value))
            for value in given
        ]
    )
    if len(set(labels)) < len(labels):
        raise ArgumentError(
            f"{name} repeats a label in {labels}. Pass a dict with your own labels."
        )
    return dict(zip(labels, given, strict=True))


def _variants(simulator: Simulator, schemes: Any, solvers: Any) -> dict[str, Simulator]:
    if schemes is None and solvers is None:
        raise ArgumentError(
            'Nothing to compare: give schemes=["sim", "siem"], solvers=[...] or both.'
        )
    by_scheme = {"": simulator.scheme} if schemes is None else _labelled("schemes", schemes)
    by_solver = {"": simulator.solver} if solvers is None else _labelled("solvers", solvers)
    return {
        " + ".join(filter(None, (first, second))): Simulator(
            simulator.model, scheme=scheme, solver=solver
        )
        for first, scheme in by_scheme.items()
        for second, solver in by_solver.items()
    }


def _shared_job(
    simulator: Simulator, variants: dict[str, Simulator], x0: Any, times: Times, paths: Any, y0: Any
) -> Job:
    """The simulator's, on a motion that serves every variant."""
    schemes = [variant.scheme for variant in variants.values()]
    needs_areas = any("area" in asked_by(scheme) for scheme in schemes)
    job = sample_job(simulator, x0, times, paths, y0=y0, needs_areas=needs_areas)
    require_sums(job)
    return job


def _levels(job: Job, scheme: Scheme, solver: ImplicitSolver, counts: list[int]) -> list[Level]:
    own = with_checked_step(bound_to(attrs.evolve(job, chosen=frozenset()), scheme, solver))
    require_fit_steps(own)
    return [Level(own.step, count) for count in counts]


def _check_weak_options(error: str, p: float, reference: int | None, exact: Any) -> None:
    if (error, p) != ("final", 2) or (reference and exact is not None):
        raise ArgumentError(
            f"With observable, the error is that of its mean. Leave out error={error!r} and "
            f"p={p:g}, and give at most one of reference and exact."
        )
    if reference and reference % 4:
        raise ArgumentError(
            f"With observable, reference={reference} must be a multiple of 4, as it is "
            f"extrapolated from a half and a quarter of its steps. Try {4 * reference}."
        )


def _solves(job: Job) -> int:
    with using(counters=(counters := new_counters())):
        for _ in march(job, [Trajectories(job)]):
            pass
    return int(counters["solves"].item())


def _cost(runner: Runner, job: Job, level: Level) -> tuple[float, float]:
    """The seconds of a run of its own, and the solves of a path."""
    alone = attrs.evolve(job, step=level.step, grid=with_steps(job.grid, level.steps))
    start = time.perf_counter()
    solves = total(runner, _solves, alone)
    return time.perf_counter() - start, solves / len(job.paths)


def _strong_studies(
    job: Job,
    levels: dict[str, list[Level]],
    against: int | ClosedForm,
    runner: Runner,
    p: float,
    confidence: float,
    **fields: Any,
) -> dict[str, ConvergenceStudy]:
    every_level, chosen = [level for own in levels.values() for level in own], None
    reference: Level | ClosedForm
    if isinstance(against, ClosedForm):
        require_same_start(against, job)
        reference, fields["reference"] = against, "exact"
    else:
        chosen = choose_reference(runner, job, against, {k: v[-1] for k, v in levels.items()}, p)
        reference = chosen.level
        fields |= {"reference": against, "reference_method": chosen.label}
    work = functools.partial(errors_against, reference, every_level, fields["error"], p)
    moments, studies = total(runner, work, job), {}
    if chosen:  # the table reports the variants' crossings, but has no row for the reference's
        of_reference = attrs.evolve(job, step=chosen.level.step)
        collided = int(moments.collided[-1])
        warn_of_collisions(of_reference, collided, moments.paths, 0, "They are all counted.")
    for k, (label, own) in enumerate(levels.items()):
        counts = [level.steps for level in own]
        study = make_study(job, moments, counts, k * len(own), p, confidence, label=label, **fields)
        studies[label] = without_false_rate(study, job)
        if chosen:
            warn_if_reached(chosen, studies[label])
    return studies


@explains_arguments
def compare(
    simulator: Simulator,
    x0: ArrayLike | Result,
    *,
    schemes: Sequence[Scheme | str] | Mapping[str, Scheme | str] | None = None,
    solvers: Sequence[ImplicitSolver | str] | Mapping[str, ImplicitSolver | str] | None = None,
    t_end: float,
    steps: Sequence[int],
    paths: int | None = None,
    error: Literal["final", "grid", "sup"] = "final",
    p: float = 2.0,
    reference: int | None = None,
    exact: Solution | float | None = None,
    observable: Functional | None = None,
    dense_steps: int | None = None,
    confidence: float = 0.95,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Compare schemes or solvers on the same Brownian paths: rate, error, cost and crossings.

    All are measured against one reference, `simulator` itself on a fine grid, so a scheme that
    converges to the wrong limit shows it. If a method is too accurate for that, and a trial on 128
    paths shows that it has the same limit, that method takes the fine grid instead. Each is then
    timed in a run of its own. If any scheme asks for areas, all run on the motion that has them.

    Parameters
    ----------
    simulator : Simulator
        Gives the model, the noise, the reference, and the component that is not varied.
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    y0 : array_like, optional
        As for `Simulator.run`.
    schemes, solvers : list or dict, optional
        Instances or names; a dict's keys are labels. With both, every combination runs.
    reference : int, optional
        The steps of the reference; by default 16 times the least common multiple of `steps`.
    observable : Observable or callable, optional
        Compare weak errors: those of its mean, for one number a path. The reference is then
        extrapolated to a step of 0, and the standard errors include the doubt of that. `exact` is
        the true mean. A rate needs errors of one sign, each of three standard errors or more.
    t_end, steps, paths, error, p, exact, dense_steps, confidence
        As for `strong_convergence`.
    t_start, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    Comparison

    Warns
    -----
    AccuracyWarning
        If a method's error reaches the reference's own, or if paths blow up.
    """
    solution = None if observable is not None else checked_solution(exact, reference)
    counts, reference = checked_steps(steps, reference, paired=False)
    finest = reference or math.lcm(*counts) * (16 if exact is None else 1)
    dense_steps = checked_dense_steps(error, dense_steps, finest, finest * (8 if solution else 1))
    p, confidence = positive("p", p), fraction("confidence", confidence)
    if observable is not None:
        _check_weak_options(error, p, reference, exact)
    runner = Runner(workers, executor, progress)
    instance("simulator", simulator, Simulator)
    variants = _variants(simulator, schemes, solvers)
    for each in simulator, *variants.values():
        require_halvings(each.scheme, [*counts, finest], error)
    times = Times(t_start, t_end, dense_steps or finest)
    job = _shared_job(simulator, variants, x0, times, paths, y0=y0)
    if observable is not None:
        quantities = Quantities.checked(observable, job, scalar=True)
        job = quantities.job
    levels = {
        label: _levels(job, job.scheme if schemes is None else each.scheme, each.solver, counts)
        for label, each in variants.items()
    }
    if exact is None:
        job, finer = confirmed(runner, job, counts, finest, is_named=bool(reference))
        finest = finer or finest
    if observable is not None:
        mean = None if exact is None else real("exact", exact)
        studies = weak_studies(quantities._replace(job=job), levels, mean, runner, confidence)
    else:
        fields = {"error": error, "dense_steps": dense_steps and job.grid.steps}
        studies = _strong_studies(job, levels, solution or finest, runner, p, confidence, **fields)
    costs = {k: np.array([_cost(runner, job, level) for level in own]) for k, own in levels.items()}
    seconds, solves = ({label: own[:, k] for label, own in costs.items()} for k in (0, 1))
    return Comparison(studies=studies, seconds=seconds, solves=solves)
