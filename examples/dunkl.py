"""A wholly new interaction: the radial Dunkl process of a root system given as an array."""

import itertools

import numpy as np

import noncolliding as nc


class Dunkl(nc.Interaction):
    """F(x) = Σ_α k_α α / ⟨α, x⟩ on the Weyl chamber, where ⟨α, x⟩ > 0 for all positive roots α."""

    def __init__(self, roots, multiplicities):
        self.roots = np.array(roots, float)  # (roots, particles)
        self.multiplicities = np.array(multiplicities, float)
        self.particles = self.roots.shape[1]

    def margins(self, x):
        # Unlike a BLAS product, this sum has the same bits however many paths share the block.
        return sum(x[:, [i]] * self.roots[:, i] for i in range(self.particles))

    def force(self, x):
        pushes = self.multiplicities / self.margins(x)
        return sum(pushes[:, [n]] * root for n, root in enumerate(self.roots))

    def hessian(self, x):
        weights = self.multiplicities / self.margins(x) ** 2
        return sum(
            weights[:, n, None, None] * np.outer(root, root) for n, root in enumerate(self.roots)
        )

    def initial_guess(self, a, h):
        # The sum of the positive roots points into the chamber.
        inward = np.sqrt(h) * self.roots.sum(axis=0) / len(self.roots)
        inside = (self.margins(a) > 0).all(axis=1, keepdims=True)
        return np.where(
            inside, a + inward, inward * (1 + abs(a).max(axis=1, keepdims=True) / np.sqrt(h))
        )


def type_b_roots(size, long, short):
    """The positive roots e_j ± e_i and e_i, with their multiplicities."""
    unit = np.eye(size)
    pairs = [
        unit[j] + sign * unit[i]
        for i, j in itertools.combinations(range(size), 2)
        for sign in (1, -1)
    ]
    return [*pairs, *unit], [long] * len(pairs) + [short] * size


if __name__ == "__main__":
    interaction = Dunkl(*type_b_roots(3, long=1.0, short=2.0))
    nc.testing.check_interaction(interaction)
    sim = nc.Simulator(nc.BrownianParticles(interaction), scheme="splitting", seed=1)
    radius = nc.estimate(
        sim, [0, 0, 0], lambda x: (x**2).sum(axis=1), t_end=1.0, steps=32, paths=500
    )
    print(f"E|X(1)|^2 = {radius}; exactly {3 + 2 * interaction.multiplicities.sum():g}")
