"""Particles without noise stay in contact, where noisy ones reflect."""

import numpy as np
import pytest
from extended_models import extended
from helpers import run
from scipy import optimize

import noncolliding as nc

SCHEMES = ["sim", "siem", "splitting", "high-order", "moment-matching"]


def athermal(interaction, force, **options):
    return nc.OverdampedLangevin(interaction, lambda t, x: force, **{"temperature": 0} | options)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("model", "end"),
    [
        (athermal(nc.HardCore(2, length=0.1), [1, -1]), [0.45, 0.55]),
        (athermal(nc.HardCore(2), [1, -1], mobility=[3, 1]), [0.75, 0.75]),
        (athermal(nc.HardCore(2, length=0.1, period=2), [-1, 1]), [-0.45, 1.45]),
        (athermal(nc.Confined(nc.HardCore(2, length=0.1), bounds=(-0.3, 9)), -2.0), [-0.3, -0.2]),
    ],
    ids=["head on", "unequal", "ring", "floor"],
)
def test_rods_come_to_rest(model, end, scheme):
    x = run(model, [0, 1], scheme=scheme, t_end=2, steps=31, save_at=[1.5, 1.7, 2]).positions[0]
    np.testing.assert_allclose(x, [end] * 3, atol=1e-12)


def test_a_step_ends_at_the_nearest_ordered_row():
    rng = np.random.default_rng(0)
    for size in rng.integers(2, 9, 20):
        force, mobility = 3 * rng.normal(size=size), rng.uniform(0.2, 2, size)
        x0, box = np.linspace(-1, 1, size), nc.Confined(nc.HardCore(size), bounds=(-1.5, 1.5))
        x = run(athermal(box, force, mobility=mobility), x0, steps=1).final[0]
        between = np.diff(np.eye(size + 2), axis=0)  # the constraints, with both walls
        normals, free = between[:, 1:-1] * mobility**0.5, x0 + mobility * force
        gaps = between @ [-1.5, *free, 1.5]
        exact = optimize.minimize(
            lambda z: z @ z / 2,
            np.zeros(size),
            jac=lambda z: z,
            constraints=optimize.LinearConstraint(normals, -gaps),
            method="SLSQP",
            tol=1e-13,
        )
        np.testing.assert_allclose(x, free + mobility**0.5 * exact.x, atol=1e-6)


def test_runners_jam_until_one_tumbles_and_noisy_paths_still_reflect(monkeypatch):
    model = extended(
        nc.HardCore(2),
        2,
        drift=lambda s, t, x, y: y[:, :1] * [1, -1],
        diffusion=lambda s, t, x, y: y[:, 1:],
        max_jump_rate=1,
        jump=lambda s, t, x, y, random: (x, y * [-1, 1]),
    )
    size = {"y0": np.tile([[1, 0], [1, 1]], (200, 1)), "steps": 32}
    result = run(model, [0, 0.1], **size)
    gaps = np.diff(result.final)[:, 0]
    assert (gaps[::2] == 0).mean() > np.exp(-1) - 0.15 and gaps[1::2].min() > 0
    noisy = run(model, [0, 0.1], y0=[1, 1], steps=32, paths=400).final
    np.testing.assert_array_equal(result.final[1::2], noisy[1::2])
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    np.testing.assert_allclose(run(model, [0, 0.1], **size).final, result.final, atol=1e-12)
