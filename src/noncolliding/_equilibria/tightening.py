"""Stiffening the spring until many chains lie in the event, and looking for its other pieces."""

import math
from typing import NamedTuple, NoReturn

import attrs
import numpy as np

from .._support.arrays import Array
from .._support.context import current, using
from ..errors import ArgumentError, SolverError
from .normaliser import rough_log_densities
from .sampler.scales import Scales
from .sampler.target import Target
from .sampler.tuning import Start, chain_count, settled
from .sampler.wells import WellScan
from .spring import Spring

ENOUGH_IN_THE_EVENT = 0.25  # a share of the samples. A stiffer spring would slow the chains more.
_OVERDRAFT = 0.5  # of the work so far. The later stages must then do with less.
_STIFFENING = 4.0  # from one stage to the next
_MOST_STAGES = 20  # they resolve an event that is a millionth of the margin's spread thick
_STALLED_STAGES = 4  # in which the shortfall has not halved, though the spring is 256 times stiffer
_ONE_SPREAD = 0.6  # the share of a chain's moves that are about as short as the law is wide
_SCOUTS_A_CHAIN = 4
_SCOUTS_GAP_GROWTH = 2.0  # the mean change of one gap's logarithm
# A scout is dropped if its log-density is below the best by this much, and by so many spreads more.
_NEGLIGIBLE, _NEGLIGIBLE_SPREADS = 6.0, 5.0


class Tightened(NamedTuple):
    """It holds none of the user's code, so any worker can send it back."""

    stiffness: float
    rows: Array  # positions, of which the last are those of the chains
    is_in_pieces: bool  # or at least not convex
    work: float = 0.0  # that it took


def pulled(free: Target, spring: Spring, found: Tightened, seen: Array) -> tuple[Target, Start]:
    """The target under the spring, and where its chains start. `seen` are rows of the free law."""
    rows, chains = found.rows, chain_count(found.rows.shape[1])
    moves = rows[chains:] - rows[:-chains]  # of each chain, so that most are within one piece
    coordinates = free.coordinates.anchored(moves)
    probes = free.working(np.vstack([seen[:chains], rows[-chains:]]))
    spring = attrs.evolve(spring, stiffness=found.stiffness).fitted(probes)
    width = np.quantile(np.abs(coordinates.centre(moves)), _ONE_SPREAD)
    start = Start(Scales(rows[-1:], float(width)), rows[:0], rows[-chains:], found.is_in_pieces)
    return attrs.evolve(free, coordinates=coordinates, tilt=spring), start


def _refuse_event(shortfall: float) -> NoReturn:
    raise ArgumentError(
        "No state was found in which every margin is positive: the nearest still fell short by "
        f"{shortfall:.2g} of the margin's spread, however hard it was pulled. The event is "
        "impossible or has no volume, or the margin is flat or has a dip on the way to it. Check "
        "its signs, and that it respects the particles' order."
    )


def _scouts(free: Target, spring: Spring, seen: Array, rng: np.random.Generator) -> Array:
    """Rows of the event, among free ones that have been stretched, torn apart and shifted."""
    coordinates, count = free.coordinates, len(seen)
    u = coordinates.of(seen)
    logs = u[:, coordinates.has_centre :]
    is_stretched, is_torn, is_shifted = rng.random((3, count)) < 0.5
    if logs.size:
        logs += (is_stretched * rng.standard_normal(count))[:, None]
        torn = np.arange(count), rng.integers(logs.shape[1], size=count)
        logs[torn] += is_torn * rng.exponential(_SCOUTS_GAP_GROWTH, count)
    if coordinates.has_centre:
        size = np.ptp(np.quantile(seen, [0.05, 0.95]))
        u[:, 0] += is_shifted * size * rng.standard_cauchy(count)
    u = u[np.isfinite(free.gradient(u)).all(axis=1)]
    return coordinates.positions(u[spring.holds(free.working_at(u))])


def _is_convex(free: Target, spring: Spring, rows: Array, rng: np.random.Generator) -> bool:
    """As far as the midpoints of these rows of the event show."""
    x = free.working(rows)
    return bool(spring.holds((x + rng.permutation(x)) / 2).all())


def _likely_ones(target: Target, rows: Array, count: int) -> Array:
    """That many rows, from the likeliest to the least likely that still matters."""
    u = target.coordinates.of(rows)
    logs = np.nan_to_num(rough_log_densities(target, u), nan=-np.inf)
    least = logs.max() - _NEGLIGIBLE - _NEGLIGIBLE_SPREADS * math.sqrt(u.shape[1] / 2)
    ranked = np.argsort(-logs)[: np.count_nonzero(logs >= least)]
    return rows[ranked[np.linspace(0, len(ranked) - 1, count).astype(int)]]  # type: ignore[no-any-return]


def _stiffened(
    free: Target, spring: Spring, seen: Array, wells: WellScan, rng: np.random.Generator
) -> Tightened:
    found, shortfalls, advance = Tightened(1 / _STIFFENING, seen, False), [], current.advance
    while spring.holds(x := free.working(found.rows)).mean() < ENOUGH_IN_THE_EVENT:
        shortfalls.append(float(np.quantile(spring.shortfall(x), ENOUGH_IN_THE_EVENT)))
        recent = shortfalls[-_STALLED_STAGES - 1 :]
        is_stalled = len(recent) > _STALLED_STAGES and recent[-1] > recent[0] / 2
        if is_stalled or len(shortfalls) > _MOST_STAGES:
            _refuse_event(spring.shortfall(x).min())
        if free.budget is not None and free.budget.left < -_OVERDRAFT * free.budget.spent:
            raise SolverError(
                "The chains had not reached the event when the bound on the work was met: a "
                f"quarter of them were within {shortfalls[-1]:.2g} of the margin's spread. Raise "
                "effort=."
            )
        found = found._replace(stiffness=_STIFFENING * found.stiffness)
        with using(advance=None):
            found = found._replace(rows=settled(*pulled(free, spring, found, seen), wells, rng))
        if advance is not None:
            advance(2 / _MOST_STAGES)
    return found


def tightened(
    free: Target, spring: Spring, seen: Array, wells: WellScan, rng: np.random.Generator
) -> Tightened:
    """From the free law's rows and wells."""
    found = _with_other_pieces(free, spring, seen, wells, rng)
    return found._replace(work=0.0 if free.budget is None else free.budget.spent)


def _with_other_pieces(
    free: Target, spring: Spring, seen: Array, wells: WellScan, rng: np.random.Generator
) -> Tightened:
    found, chains = _stiffened(free, spring, seen, wells, rng), chain_count(seen.shape[1])
    scouts = _scouts(free, spring, seen, rng)
    within = found.rows[spring.holds(free.working(found.rows))]
    if _is_convex(free, spring, np.vstack([within, scouts]), rng):
        return found
    found = found._replace(is_in_pieces=True)
    target, start = pulled(free, spring, found, seen)
    candidates = np.vstack([found.rows[-chains:], scouts[: _SCOUTS_A_CHAIN * chains]])
    for _ in range(2):  # scouts start far out, so they need two warm-ups
        visited = settled(target, start._replace(chains=candidates), wells, rng)
        candidates = visited[-len(candidates) :]
    return found._replace(rows=np.vstack([found.rows, _likely_ones(target, candidates, chains)]))
