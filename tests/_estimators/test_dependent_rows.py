"""Error bars where the rows share ancestors, or where a tail is heavy."""

import attrs
import numpy as np
import pytest
from extended_models import extended

import noncolliding as nc

FREE, LATER = nc.DysonModel(1, 1.0), {"t_end": 4.1, "steps": 2}
SWEPT = extended(nc.AllPairs(1, 1.0), drift=lambda s, t, x, y: y, diffusion=lambda *_: 0.3)


def filtered(seed, paths=1000):
    """With its simulator, and the exact mean of a constant y ~ N(0, 1) that the data reveal."""
    times, sim = np.arange(1, 17) / 4, nc.Simulator(SWEPT, seed=seed)
    seen = 0.5 * times + np.sin(9 * times) / 3
    weights = {t: lambda x, z=z: -2 * (x[:, 0] - z) ** 2 for t, z in zip(times, seen, strict=True)}
    y0 = np.random.default_rng(seed).normal(size=(paths, 1))
    sample = nc.conditioned(sim, [0], log_weights=weights, y0=y0, t_end=4, steps=16, bias=False)
    covariance = np.outer(times, times) + 0.09 * np.minimum.outer(times, times) + np.eye(16) / 4
    return sim, sample, times @ np.linalg.solve(covariance, seen)


def constant(x, y):
    return y[:, 0]


def test_a_mean_over_a_conditioned_sample_has_the_error_that_it_states():
    scores, worths = [], []
    for sim, sample, exact in map(filtered, range(40)):
        found = nc.estimate(sim, sample.result, constant, bias=False, **LATER)
        scores.append((found.mean - exact) / found.standard_error)
        worths.append((found.mean - exact) / sample.result.final_extras.std())
        worths[-1] *= sample.independent_paths[-1] ** 0.5
        assert sample.independent_paths[-1] <= len(np.unique(sample.result.final_extras))
    assert 0.6 < np.std(scores) < 1.6 and 0.5 < np.std(worths) < 1.6


def test_the_families_last_through_files_stores_and_later_stages(tmp_path):
    sim, sample, _ = filtered(1)
    direct = nc.estimate(sim, sample.result, constant, **LATER)
    sample.result.save(tmp_path / "file")
    sim.run(nc.load(tmp_path / "file"), t_end=4.05, steps=1, store=tmp_path / "store")
    later = nc.estimate(sim, nc.load(tmp_path / "store"), constant, **LATER)
    assert later.standard_error == pytest.approx(direct.standard_error)
    naive = sample.result.final_extras.std() / 1000**0.5
    assert direct.standard_error > 2 * naive
    lower, upper = nc.estimate(sim, sample.result, lambda x, y: y[:, 0] > 9, **LATER).interval()
    assert lower == 0 and upper > 0.01
    again = nc.conditioned(sim, sample.result, rate=lambda t, x, y: y[:, 0], bias=False, **LATER)
    assert again.log_probability.standard_error == pytest.approx(
        direct.standard_error / 10, rel=0.2
    )
    unknown = {key: value for key, value in sample.result.metadata.items() if key != "families"}
    with pytest.raises(nc.ArgumentError, match="which rows share ancestors"):
        nc.estimate(sim, attrs.evolve(sample.result, metadata=unknown), constant, **LATER)


@pytest.mark.filterwarnings("ignore:In effect")
def test_an_interval_is_open_on_the_side_of_a_heavy_tail():
    def values(x):
        return np.hstack([np.exp(4 * x), -np.exp(4 * x), np.exp(x / 2), x**2])

    exact, size = np.array([np.exp(8), -np.exp(8), np.exp(1 / 8), 1]), {"steps": 1, "paths": 10_000}
    sims = (nc.Simulator(FREE, seed=seed) for seed in range(40))
    found = [nc.estimate(sim, [0], values, t_end=1, bias=False, **size) for sim in sims]
    lower, upper = np.transpose([each.interval() for each in found], (1, 0, 2))
    assert (((lower < exact) & (exact < upper)).sum(axis=0) >= 32).all()
    assert np.isfinite(lower[:, [0, 2, 3]]).all() and np.isfinite(upper[:, 1:]).all()
    assert "its tail is heavy" in str(found[0])
