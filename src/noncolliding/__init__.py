"""Simulate particles that repel and never collide, in order and at strong order 1."""

from . import analysis, plotting, registry, testing, vectorised
from ._conditioning.conditioned import conditioned
from ._equilibria.conditioned_equilibrium import conditioned_equilibrium
from ._equilibria.equilibrium import equilibrium
from ._equilibria.log_density import log_density
from ._estimators.conditioned_sample import ConditionedSample
from ._estimators.estimate import estimate
from ._estimators.multilevel import MultilevelEstimate, multilevel
from ._estimators.observables import (
    Final,
    FirstPassage,
    Observable,
    RunningMaximum,
    RunningMinimum,
    TimeIntegral,
)
from ._estimators.point_estimate import Estimate
from ._estimators.step_choice import StepChoice, choose_steps
from ._estimators.survival import ExitTime, Survival
from ._studies.comparison import Comparison, compare
from ._studies.gap_moments import GapMoments, gap_moments
from ._studies.rates import ConvergenceStudy
from ._studies.strong import strong_convergence
from ._studies.weak import weak_convergence
from ._support.version import __version__
from .brownian.array import ArrayBrownianPath
from .brownian.base import BrownianPath
from .brownian.correlated import CorrelatedBrownianPath
from .brownian.fractional import FractionalBrownianPath
from .brownian.seeded import SeededBrownianPath
from .brownian.sobol import SobolBrownianPath
from .brownian.tree import BrownianTree
from .errors import (
    AccuracyError,
    AccuracyWarning,
    ArgumentError,
    ArgumentTypeError,
    CollisionWarning,
    ContractError,
    MissingExtraError,
    NoncollidingError,
    NoncollidingWarning,
    PluginError,
    SolverError,
    StorageError,
)
from .grid import TimeGrid
from .interactions.all_pairs import AllPairs
from .interactions.base import Interaction
from .interactions.confined import Confined
from .interactions.hard_core import HardCore
from .interactions.neighbours import NearestNeighbours
from .interactions.pair_repulsion import PairRepulsion
from .interactions.walls import Circle, HalfLine, Interval
from .models.base import Model
from .models.brownian_particles import BrownianParticles
from .models.dyson import CircularDyson, DysonBrownianMotion, DysonModel, DysonOrnsteinUhlenbeck
from .models.extended import ExtendedModel
from .models.jacobi import JacobiProcess
from .models.langevin import OverdampedLangevin
from .models.nearest_neighbour import NearestNeighbourModel, SineChain
from .models.wishart import WishartProcess
from .result import Result, SolverCounters, load
from .schemes.adaptive_splitting import AdaptiveSplitting
from .schemes.base import Scheme
from .schemes.euler import Euler
from .schemes.high_order_splitting import HighOrderSplitting
from .schemes.milstein import Milstein
from .schemes.moment_matching import MomentMatching
from .schemes.semi_implicit_euler import SemiImplicitEuler
from .schemes.semi_implicit_milstein import SemiImplicitMilstein
from .schemes.strang_splitting import StrangSplitting
from .schemes.tamed_euler import TamedEuler
from .simulator import Simulator
from .solvers.base import ImplicitSolver
from .solvers.fixed_point import FixedPointSolver
from .solvers.newton import NewtonSolver
from .solvers.scipy_root import ScipySolver

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "AdaptiveSplitting",
    "AllPairs",
    "ArgumentError",
    "ArgumentTypeError",
    "ArrayBrownianPath",
    "BrownianParticles",
    "BrownianPath",
    "BrownianTree",
    "Circle",
    "CircularDyson",
    "CollisionWarning",
    "Comparison",
    "ConditionedSample",
    "Confined",
    "ContractError",
    "ConvergenceStudy",
    "CorrelatedBrownianPath",
    "DysonBrownianMotion",
    "DysonModel",
    "DysonOrnsteinUhlenbeck",
    "Estimate",
    "Euler",
    "ExitTime",
    "ExtendedModel",
    "Final",
    "FirstPassage",
    "FixedPointSolver",
    "FractionalBrownianPath",
    "GapMoments",
    "HalfLine",
    "HardCore",
    "HighOrderSplitting",
    "ImplicitSolver",
    "Interaction",
    "Interval",
    "JacobiProcess",
    "Milstein",
    "MissingExtraError",
    "Model",
    "MomentMatching",
    "MultilevelEstimate",
    "NearestNeighbourModel",
    "NearestNeighbours",
    "NewtonSolver",
    "NoncollidingError",
    "NoncollidingWarning",
    "Observable",
    "OverdampedLangevin",
    "PairRepulsion",
    "PluginError",
    "Result",
    "RunningMaximum",
    "RunningMinimum",
    "Scheme",
    "ScipySolver",
    "SeededBrownianPath",
    "SemiImplicitEuler",
    "SemiImplicitMilstein",
    "Simulator",
    "SineChain",
    "SobolBrownianPath",
    "SolverCounters",
    "SolverError",
    "StepChoice",
    "StorageError",
    "StrangSplitting",
    "Survival",
    "TamedEuler",
    "TimeGrid",
    "TimeIntegral",
    "WishartProcess",
    "__version__",
    "analysis",
    "choose_steps",
    "compare",
    "conditioned",
    "conditioned_equilibrium",
    "equilibrium",
    "estimate",
    "gap_moments",
    "load",
    "log_density",
    "multilevel",
    "plotting",
    "registry",
    "strong_convergence",
    "testing",
    "vectorised",
    "weak_convergence",
]
