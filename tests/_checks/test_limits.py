"""Input past a stated limit is refused at once. Below it, memory stays small."""

import tracemalloc

import pytest
from extended_models import extended
from helpers import run, z_score

import noncolliding as nc

SIM, X0 = nc.Simulator(nc.DysonModel(3, 1.0), seed=1), [0, 1, 2]


def counting(rate):
    return extended(max_jump_rate=rate, jump=lambda s, t, x, y, random: (x, y + 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nc.HardCore(10**9), "particles=1000000000 is above the limit"),
        (lambda: nc.WishartProcess(10**9, 2e9, 1), "particles=.*limit"),
        (lambda: extended(extras=10**9), "extras=.*limit"),
        (lambda: SIM.run(X0, t_end=1, steps=10**12), "steps=1000000000000, but the limit"),
        (lambda: SIM.run(X0, t_end=1, dt=1e-300), "dt=1e-300.*limit"),
        (lambda: SIM.run(X0, grid=nc.TimeGrid.uniform(1, 10**12)), "grid has.*limit"),
        (lambda: nc.strong_convergence(SIM, X0, t_end=1, steps=[1, 10**6, 10**12]), "limit"),
        (lambda: nc.conditioned(SIM, X0, lambda t, x: 9 - x, t_end=1, steps=10**12), "limit"),
        (
            lambda: nc.conditioned(SIM, X0, lambda t, x: 9 - x, t_end=1, steps=10**10, paths=9),
            "GB of memory",
        ),
        (lambda: run(counting(1e12), X0, y0=0), r"max_jump_rate=1e\+12.*limit"),
        (
            lambda: nc.conditioned(SIM, X0, x_end=[0, 1, 1e200], t_end=1, steps=8, paths=9),
            "x_end.*Give a nearer end",
        ),
    ],
)
def test_it_is_refused(call, message):
    with pytest.raises(nc.ArgumentError, match=message):
        call()


def test_many_jumps_in_a_step_are_all_taken_in_bounded_memory(monkeypatch):
    monkeypatch.setattr("noncolliding._engine.jumps._MOST_LISTED", 2**13)
    run(counting(1), X0, y0=0, paths=9)
    tracemalloc.start()
    counts = run(counting(200), X0, y0=0, steps=16, paths=2000, workers=1).final_extras
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert z_score((counts - 200) ** 2, 200) < 4.5 and peak < 4e6  # all at once take 16 MB
