"""The models and the calls behind the stored samples. Release 0.1.0 wrote the user_*.zarr stores.

Do not edit the classes: the stores hold a digest of their code.
"""

import numpy as np

import noncolliding as nc


class Spring(nc.DysonModel):
    def __init__(self, particles, pull):
        super().__init__(particles, gamma=1.0)
        self.pull = pull

    def drift(self, t, x):
        return -self.pull * x

    def diffusion(self, t, x):
        return 1 + np.sin(x) / 4


X0 = [0, 1, 2]
OPTIONS = {"t_end": 3.0, "steps": 10, "paths": 6, "block_size": 3, "save_at": "steps"}
LATER = OPTIONS | {"t_start": 1.0, "save_at": [1.5, 3.0]}


# Behind second_release_v1.npz and second_release_unfinished_v1.zarr, which release 0.2.0 wrote.
class Tilted(nc.BrownianParticles):
    def drift(self, t, x):
        return np.cos(t)

    def diffusion(self, t, x):
        return 1 + np.tanh(x) / 4


def quartic(x):
    return -(x**3)


def second_release_simulator():
    well = nc.Confined(nc.PairRepulsion(3, np.reciprocal), quartic)
    return nc.Simulator(Tilted(well), scheme="splitting", seed=7)


SECOND_RELEASE = LATER | {"save_at": [1.5, 2.05, 3.0], "steps": 40}


# Behind third_release_v1.npz and third_release_unfinished_v1.zarr, which release 0.3.0 wrote.
def restoring(t, x):
    return -x


def slower_on_the_right(t, x):
    return np.array([1.0, 2.0, 0.5]) * (1 - np.tanh(x) / 2)


def third_release_simulator():
    mixture = nc.OverdampedLangevin(nc.AllPairs(3, 1.0), restoring, mobility=slower_on_the_right)
    return nc.Simulator(mixture, seed=7, grading=2)


THIRD_RELEASE = SECOND_RELEASE | {"steps": 80}


# Behind fourth_release_v1.npz and fourth_release_unfinished_v2.zarr, which release 0.4.0 wrote.
def fourth_release_simulator():
    increments = np.sin(np.arange(6 * 40 * 3) ** 2).reshape(6, 40, 3) / 4
    well = nc.Confined(nc.PairRepulsion(3, inverse_square), quartic)
    return nc.Simulator(nc.BrownianParticles(well), brownian=nc.ArrayBrownianPath(increments))


def inverse_square(r):
    return r**-2


FOURTH_RELEASE = SECOND_RELEASE
