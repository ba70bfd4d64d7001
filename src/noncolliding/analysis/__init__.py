"""Exact laws to compare with, and the types that studies and estimators return."""

from .assumption import GapMoments
from .comparison import Comparison
from .densities import gap_ratio_density, gap_ratios, marchenko_pastur, semicircle
from .ensembles import sample_dyson, sample_hermite, sample_jacobi, sample_laguerre
from .mlmc import MultilevelEstimate
from .monte_carlo import Estimate
from .study import ConvergenceStudy

__all__ = [
    "Comparison",
    "ConvergenceStudy",
    "Estimate",
    "GapMoments",
    "MultilevelEstimate",
    "gap_ratio_density",
    "gap_ratios",
    "marchenko_pastur",
    "sample_dyson",
    "sample_hermite",
    "sample_jacobi",
    "sample_laguerre",
    "semicircle",
]
