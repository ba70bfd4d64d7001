"""Exact laws to compare with, and the types that studies and estimators return."""

from .estimators.conditioned_sample import ConditionedSample
from .estimators.multilevel import MultilevelEstimate
from .estimators.point_estimate import Estimate
from .estimators.step_choice import StepChoice
from .laws.densities import gap_ratio_density, gap_ratios, marchenko_pastur, semicircle
from .laws.ensembles import sample_dyson, sample_hermite, sample_jacobi, sample_laguerre
from .laws.tracy_widom import tracy_widom
from .studies.comparison import Comparison
from .studies.gap_moments import GapMoments
from .studies.rates import ConvergenceStudy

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
