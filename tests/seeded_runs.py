"""One seeded run for each family of kernels, to compare processors and compilers.

python tests/seeded_runs.py save FILE, and then elsewhere: python tests/seeded_runs.py compare FILE
"""

import platform
import sys

import numpy as np

import noncolliding as nc

RODS = nc.Confined(nc.HardCore(5, length=0.1), bounds=(0, 2))
SCREENED = nc.PairRepulsion(70, lambda r: np.exp(-r / 3) / r)
RUNS = {  # the model, the spacing of its start, and the paths
    "chain": (nc.SineChain(10), 1.0, 40),
    "stored pairs": (nc.DysonBrownianMotion(40, 2), 0.3, 40),
    "multipole sum": (nc.DysonBrownianMotion(5000, 2), 0.3, 1),
    "circle": (nc.CircularDyson(6, 2), 1.0, 40),
    "wishart": (nc.WishartProcess(4, 6, 2), 0.5, 40),
    "own force": (nc.BrownianParticles(SCREENED), 0.5, 40),
    "rods": (nc.BrownianParticles(RODS), 0.3, 40),
}


def final_states():
    states = {}
    for name, (model, spacing, paths) in RUNS.items():
        x0 = spacing * np.arange(1, model.particles + 1)
        states[name] = nc.Simulator(model, seed=1).run(x0, t_end=0.05, steps=8, paths=paths).final
    return states


if __name__ == "__main__":
    action, file = sys.argv[1:]
    if action == "save":
        np.savez(file, **final_states())
    else:
        saved = np.load(file)
        for name, state in final_states().items():
            difference = np.abs(state - saved[name]).max() / np.abs(state).max()
            print(f"{name} on {platform.machine()}: relative difference {difference:.1g}")
            assert difference < 1e-12
