"""Trials of calls that name no scheme and no steps, on families that no rule was developed on.

Each family has one quantity whose mean and standard deviation are known at every time. Some also
have a condition whose chance is known.
"""

import functools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, linalg, special, stats

import noncolliding as nc

from .expectations import log_uniform, pick
from .verdicts import Verdict, accuracy_warnings

_CONFIDENCE = 0.999
_TOLERANCE, _STANDARD_ERRORS = 0.02, 3.3  # for a run: of the spread, and beyond that
_JUDGED_STEPS, _MOST_PATHS = 3e7, 100_000  # of all variables
_ONE_CORE = {"workers": 1, "progress": False}


class Problem(NamedTuple):
    model: Any
    x0: Any
    t_end: float
    moments: Callable  # of t: the quantity's mean and standard deviation
    quantity: Callable = lambda x, y: x[:, -1]
    y0: Any = None
    condition: dict | None = None  # options of `conditioned`
    log_chance: float = math.nan


class _One(nc.Model):
    def __init__(self, drift, diffusion=lambda t, x: 1.0, bounds=None):
        self.interaction = nc.Confined(nc.HardCore(1), bounds=bounds) if bounds else nc.HardCore(1)
        self._drift, self._diffusion = drift, diffusion

    def drift(self, t, x):
        return self._drift(t, x)

    def diffusion(self, t, x):
        return self._diffusion(t, x)


def _extended(interaction, extras, **members):
    methods = {name: staticmethod(m) if callable(m) else m for name, m in members.items()}
    return type("Family", (nc.ExtendedModel,), methods)(interaction, extras)


def _integral(function, start, end):
    return integrate.quad(function, start, end, limit=500)[0]


def seasonal_growth(rng):
    """A geometric Brownian motion with a periodic rate, killed at the rate c·log x."""
    s, swing, omega = rng.uniform(0.1, 0.5), rng.uniform(0, 3), log_uniform(rng, 2, 200)
    x0, t_end, c = log_uniform(rng, 0.01, 100), rng.uniform(0.5, 2), rng.uniform(0.5, 2)

    def log_mean(t):
        return math.log(x0) + swing * math.sin(omega * t) / omega

    def moments(t):
        return math.exp(log_mean(t)), math.exp(log_mean(t)) * math.sqrt(math.expm1(s * s * t))

    model = _One(lambda t, x: swing * np.cos(omega * t) * x, lambda t, x: s * x, (0, np.inf))
    area = t_end * math.log(x0) + swing * (1 - math.cos(omega * t_end)) / omega**2
    exact = (c * s) ** 2 * t_end**3 / 6 - c * (area - s * s * t_end**2 / 4)
    condition = {"rate": lambda t, x: c * np.log(x[:, 0])}
    return Problem(model, [x0], t_end, moments, condition=condition, log_chance=exact)


def oscillator(rng):
    """The noise acts on the velocity alone."""
    omega, t_end, x0 = log_uniform(rng, 1, 30), rng.uniform(0.5, 3), rng.uniform(0, 2)
    friction = omega * log_uniform(rng, 0.05, 3)
    noise, system = omega * math.sqrt(2 * friction), np.array([[0, 1], [-(omega**2), -friction]])

    def moments(t):
        flow, limit = linalg.expm(system * t), np.diag([1, omega**2])
        return flow[0, 0] * x0, math.sqrt((limit - flow @ limit @ flow.T)[0, 0])

    model = _extended(
        nc.HardCore(1),
        1,
        drift=lambda t, x, y: y,
        diffusion=lambda t, x, y: 0.0,
        extra_drift=lambda t, x, y: -(omega**2) * x - friction * y,
        extra_diffusion=lambda t, x, y: noise,
    )
    return Problem(model, [x0], t_end, moments, y0=[0.0])


def parting_ways(rng):
    """Under the drift k·tanh(kx), a path is a Brownian motion with the drift k or −k."""
    k, t_end = log_uniform(rng, 0.5, 8), log_uniform(rng, 0.3, 3)
    x0 = rng.uniform(0.1, 1) / k

    def moments(t):
        lead = math.tanh(k * x0)
        return x0 + k * t * lead, math.sqrt(t + (k * t) ** 2 * (1 - lead**2))

    def stays(drift):
        ends = special.ndtr((np.array([x0, -x0]) + drift * t_end) / math.sqrt(t_end))
        return (math.exp(drift * x0) * ends[0] - math.exp(-drift * x0) * ends[1]) / 2

    exact = math.log((stays(k) + stays(-k)) / math.cosh(k * x0))
    model, condition = _One(lambda t, x: k * np.tanh(k * x)), {"margin": lambda t, x: x[:, 0]}
    return Problem(model, [x0], t_end, moments, condition=condition, log_chance=exact)


