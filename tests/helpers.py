"""Models, references and statistics that several test files use."""

from pathlib import Path

import mpmath
import numpy as np
from scipy import stats

import noncolliding as nc

DATA = Path(__file__).parent / "data"
PAPER_START = np.arange(1.0, 11.0)
SMALL_MODELS = {
    "sine": nc.SineChain(4),
    "chain": nc.NearestNeighbourModel(4, [0.5, 2, 1]),
    "matrix": nc.DysonModel(4, [[0, 1, 0, 3], [1, 0, 2, 0], [0, 2, 0, 1], [3, 0, 1, 0]]),
    "dyson": nc.DysonBrownianMotion(4, 1, sigma=2),
    "ou": nc.DysonOrnsteinUhlenbeck(4, 2, 0.1),
    "wishart": nc.WishartProcess(4, 6, 2),
    "square wishart": nc.WishartProcess(4, 4, 1),
    "jacobi": nc.JacobiProcess(4, 5, 7, 2),
    "square jacobi": nc.JacobiProcess(4, 4, 4, 1),
    "circle": nc.CircularDyson(4, 2),
    "riesz": nc.BrownianParticles(nc.PairRepulsion(4, lambda r: r**-2, lambda r: -2 * r**-3)),
}


class Crowd(nc.NearestNeighbourModel):
    def drift(self, t, x):
        return np.sin(x)

    def diffusion(self, t, x):
        return np.sin(2 * x) / 2

    def diffusion_derivative(self, t, x):
        return np.cos(2 * x)


def model_with(particles=3, base=nc.NearestNeighbourModel, **methods):
    return type("Custom", (base,), methods)(particles, 1.0)


def run(model, x0, *, scheme=None, seed=1, **options):
    if not {"steps", "dt", "grid"} & options.keys():
        options["steps"] = 16
    if "grid" not in options:
        options.setdefault("t_end", 1.0)
    return nc.Simulator(model, scheme=scheme, seed=seed).run(x0, **options)


def increments(brownian, grid, paths=range(5), particles=3):
    return np.stack(list(brownian.stream(grid, paths, particles)), axis=1)


def z_score(values, expected):
    """How many standard errors the sample mean is from the expected value."""
    return abs(np.mean(values) - expected) / stats.sem(values)


def same_law(left, right):
    """Kolmogorov–Smirnov, column by column, at a level of 1e-5 each: the suite makes hundreds."""
    return (
        min(
            stats.ks_2samp(u, v, method="asymp").pvalue
            for u, v in zip(left.T, right.T, strict=True)
        )
        > 1e-5
    )


def polish(gamma, a, h, x):
    """The root of x − hF(x) = a near x, to 60 digits, from the definition of F alone."""
    with mpmath.workdps(60):
        size, h, x = len(a), mpmath.mpf(h), mpmath.matrix(list(x))
        for _ in range(8):
            residual, jacobian = x - mpmath.matrix(list(a)), mpmath.eye(size)
            for i, j in zip(*np.nonzero(gamma), strict=True):
                i, j = int(i), int(j)
                push = h * gamma[i, j] / (x[i] - x[j])
                residual[i] -= push
                jacobian[i, i] += push / (x[i] - x[j])
                jacobian[i, j] -= push / (x[i] - x[j])
            step = mpmath.lu_solve(jacobian, residual)
            x -= step
        assert mpmath.norm(step) < 1e-25 * mpmath.norm(x)
        assert all(x[i] < x[i + 1] for i in range(size - 1))
        return np.array([float(value) for value in x])


def chain_matrix(couplings):
    return np.diag(couplings, 1) + np.diag(couplings, -1)


def contents(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in folder.rglob("*")
        if path.is_file()
    }


class Announcing(nc.SeededBrownianPath):
    """Leaves a file for each block that starts."""

    def __init__(self, folder):
        super().__init__(1)
        self.folder = folder

    def stream(self, grid, paths, particles):
        (self.folder / str(paths.start)).touch()
        return super().stream(grid, paths, particles)


def one_particle(drift=lambda t, x: 0.0, diffusion=lambda t, x: 1.0, bounds=None):
    interaction = nc.Confined(nc.HardCore(1), bounds=bounds) if bounds else nc.HardCore(1)
    members = {"drift": staticmethod(drift), "diffusion": staticmethod(diffusion)}
    return type("One", (nc.Model,), members | {"interaction": interaction})()


def with_y(extras=1, **members):
    """One particle. The functions take no self."""
    members = {name: staticmethod(m) if callable(m) else m for name, m in members.items()}
    return type("WithY", (nc.ExtendedModel,), members)(nc.HardCore(1), extras)


def covers(estimate, exact):
    return bool(np.all(np.abs(estimate.mean - exact) <= 4.5 * estimate.error))


def scheme_of(result):
    return result.metadata["scheme"]["class"].rpartition(":")[2]
