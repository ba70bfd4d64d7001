"""A quick slice of `benchmarks/calibration`. Its limits are far above the published rates."""

from calibration import equilibria, estimators


def test_estimates_are_seldom_silently_wrong():
    verdicts = [estimators.try_estimate(seed, is_quick=True) for seed in range(5000, 5040)]
    assert sum(verdict.is_silently_wrong for verdict in verdicts) <= 2
    assert sum(verdict.is_right_and_quiet for verdict in verdicts) >= 22


def test_equilibria_are_seldom_wrong_or_warned_of():
    verdicts = [equilibria.try_equilibrium(seed) for seed in range(5000, 5008)]
    assert sum(verdict.is_right_and_quiet for verdict in verdicts) >= 7
