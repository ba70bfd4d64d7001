"""Models with further variables or jumps, as users write them."""

import numpy as np

import noncolliding as nc


def extended(interaction=None, extras=1, **members):
    return type("Custom", (nc.ExtendedModel,), members)(interaction or nc.AllPairs(3, 2.0), extras)


class Active(nc.ExtendedModel):
    def drift(self, t, x, y):
        return y - x

    def extra_drift(self, t, x, y):
        return -y

    def extra_diffusion(self, t, x, y):
        return 1.5


class Switching(nc.ExtendedModel):
    """y is the trap's stiffness. It leaves 0.5 at the rate 1, and 2 at the rate 3."""

    max_jump_rate = 3.0

    def drift(self, t, x, y):
        return -y * x

    def jump_rate(self, t, x, y):
        return np.where(y[:, 0] < 1, 1.0, 3.0)

    def jump(self, t, x, y, random):
        return x, 2.5 - y


class Resetting(nc.ExtendedModel):
    max_jump_rate = 2.0

    def __init__(self, interaction, home):
        super().__init__(interaction)
        self.home = home

    def jump(self, t, x, y, random):
        return self.home, y


class Everything(nc.ExtendedModel):
    max_jump_rate = 8.0

    def drift(self, t, x, y):
        return y[:, :1] - x / 2

    def diffusion(self, t, x, y):
        return 0.5 + np.sin(x * y[:, 1, None]) / 4

    def extra_drift(self, t, x, y):
        return np.column_stack([np.tanh(np.diff(x).sum(axis=1)) - y[:, 0], np.cos(t) - y[:, 1]])

    def extra_diffusion(self, t, x, y):
        return np.cos(y) / 2

    def strength(self, t, y):
        return 1 + t + y[:, 0] ** 2

    def jump_rate(self, t, x, y):
        return 4 + 4 * np.sin(x[:, 0])

    def jump(self, t, x, y, random):
        return x + random.normal(1) / 4, y * random.uniform(2)