def kicked_trap(rng):
    """Brief, smooth kicks of a particle in a trap, whose end is then observed."""
    rate, count = log_uniform(rng, 0.3, 30), int(rng.integers(1, 5))
    centres, sizes = rng.uniform(0.05, 0.95, count), rng.normal(0, 1, count)
    width, seen, blur = log_uniform(rng, 3e-4, 0.01), rng.normal(0, 2), rng.uniform(0.3, 1)

    def moments(t):
        passed = special.ndtr((t - centres) / width - rate * width)
        decays = np.exp((rate * width) ** 2 / 2 - rate * (t - centres))
        return sizes @ (passed * decays), math.sqrt(-math.expm1(-2 * rate * t) / (2 * rate))

    def drift(t, x):
        pairs = zip(sizes.tolist(), centres.tolist(), strict=True)
        kicks = sum(size * np.exp(-(((t - centre) / width) ** 2) / 2) for size, centre in pairs)
        return kicks / (width * math.sqrt(2 * math.pi)) - rate * x

    mean, spread = moments(1)
    seen, blur = mean + seen * spread, blur * spread
    exact = stats.norm.logpdf(seen, mean, math.hypot(spread, blur))
    condition = {"log_weights": {1.0: lambda x: stats.norm.logpdf(seen, x[:, 0], blur)}}
    return Problem(_One(drift), [0.0], 1.0, moments, condition=condition, log_chance=exact)


def shot_noise(rng):
    """Exponential jumps that decay, killed at the rate c·x."""
    decay, rate, c = log_uniform(rng, 0.5, 10), log_uniform(rng, 2, 20), rng.uniform(0.05, 0.3)

    def moments(t):
        variance = (2 * rate + 1) * -math.expm1(-2 * decay * t) / (2 * decay)
        return rate * -math.expm1(-decay * t) / decay, math.sqrt(variance)

    def exponent(t):
        weight = c * -math.expm1(-decay * t) / decay
        return weight**2 / 2 - rate * weight / (1 + weight)

    model = _extended(
        nc.HardCore(1),
        0,
        max_jump_rate=rate,
        drift=lambda t, x, y: -decay * x,
        jump=lambda t, x, y, random: (x - np.log(random.uniform(1)), y),
    )
    condition, exact = {"rate": lambda t, x: c * x[:, 0]}, _integral(exponent, 0, 1)
    return Problem(model, [0.0], 1.0, moments, condition=condition, log_chance=exact)


def hyperbolic_noise(rng):
    """The sinh of a Brownian motion, and its density at an end."""
    s, start, end = rng.uniform(0.2, 0.7), rng.uniform(-2, 2), rng.normal(0, 1.5)

    def moments(t):
        mean = math.sinh(start) * math.exp(s * s * t / 2)
        return mean, math.sqrt((math.cosh(2 * start) * math.exp(2 * s * s * t) - 1) / 2 - mean**2)

    model = _One(lambda t, x: s * s * x / 2, lambda t, x: s * np.sqrt(1 + x * x))
    exact = stats.norm.logpdf(end) - math.log(s * math.cosh(start + s * end))
    condition = {"x_end": [math.sinh(start + s * end)]}
    return Problem(model, [math.sinh(start)], 1.0, moments, condition=condition, log_chance=exact)


def cooling_pair(rng):
    """The log gap of two of Dyson's particles from a tie, on a clock that slows down."""
    beta, cooling = pick(rng, [1.0, 2.0, log_uniform(rng, 0.3, 8)]), log_uniform(rng, 0.1, 10)

    def moments(t):
        clock, half = -math.expm1(-cooling * t) / cooling, (beta + 1) / 2
        mean = (math.log(4 * clock) + special.digamma(half)) / 2
        return mean, math.sqrt(special.polygamma(1, half)) / 2

    model = _extended(
        nc.AllPairs(2, beta / 2),
        0,
        diffusion=lambda t, x, y: np.exp(-cooling * t / 2),
        strength=lambda t, y: np.exp(-cooling * t),
    )
    return Problem(model, [0.0, 0.0], 1.0, moments, lambda x, y: np.log(x[:, 1] - x[:, 0]))


def allele_share(rng):
    """A Wright–Fisher process as y, between two bounds."""
    pull, level, y0 = log_uniform(rng, 0.2, 10), rng.uniform(0.1, 0.9), rng.uniform(0, 1)
    system = [[0, 0, 0], [pull * level, -pull, 0], [0, 2 * pull * level + 1, -2 * pull - 1]]

    def moments(t):
        _, mean, square = linalg.expm(np.array(system) * t) @ [1, y0, y0**2]
        return mean, math.sqrt(square - mean**2)

    model = _extended(
        nc.HardCore(1),
        1,
        extra_bounds=(0, 1),
        extra_drift=lambda t, x, y: pull * (level - y),
        extra_diffusion=lambda t, x, y: np.sqrt(y * (1 - y)),
    )
    return Problem(model, [0.0], log_uniform(rng, 0.3, 3), moments, lambda x, y: y[:, 0], [y0])


