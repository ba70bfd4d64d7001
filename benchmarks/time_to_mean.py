"""The time to a mean whose error is a 2,000th of one path's spread, beside 0.5.0 and the peers.

Usage: python time_to_mean.py [release] [default] [peers]. The first takes over 20 minutes, nearly
all of it the release's.
"""

import math
import sys

import numpy as np
from harness import HERE, LAST_RELEASE, beside, in_fresh_process, markdown, publish, seconds_of
from models import PAPER_START

import noncolliding as nc

SHARE = 1 / 2000
LARGEST = "lambda x: x[:, -1]"
THREE = "nc.DysonBrownianMotion(3, 2)", "[-1, 0, 1]"
# The model, the start, the observable, one path's spread, and the least gain.
PROBLEMS = {
    "the paper's example: the largest": ("nc.SineChain()", "PAPER_START", LARGEST, 0.248, 20),
    "Dyson, d = 3: ‖X‖²": (*THREE, "lambda x: (x * x).sum(axis=1)", 5.1, 20),
    "Dyson, d = 10 from 0: the largest": (
        "nc.DysonBrownianMotion(10, 2)",
        "np.zeros(10)",
        LARGEST,
        0.612,
        20,
    ),
    "Dyson, d = 3: staying below 3": (*THREE, "nc.Survival(lambda t, x: 3 - x[:, -1])", 0.418, 8),
}
TIMED = """
import json, time, warnings
from models import *
warnings.simplefilter("ignore")
def call(error):
    sim = nc.Simulator({0}, seed=1)
    return nc.{call}(sim, {1}, {2}, t_end=1.0, error=error, workers=2, progress=False)
call(8 * {error})
start = time.perf_counter()
found = call({error})
print(json.dumps([time.perf_counter() - start, bool(getattr(found, "converged", True))]))
"""
RANDOM_PROBLEMS = """
import json, time, warnings
import numpy as np, noncolliding as nc
from calibration.no_steps import FAMILIES, allele_share  # the release cannot bound that one's y
warnings.simplefilter("ignore")
seconds = []
for seed, family in enumerate([each for each in FAMILIES if each is not allele_share] * 5):
    problem = family(np.random.default_rng(seed))
    f = (lambda x, y: problem.quantity(x, y)) if problem.y0 else lambda x: problem.quantity(x, None)
    error = problem.moments(problem.t_end)[1] / 100
    options = dict(t_end=problem.t_end, y0=problem.y0, error=error, workers=2, progress=False)
    for _ in range(2 if seed < len(FAMILIES) else 1):  # the first call compiles
        start = time.perf_counter()
        nc.{call}(nc.Simulator(problem.model, seed=seed), problem.x0, nc.Final(f), **options)
    seconds.append(time.perf_counter() - start)
print(json.dumps(seconds))
"""
_STEPS, _SETS, _SET = 256, 16, 1024  # of the peers' samples


def beside_the_release():
    rows = []
    with beside(LAST_RELEASE) as environments:
        for name, (*problem, spread, target) in PROBLEMS.items():
            (old, is_met), (new, _) = (
                in_fresh_process(
                    TIMED.format(*problem, call=call, error=spread * SHARE), env=env, cwd=HERE
                )[0]
                for call, env in zip(("multilevel", "estimate"), environments, strict=True)
            )
            over = "" if is_met else "over "
            seconds = np.format_float_positional(old, 3, fractional=False, trim="-")
            rows.append([name, f"{new:.2g} s", f"{over}{seconds} s", f"{over}{old / new:.0f}×"])
            print(*rows[-1], f"target {target}×", flush=True)
    return markdown(["mean", "`estimate`", "`multilevel` of 0.5.0", "gain"], rows)


def at_the_default_error():
    with beside(LAST_RELEASE) as environments:
        old, new = (
            np.array(in_fresh_process(RANDOM_PROBLEMS.format(call=call), env=env, cwd=HERE)[0])
            for call, env in zip(("multilevel", "estimate"), environments, strict=True)
        )
    print(np.round([old, new], 2).T.tolist())
    medians = (f"{np.median(seconds):.2g} s" for seconds in (new, old))
    header = ["problems", "median of `estimate`", "of 0.5.0's `multilevel`", "no slower"]
    return markdown(header, [[len(new), *medians, f"{np.mean(new <= old):.0%}"]])


def _sobol_motions(first_set):
    """W at the grid's times, for `_SETS` sets of points."""
    paths = range(first_set * _SET, (first_set + _SETS) * _SET)
    increments = nc.SobolBrownianPath(1, _SET).stream(nc.TimeGrid(0, 1, _STEPS), paths, 10)
    return np.cumsum([np.zeros((len(paths), 10)), *increments], axis=0).swapaxes(0, 1).copy()


def beside_the_peers():
    """A peer's time is scaled from a sample, to the steps and paths that share the error best."""
    import peers

    def largest(x):
        return x[:, -1]

    def ours(error):
        options = {"t_end": 1.0, "error": error, "workers": 2, "progress": False}
        return nc.estimate(nc.Simulator(nc.SineChain(), seed=1), PAPER_START, largest, **options)

    spread = PROBLEMS["the paper's example: the largest"][3]
    error, paths, w = spread * SHARE, _SETS * _SET, _sobol_motions(0)
    solves = {
        name: peers.diffrax_on_given_noise(name, PAPER_START, _STEPS) for name in ("Euler", "Heun")
    }
    runs = {name: lambda solve=solve: solve(w) for name, solve in solves.items()}
    runs["pyito"] = peers.with_pyito("chain", "euler_maruyama", PAPER_START, _STEPS, paths)
    seconds = seconds_of(runs | {"ours": lambda: ours(error)}, rounds=3)
    exact, found = ours(error / 4).mean, {}
    for name, solve in solves.items():
        sets = [solve(_sobol_motions(k * _SETS))[:, -1].reshape(_SETS, _SET) for k in range(16)]
        means = np.concatenate(sets).mean(axis=1)
        noise = means.std() / math.sqrt(len(means))
        found[name] = max(abs(means.mean() - exact) - noise, noise), means.var() * _SET

    def scaled(name, bias, variance):
        """At weak order 1, the work is least if the bias has a third of the squared error."""
        steps, needed = _STEPS * bias * math.sqrt(3) / error, 1.5 * variance / error**2
        time = seconds[name] * steps / _STEPS * needed / paths
        return [f"{steps:,.0f}", f"{needed:,.0f}", f"{time:,.1f} s"]

    rows = [
        ["`estimate`", "chosen", "chosen", f"{seconds['ours']:.1f} s"],
        ["pyito Euler, plain noise", *scaled("pyito", found["Euler"][0], spread**2)],
        *([f"diffrax {name}, Sobol noise", *scaled(name, *found[name])] for name in solves),
    ]
    return markdown(["method", "steps", "paths", "time"], rows)


if __name__ == "__main__":
    parts = {
        "release": beside_the_release,
        "default": at_the_default_error,
        "peers": beside_the_peers,
    }
    for part in sys.argv[1:] or parts:
        publish(f"time_to_mean_{part}", parts[part]())
