"""Contract checks for authors of components.

Each takes an instance, returns None if it keeps its base class's contract, and otherwise raises
`ContractError` with the fault. All are seeded, take seconds at most, and need no test framework.
"""

from .of_noise import check_brownian
from .of_solves import check_interaction, check_solver
from .of_steps import check_model, check_scheme

__all__ = ["check_brownian", "check_interaction", "check_model", "check_scheme", "check_solver"]