def leading_rod(rng):
    """The highest of some rods from a tie, which are independent ones, sorted; under a ceiling."""
    d, length, ceiling = int(rng.integers(2, 9)), log_uniform(rng, 1e-3, 1e3), rng.uniform(0.3, 1)

    def power(k):
        return _integral(lambda z: d * z**k * stats.norm.pdf(z) * special.ndtr(z) ** (d - 1), -9, 9)

    def moments(t):
        return length * math.sqrt(t) * np.array([power(1), math.sqrt(power(2) - power(1) ** 2)])

    model = nc.OverdampedLangevin(nc.HardCore(d), mobility=length**2)
    condition = {"margin": lambda t, x: ceiling * length - x[:, -1]}
    exact = d * math.log(special.erf(ceiling / math.sqrt(2)))
    return Problem(model, np.zeros(d), 1.0, moments, condition=condition, log_chance=exact)


CONDITIONED = [
    seasonal_growth,
    parting_ways,
    kicked_trap,
    shot_noise,
    hyperbolic_noise,
    leading_rod,
]
FAMILIES = [*CONDITIONED, oscillator, cooling_pair, allele_share]


def verdict_with_no_steps(seed, name, answer):
    """`answer` gives a function that judges it, so that judging is not timed."""
    start, judge = time.perf_counter(), None
    with accuracy_warnings() as said:
        try:
            judge = answer()
        except nc.NoncollidingError as error:
            said.append(str(error))
    seconds = time.perf_counter() - start
    is_wrong, note = judge() if judge else (False, "refused")
    return Verdict(seed, name, is_wrong, tuple(said), not is_wrong, seconds, note)


def _trial(seed, families, call):
    rng, family = np.random.default_rng(seed), families[seed % len(families)]
    with accuracy_warnings():  # a model with β < 1 says that its particles collide
        problem = family(rng)
    answer = functools.partial(call, rng, nc.Simulator(problem.model, seed=seed), problem)
    return verdict_with_no_steps(seed, family.__name__.replace("_", " "), answer)


def against(found, exact):
    lower, upper = found.interval(_CONFIDENCE)
    note = f"{found}; exact {exact:.6g}, off by {(found.mean - exact) / found.error:.1f}"
    return lambda: (not lower <= exact <= upper, note)


def _estimate(rng, simulator, problem):
    """Of the quantity, or of its square."""
    power, (mean, spread) = pick(rng, [1, 2]), problem.moments(problem.t_end)

    def observable(x, y=None):
        return problem.quantity(x, y) ** power

    function = observable if problem.y0 is None else lambda x, y: observable(x, y)
    options = {"t_end": problem.t_end, "y0": problem.y0} | _ONE_CORE
    found = nc.estimate(simulator, problem.x0, function, **options)
    return against(found, mean if power == 1 else mean**2 + spread**2)


def _run(rng, simulator, problem):
    """A thousand paths are timed. Far more, on the same steps, are judged at each saved time."""
    times = problem.t_end * np.append(np.sort(rng.uniform(0.05, 1, rng.integers(0, 3))), 1)
    options = {"t_end": problem.t_end, "y0": problem.y0, "save_at": times} | _ONE_CORE
    record = simulator.run(problem.x0, paths=1000, **options).metadata

    def judge():
        paths = int(min(_JUDGED_STEPS / record["steps"] / len(problem.x0), _MOST_PATHS))
        result, worst = simulator.run(problem.x0, paths=paths, **options), -math.inf
        for k, t in enumerate(times):
            y = None if problem.y0 is None else result.extras[:, k]
            mean, spread = problem.moments(t)
            z = (problem.quantity(result.positions[:, k], y) - mean) / spread
            for each in z, ((z - z.mean()) ** 2 - 1) / 2:  # the errors of the mean and the spread
                noise = _STANDARD_ERRORS * each.std() / math.sqrt(paths)
                worst = max(worst, abs(each.mean()) - noise)
        return worst > _TOLERANCE, f"{result}; off by at least {worst:.1%}"

    return judge


def _conditioned(rng, simulator, problem):
    options = {"t_end": problem.t_end, "paths": 4000} | problem.condition | _ONE_CORE
    rare = nc.conditioned(simulator, problem.x0, **options)
    return against(rare.log_probability, problem.log_chance)


def try_estimate(seed, families=FAMILIES):
    return _trial(seed, families, _estimate)


def try_run(seed, families=FAMILIES):
    return _trial(seed, families, _run)


def try_conditioned(seed, families=CONDITIONED):
    return _trial(seed, families, _conditioned)
