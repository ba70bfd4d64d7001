"""All-pairs forces with logarithmic barriers: on the line, between walls, and on the circle.

One family covers them. With g(u) = 1/u, or g(u) = ω cot(ωu) for a frequency ω > 0,

    F_i = Σ_j γ_ij g(x_i − x_j) + [mirrored] Σ_j γ_ij g(x_i + x_j)
          + lower_wall g(x_i) + upper_wall g(x_i − π/2).
"""

import math

from .core.jit import helper
from .core.lanes import Value, fma, splat
from .core.structs import Struct
from .core.views import Rows
from .elementary import sincos


class LogLaw(Struct):
    frequency: float = 0.0
    mirrored: bool = False
    lower_wall: float = 0.0
    upper_wall: float = 0.0


@helper
def repulsion(u: Value, frequency: float) -> tuple[Value, Value]:
    """g(u) and −g′(u)."""
    if frequency == 0.0:
        inverse = 1.0 / u
        return inverse, inverse * inverse
    sine, cosine = sincos(u * frequency)
    inverse = frequency / sine
    return inverse * cosine, inverse * inverse


@helper
def wall_terms(x: Value, law: LogLaw) -> tuple[Value, Value]:
    """The walls' force on a particle, and their stiffness."""
    force = stiffness = splat(0.0, x)
    for strength, wall in (law.lower_wall, 0.0), (law.upper_wall, math.pi / 2):
        if strength != 0.0:
            push, weight = repulsion(x - wall, law.frequency)
            force, stiffness = fma(push, strength, force), fma(weight, strength, stiffness)
    return force, stiffness


@helper
def add_walls_to_rows(law: LogLaw, x: Rows, h: float, excess: Rows, rhs: Rows) -> None:
    """Add h times the walls' force to rhs, and h times their stiffness to excess."""
    for i in range(len(x) if law.lower_wall or law.upper_wall else 0):
        force, stiffness = wall_terms(x[i], law)
        rhs[i], excess[i] = fma(force, h, rhs[i]), fma(stiffness, h, excess[i])
