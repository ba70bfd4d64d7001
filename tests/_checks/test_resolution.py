import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import DATA, run

import noncolliding as nc

GAS = nc.DysonOrnsteinUhlenbeck(40, 2, 0.5)
EQUILIBRIUM = nc.analysis.sample_hermite(40, 2, samples=200, seed=1)
CENTRAL_GAP = np.pi * np.sqrt(2 * 2 * 40) / (2 * 40)  # of the semicircle


def test_it_is_the_step_over_the_squared_gap_where_the_particles_are_densest(tmp_path):
    result = run(GAS, EQUILIBRIUM, dt=0.1)
    assert result.resolution == pytest.approx(0.1 / CENTRAL_GAP**2, rel=0.15)
    assert f"resolution {result.resolution:.2g}" in repr(result)
    alone = run(GAS, EQUILIBRIUM[0], dt=0.1)  # its gaps are too few to tell where that is
    assert alone.resolution == pytest.approx(0.1 / np.diff(alone.final).mean() ** 2)
    result.save(tmp_path / "file")
    run(GAS, EQUILIBRIUM, dt=0.1, block_size=70, store=tmp_path / "store")
    assert {nc.load(tmp_path / name).resolution for name in ("file", "store")} == {
        result.resolution
    }
    assert nc.load(DATA / "result_v1.npz").resolution is None


def test_it_does_not_depend_on_units_or_on_one_short_last_step():
    plain = run(nc.DysonBrownianMotion(5, 2), np.zeros(5), paths=99)
    scaled = run(nc.DysonBrownianMotion(5, 2, sigma=7), np.zeros(5), t_end=3, paths=99)
    sliver = run(
        nc.DysonBrownianMotion(5, 2), np.zeros(5), grid=[*np.linspace(0, 1, 17), 1.0001], paths=99
    )
    assert scaled.resolution == pytest.approx(plain.resolution)
    assert sliver.resolution == pytest.approx(plain.resolution, rel=0.3)


@pytest.mark.parametrize("scheme", ["sim", "splitting"])
def test_statistics_of_gaps_warn_when_they_are_distorted(scheme):
    coarse, fine = (run(GAS, EQUILIBRIUM, scheme=scheme, t_end=0.5, dt=h) for h in (0.25, 0.002))
    with pytest.warns(nc.AccuracyWarning, match="too evenly"):
        assert nc.analysis.gap_ratios(coarse).mean() > 0.65
    with pytest.warns(nc.AccuracyWarning, match="too evenly"):
        plt.close(nc.plotting.gap_distribution(coarse).figure)
    assert nc.analysis.gap_ratios(fine).mean() == pytest.approx(0.6, abs=0.01)


@pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")
def test_paths_that_blew_up_do_not_hide_coarse_steps():
    gas = nc.BrownianParticles(nc.Confined(nc.AllPairs(3, 1.0), lambda x: -(x**3)))
    explicit, implicit = (
        run(gas, [-1, 0, 1], scheme=s, steps=8, paths=200) for s in ("euler", "sim")
    )
    assert explicit.resolution == pytest.approx(implicit.resolution, rel=0.4)
