"""How often the 95% interval of a mean from Sobol points holds its exact value."""

import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import markdown, publish
from scipy import stats

import noncolliding as nc

SEEDS = range(1000, 1200)
FREE, THREE = nc.BrownianParticles(nc.HardCore(1)), nc.DysonModel(3, 1.0)
STARTS = np.array([[-1.0, 0, 1], [-2, 0, 3], [0, 0, 0], [1, 2, 4]] * 2048)


class Driven(nc.ExtendedModel):
    def drift(self, t, x, y):
        return y

    def extra_diffusion(self, t, x, y):
        return 1.0


class Kicked(nc.ExtendedModel):
    max_jump_rate = 2.0

    def jump(self, t, x, y, random):
        return x + random.normal(), y


def squares(x):
    return (x * x).sum(axis=1)


# The model, x0, y0, the observable, its mean, and an error that calls for Sobol points.
# Several starts have one plain path each, unless the points are named.
PROBLEMS = {
    "smooth": (THREE, [-1, 0, 1], None, squares, 11, 0.01),
    "several starts": (THREE, STARTS, None, squares, squares(STARTS).mean() + 9, None),
    "rare": (FREE, [0], None, lambda x: x[:, 0] > 3, stats.norm.sf(3), 4e-5),
    "skewed": (FREE, [0], None, lambda x: np.exp(1.5 * x[:, 0]), math.exp(1.125), 0.008),
    "y": (Driven(nc.HardCore(1), 1), [0], [0], squares, 4 / 3, 0.004),
    "jumps": (Kicked(nc.HardCore(1), 0), [0], None, squares, 3, 0.008),
}


def covers(name, seed):
    """When `estimate` takes the points by itself, and for 32 sets of them on given steps."""
    model, x0, y0, observable, exact, error = PROBLEMS[name]
    options = {"t_end": 1.0, "y0": y0, "workers": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.AccuracyWarning)
        found = [
            nc.estimate(nc.Simulator(model, seed=seed), x0, observable, error=error, **options)
        ]
        named = nc.Simulator(model, scheme="splitting", brownian=nc.SobolBrownianPath(seed, 256))
        found.append(nc.estimate(named, x0, observable, steps=32, paths=8192, **options))
    return [low <= exact <= high for low, high in (each.interval(0.95) for each in found)]


def main():
    rows = []
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or PROBLEMS:
            shares = np.mean(list(pool.map(covers, [name] * len(SEEDS), SEEDS)), axis=0)
            rows.append([name, *(f"{share:.1%}" for share in shares)])
            print(*rows[-1], flush=True)
    if not sys.argv[1:]:
        publish("sobol_coverage", markdown(["mean", "taken by `estimate`", "named"], rows))


if __name__ == "__main__":
    main()
