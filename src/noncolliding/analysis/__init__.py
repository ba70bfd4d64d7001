"""Exact laws to compare with, and the types that studies and estimators return."""

from .._estimators.conditioned_sample import ConditionedSample
from .._estimators.multilevel import MultilevelEstimate
from .._estimators.point_estimate import Estimate
from .._estimators.step_choice import StepChoice
from .._studies.comparison import Comparison
from .._studies.gap_moments import GapMoments
from .._studies.rates import ConvergenceStudy
from .laws.densities import gap_ratio_density, gap_ratios, marchenko_pastur, semicircle
from .laws.ensembles import sample_dyson, sample_hermite, sample_jacobi, sample_laguerre
from .laws.tracy_widom import tracy_widom

__all__ = [
    "Comparison",
    "ConditionedSample",
    "ConvergenceStudy",
    "Estimate",
    "GapMoments",
    "MultilevelEstimate",
    "StepChoice",
    "gap_ratio_density",
    "gap_ratios",
    "marchenko_pastur",
    "sample_dyson",
    "sample_hermite",
    "sample_jacobi",
    "sample_laguerre",
    "semicircle",
    "tracy_widom",
]
