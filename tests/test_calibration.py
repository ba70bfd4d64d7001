"""A quick slice of `benchmarks/calibration`. Its limits are far above the published rates."""

import functools

import pytest
from calibration import equilibria, estimators, rare_states, rare_survival, steered


def test_estimates_are_seldom_silently_wrong():
    verdicts = [estimators.try_estimate(seed, is_quick=True) for seed in range(5000, 5040)]
    assert sum(verdict.is_silently_wrong for verdict in verdicts) <= 2
    assert sum(verdict.is_right_and_quiet for verdict in verdicts) >= 22


def test_equilibria_are_seldom_wrong_or_warned_of():
    verdicts = [equilibria.try_equilibrium(seed) for seed in range(2, 10)]
    assert sum(verdict.is_right_and_quiet for verdict in verdicts) >= 7


@pytest.mark.parametrize(
    ("trial", "seeds"),
    [
        (rare_states.try_log_density, [2, 3, 6, 8, 11, 19]),
        (rare_states.try_conditioned_equilibrium, [5, 6]),
        (rare_survival.try_conditioned, [3, 6, 7, 8]),
        (functools.partial(steered.try_steered, families=[steered.ranked_prices]), [1, 6]),
    ],
)
def test_a_quick_rare_problem_of_each_kind_is_right(trial, seeds):
    assert all(trial(seed).is_right_and_quiet for seed in seeds)
