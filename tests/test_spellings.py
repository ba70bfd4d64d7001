"""Sibling calls take one idea under a common name, and return types that users can name."""

import functools
import inspect
import typing

import numpy as np
import pytest

import noncolliding as nc

GAS = nc.DysonOrnsteinUhlenbeck(2, 2, 0.5)
SIM, X0 = nc.Simulator(GAS, scheme="splitting", seed=1), [0, 1]


def top(x):
    return x[:, -1]


def test_multilevel_is_bounded_as_choose_steps_is():
    biased, tied = nc.Simulator(nc.DysonBrownianMotion(10, 2), seed=1), np.zeros(10)
    with pytest.warns(nc.AccuracyWarning, match="more than max_steps=100"):
        bounded = nc.multilevel(biased, tied, top, t_end=1, error=0.02, max_steps=100)
    assert bounded.steps[-1] == 64


def test_choose_steps_takes_the_observable_where_estimate_does():
    size = {"t_end": 1, "error": 0.02}
    named = nc.choose_steps(SIM, X0, observable=top, **size)
    assert nc.choose_steps(SIM, X0, top, **size).to_dict() == named.to_dict()


def test_gap_moments_takes_a_runs_times():
    call = functools.partial(nc.gap_moments, SIM, X0, paths=50)
    counted = call(t_end=1, steps=8).moments
    np.testing.assert_array_equal(call(t_end=1, dt=1 / 8).moments, counted)
    np.testing.assert_array_equal(call(grid=nc.TimeGrid.uniform(1, 8)).moments, counted)


def test_conditioned_has_a_path_for_each_start():
    call = functools.partial(nc.conditioned, SIM, rate=lambda t, x: 1, t_end=1, steps=4)
    assert call(np.tile(X0, (30, 1))).log_probability.paths == 30
    with pytest.raises(nc.ArgumentError, match="paths must be"):
        call(X0)


def test_every_type_that_a_call_returns_is_exported():
    calls = [nc.Simulator.run, *(getattr(nc, name) for name in nc.__all__ if name.islower())]
    for call in filter(callable, calls):
        returned = typing.get_type_hints(call)["return"]
        returned = typing.get_args(returned)[0] if call is nc.estimate else returned
        assert getattr(nc, returned.__name__) is returned


def test_help_shows_types_by_their_names():
    for owner in nc, nc.Simulator, nc.Survival, nc.TimeGrid, nc.analysis, nc.plotting, nc.testing:
        for name, function in inspect.getmembers(owner, inspect.isroutine):
            assert name[0] == "_" or "_SupportsArray" not in str(inspect.signature(function))
