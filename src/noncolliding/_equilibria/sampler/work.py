"""Counting a sampler's work, so that a call ends in bounded time and a seed has one answer.

The unit is about a nanosecond of one core, as measured for the built-in forces. No clock is read.
"""

import attrs

_A_CALL, _A_ROW, _A_PARTICLE = 110_000, 130, 20  # of the score
_WHOLE = 20e9  # for one call at effort=1
_RESERVE = 3.0  # times that, if no effort was given
_USUAL_SAMPLES, _FEW_PARTICLES = 4000, 12
MORE_EFFORT = "If the chains are only slow, raise effort=, which bounds the work."


def work_of(calls: float, rows: float, particles: int) -> float:
    return calls * _A_CALL + rows * (_A_ROW + _A_PARTICLE * particles)


@attrs.define
class Budget:
    """A task that runs elsewhere gets a `share`, and sends back what it spent."""

    left: float
    spent: float = 0.0
    reserve: float = 0.0  # for drawing again, from chains that had not mixed

    @classmethod
    def of_a_call(cls, effort: float | None, samples: int, particles: int) -> "Budget":
        whole = _WHOLE * max(1, samples / _USUAL_SAMPLES) * max(1, particles / _FEW_PARTICLES)
        return cls(whole, reserve=_RESERVE * whole) if effort is None else cls(effort * whole)

    def share(self, fraction: float) -> "Budget":
        return Budget(fraction * max(self.left, 0.0), reserve=fraction * self.reserve)

    def spend_on_a_repeat(self, work: float) -> bool:
        """From the reserve first. Tell whether it could be afforded."""
        if work > self.reserve + max(self.left, 0.0):
            return False
        self.spend(max(work - self.reserve, 0.0))
        self.reserve = max(self.reserve - work, 0.0)
        return True

    def spend(self, work: float) -> None:
        self.left -= work
        self.spent += work
