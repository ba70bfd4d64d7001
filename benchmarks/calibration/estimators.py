"""One seeded trial of each estimator of an expectation."""

import time

import numpy as np

import noncolliding as nc

from .expectations import FAMILIES, draw, log_uniform, pick
from .no_steps import against, verdict_with_no_steps
from .verdicts import Verdict, accuracy_warnings, counting_refusals, misses

SMALL_BIAS = 0.5  # standard errors
_REFERENCE_FACTORS = 3, 13  # times the paths, in turn. Together they give a quarter of the error.
_QUIET_PER_JUDGED = 8  # those runs are costly, so only some quiet answers get them
_MOST_COST = 1e7


def _set_up(seed, families):
    rng = np.random.default_rng(seed)
    with accuracy_warnings():  # a model with β < 1 says that its particles collide
        family, problem = draw(rng, families)
    scheme, grading = pick(rng, problem.schemes), pick(rng, [1, 1, 1, 4])

    def simulator(stream=0):
        noise = problem.noise(8 * seed + stream)
        return nc.Simulator(problem.model, scheme=scheme, grading=grading, brownian=noise)

    return rng, family, problem, simulator


def _options(problem):
    return {"t_end": problem.t_end, "y0": problem.y0, "workers": 1, "progress": False}


def _mean(simulator, problem, steps, paths, **options):
    options |= _options(problem) | {"steps": steps, "paths": paths}
    return nc.estimate(simulator, problem.x0, problem.observable, **options)


def _has_small_bias(simulator, problem, steps, found):
    """By independent runs on the same steps, which stop once the bias is plainly larger."""
    error, deviation, count = found.standard_error, found.mean - problem.exact, 0
    total, slack = 0.0, 1e-9 * abs(problem.exact)
    for stream, factor in enumerate(_REFERENCE_FACTORS, 1):
        if abs(deviation) > error * (SMALL_BIAS + 3 / max(count, 1) ** 0.5) + slack:
            return False
        with accuracy_warnings():
            more = _mean(simulator(stream), problem, steps, factor * found.paths, bias=False)
        total, count = total + factor * more.mean, count + factor
        deviation = total / count - problem.exact
    return abs(deviation) <= SMALL_BIAS * more.standard_error * factor**0.5 + slack


@counting_refusals
def try_estimate(seed, families=FAMILIES, *, is_quick=False):
    """A quick trial is of the smallest size, and does not judge whether a warning was needed."""
    rng, family, problem, simulator = _set_up(seed, families)
    steps, paths = round(log_uniform(rng, 16, 200)), pick(rng, [4000, 4000, 4000, 20_000])
    if is_quick:
        steps, paths = 16, 4000
    start = time.perf_counter()
    with accuracy_warnings() as said:
        found = _mean(simulator(), problem, steps, paths)
    seconds = time.perf_counter() - start
    is_judged = not is_quick and (said or seed % _QUIET_PER_JUDGED == 0)
    is_sound = _has_small_bias(simulator, problem, steps, found) if is_judged else None
    note = f"{type(simulator().scheme).__name__}, {steps} steps: {found}; exact {problem.exact:.6g}"
    return Verdict(seed, family, misses(found, problem.exact), tuple(said), is_sound, seconds, note)


def _error_to_ask(rng, simulator, problem):
    """A few hundredths of the spread of one path's value."""
    with accuracy_warnings():
        pilot = _mean(simulator(1), problem, 32, 400, bias=False)
    return max(20 * pilot.standard_error, 0.01 * abs(problem.exact)) * log_uniform(rng, 0.02, 0.1)


@counting_refusals
def try_multilevel(seed, families=FAMILIES):
    rng, family, problem, simulator = _set_up(seed, families)
    rmse, start = _error_to_ask(rng, simulator, problem), time.perf_counter()
    options = _options(problem) | {"max_cost": _MOST_COST}
    with accuracy_warnings() as said:
        found = nc.multilevel(simulator(), problem.x0, problem.observable, error=rmse, **options)
    seconds, error = time.perf_counter() - start, abs(found.mean - problem.exact)
    is_wrong = not error <= 2 * 2.576 * found.rmse + 1e-9 * abs(problem.exact)
    note = f"{found.mean:.6g} ± {found.rmse:.2g} for {rmse:.2g}; exact {problem.exact:.6g}"
    return Verdict(seed, family, is_wrong, tuple(said), error <= SMALL_BIAS * rmse, seconds, note)


@counting_refusals
def try_choose_steps(seed, families=FAMILIES):
    """It is wrong if a run on its steps shows a bias of over twice what was asked."""
    rng, family, problem, simulator = _set_up(seed, families)
    error, start = _error_to_ask(rng, simulator, problem), time.perf_counter()
    options = _options(problem) | {"max_cost": _MOST_COST}
    with accuracy_warnings() as said:
        choice = nc.choose_steps(
            simulator(), problem.x0, error=error, observable=problem.observable, **options
        )
    seconds, steps = time.perf_counter() - start, choice.steps
    with accuracy_warnings():
        paths = int(np.clip(_MOST_COST / 3 / steps, 100, 40_000))
        found = _mean(simulator(2), problem, steps, paths, bias=False)
    bias, noise = abs(found.mean - problem.exact), 2.576 * found.standard_error
    is_wrong, is_sound = bias - noise > 2 * error, bias + noise <= error
    note = f"{steps} steps for {error:.2g}: {found}; exact {problem.exact:.6g}"
    return Verdict(seed, family, is_wrong, tuple(said), is_sound, seconds, note)


def try_chosen_levels(seed, families=FAMILIES):
    """With no scheme and no steps."""
    _, family, problem, _ = _set_up(seed, families)
    simulator = nc.Simulator(problem.model, brownian=problem.noise(seed))

    def answer():
        found = nc.estimate(simulator, problem.x0, problem.observable, **_options(problem))
        return against(found, problem.exact)

    return verdict_with_no_steps(seed, family, answer)
