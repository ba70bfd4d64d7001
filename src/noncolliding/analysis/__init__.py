"""Exact laws to compare with."""

from .laws.densities import gap_ratio_density, gap_ratios, marchenko_pastur, semicircle
from .laws.ensembles import sample_dyson, sample_hermite, sample_jacobi, sample_laguerre
from .laws.tracy_widom import tracy_widom

__all__ = [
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
