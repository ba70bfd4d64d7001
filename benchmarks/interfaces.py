"""The time of each interface over that of the plain run beneath it, on one core."""

import functools
import warnings

import numpy as np
from harness import markdown, publish, seconds_of
from models import PAPER_START, dyson_law, ours

import noncolliding as nc

LONG = {"steps": 5000, "paths": 100}
CHAIN, LONG_CHAIN = nc.NearestNeighbourModel(10, 1.0), nc.NearestNeighbourModel(1000, 1.0)
run = functools.partial(ours, workers=1)


def below_13(t, x):
    return 13 - x[:, -1]


def call(function, model, x0, *arguments, **options):
    options |= {"t_end": 1.0, "bias": False, "workers": 1, "progress": False}
    return lambda: function(nc.Simulator(model, seed=1), x0, *arguments, **options)


def jumping(rate, **size):
    class Kicked(nc.ExtendedModel):
        max_jump_rate = rate

        def jump(self, t, x, y, random):
            return x, y + random.normal(1)

    return run(Kicked(CHAIN.interaction, 1), PAPER_START, y0=[0.0], **size)


class ByColumns(nc.NearestNeighbourModel):
    def drift(self, t, x):
        drift = np.zeros_like(x)
        for i in range(x.shape[1]):
            drift[:, i] = np.sin(x[:, i]) * (1 + i / 1000)
        return drift


class ByColumnsInNumpy(ByColumns):
    def drift(self, t, x):
        return super().drift(t, np.asarray(x))


def pairs(force, d, paths):
    model = nc.BrownianParticles(nc.PairRepulsion(d, force)) if force else nc.DysonModel(d, 1.0)
    return run(model, dyson_law(d), t_end=1.6 / d, steps=16, paths=paths)


def cases():
    """Each is the work, its run, what it is set against, and the target."""
    plain = run(CHAIN, PAPER_START, **LONG)
    survival = call(nc.estimate, CHAIN, PAPER_START, nc.Survival(below_13), **LONG)
    yield "`Survival`, 100 paths of 5,000 steps", survival, plain, 3
    conditioned = functools.partial(call, nc.conditioned, CHAIN, PAPER_START, **LONG)
    yield "`conditioned` by a margin, that size", conditioned(below_13), plain, 6
    yield "`conditioned` by `x_end`, that size", conditioned(x_end=1.1 * PAPER_START), plain, 6
    for model, push, steps in (CHAIN, 0.1, 100), (LONG_CHAIN, 0.01, 16):
        x0, size = np.arange(model.particles), {"steps": steps, "paths": 200}
        guided = call(nc.conditioned, model, x0, guide=lambda t, x, push=push: push, **size)
        yield f"`guide=`, 200 paths, d = {len(x0):,}", guided, run(model, x0, **size), 6
    yield "jumps at the rate 100, 100 paths of 5,000 steps", jumping(100.0, **LONG), plain, 4
    few, many = (jumping(1000.0, steps=steps, paths=2000) for steps in (8, 1000))
    yield "jumps at the rate 1,000 on 8 steps, over 1,000 steps", few, many, 1
    coarse = functools.partial(run, CHAIN, PAPER_START, steps=128, paths=4000)
    yield "101 saved times within 128 steps", coarse(save_at=np.linspace(0, 1, 101)), coarse(), 4
    cut_off = pairs(lambda r: np.where(r < 1.2, 1 / r, 0), 10, 1024)
    yield "a pair force that is cut off, over 1/r", cut_off, pairs(lambda r: 1 / r, 10, 1024), 20
    wide = (
        run(kind(500, 1.0), np.arange(500), steps=20, paths=50)
        for kind in (ByColumns, ByColumnsInNumpy)
    )
    yield "a drift built by columns, d = 500, over numpy's", *wide, 1.2
    for d, paths in (150, 32), (700, 8):
        own = pairs(lambda r: np.exp(-r) / r, d, paths)
        yield f"the pair force exp(−r)/r, d = {d}, over Dyson's", own, pairs(None, d, paths), 4


def main():
    rows = []
    for work, timed, beneath, target in cases():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nc.AccuracyWarning)
            seconds = seconds_of({"timed": timed, "beneath": beneath}, rounds=3)
        rows.append([work, f"{seconds['timed'] / seconds['beneath']:.1f}×", f"{target:g}×"])
    publish("interfaces", markdown(["work", "time", "target"], rows))


if __name__ == "__main__":
    main()
