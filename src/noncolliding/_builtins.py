"""The names of the built-in components."""

from .brownian.array import ArrayBrownianPath
from .brownian.seeded import SeededBrownianPath
from .brownian.tree import BrownianTree
from .models.dyson import CircularDyson, DysonBrownianMotion, DysonOrnsteinUhlenbeck
from .models.jacobi import JacobiProcess
from .models.particles import DysonModel, NearestNeighbourModel
from .models.sine_chain import SineChain
from .models.wishart import WishartProcess
from .schemes.euler import Euler
from .schemes.milstein import Milstein
from .schemes.semi_implicit_euler import SemiImplicitEuler
from .schemes.semi_implicit_milstein import SemiImplicitMilstein
from .schemes.tamed_euler import TamedEuler
from .solvers.fixed_point import FixedPointSolver
from .solvers.newton import NewtonSolver
from .solvers.scipy_root import ScipySolver

BUILTINS: dict[str, dict[str, type]] = {
    "models": {
        "all-pairs": DysonModel,
        "nearest-neighbour": NearestNeighbourModel,
        "sine-chain": SineChain,
        "dyson": DysonBrownianMotion,
        "dyson-ou": DysonOrnsteinUhlenbeck,
        "wishart": WishartProcess,
        "jacobi": JacobiProcess,
        "circular": CircularDyson,
    },
    "schemes": {
        "sim": SemiImplicitMilstein,
        "siem": SemiImplicitEuler,
        "euler": Euler,
        "milstein": Milstein,
        "tamed-euler": TamedEuler,
    },
    "solvers": {"newton": NewtonSolver, "fixed-point": FixedPointSolver, "scipy": ScipySolver},
    "brownian": {"seeded": SeededBrownianPath, "tree": BrownianTree, "array": ArrayBrownianPath},
}
