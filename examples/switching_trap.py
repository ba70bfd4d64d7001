"""A gas in a trap whose stiffness switches at random. Usage: python switching_trap.py [paths]"""

import sys

import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 1000


class Switching(nc.ExtendedModel):
    max_jump_rate = 0.5

    def drift(self, t, x, y):
        return -y * x

    def jump(self, t, x, y, random):
        return x, 4.5 - y


sim = nc.Simulator(Switching(nc.AllPairs(8, 1.0), extras=1), scheme="splitting", seed=1)
result = sim.run(np.zeros(8), y0=0.5, t_end=12.0, steps=600, paths=paths, save_at="steps")
exact = np.linalg.solve([[1.5, -0.5], [-0.5, 8.5]], [4, 4]).sum()  # at the stiffnesses 0.5 and 4
print(f"mean square {np.mean(result.final**2):.2f}; exactly {exact:.2f}")
nc.plotting.trajectories(result).figure.savefig("switching_trap.png")
