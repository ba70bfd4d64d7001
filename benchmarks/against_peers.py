"""Our steps beside the peers', their crossings, and the time to a given error."""

import warnings

import numpy as np
import peers
from harness import Row, at_least, at_most, markdown, side_by_side
from models import DYSON_START, PAPER_START, Crowd, ours, through_numpy

import noncolliding as nc

STEPS, PATHS = 256, 16_384
# sdeint takes one path a call, so its cost for each path does not depend on their number.
SDEINT_PATHS = 128
TARGET_ERROR = 1e-3


def paper_example():
    """Return rows, and the nanoseconds for each particle and step with the first call's excess."""
    size, crowd = {"steps": STEPS, "paths": PATHS}, Crowd(10, 1.0)
    timings = side_by_side(
        {
            "SIM": ours(crowd, PAPER_START, **size),
            "SIM, one thread": ours(crowd, PAPER_START, workers=1, **size),
            "SIM, through numpy": through_numpy(ours(crowd, PAPER_START, **size)),
            "SIEM": ours(crowd, PAPER_START, scheme="siem", **size),
            "splitting": ours(crowd, PAPER_START, scheme="splitting", **size),
            "pyito Euler": peers.with_pyito("chain", "euler_maruyama", PAPER_START, **size),
            "pyito Milstein": peers.with_pyito("chain", "milstein", PAPER_START, **size),
            "diffrax Euler": peers.with_diffrax("chain", "Euler", PAPER_START, **size),
        },
        rounds=7,
    )
    timings |= side_by_side(
        {
            "diffrax ItoMilstein": peers.with_diffrax("chain", "ItoMilstein", PAPER_START, **size),
            "sdeint Euler": peers.with_sdeint(
                "chain", "itoEuler", PAPER_START, STEPS, SDEINT_PATHS
            ),
        },
        rounds=1,
    )
    costs = {
        name: timing.seconds * 1e9 / (10 * STEPS * (SDEINT_PATHS if "sdeint" in name else PATHS))
        for name, timing in timings.items()
    }
    rows = [
        at_least(f"Paper's example: {own}, speed over {peer}", costs[peer] / costs[own], target)
        for own, peer, target in [
            ("SIM", "pyito Milstein", 7),
            ("SIM", "diffrax ItoMilstein", 40),
        ]
    ]
    rows.append(
        at_least(
            "Paper's example: two threads over one", costs["SIM, one thread"] / costs["SIM"], 1.7
        )
    )
    compilation = {name: max(t.first - t.seconds, 0) for name, t in timings.items()}
    return rows, costs, compilation


def small_dyson():
    size = {"steps": STEPS, "paths": 4096}
    model = nc.DysonBrownianMotion(10, 2)
    timings = side_by_side(
        {
            "ours": ours(model, DYSON_START, **size),
            "ours alone": ours(model, DYSON_START, workers=1, **size),
            "numpy": peers.with_numpy(DYSON_START, paths_innermost=False, **size),
            "tuned": peers.with_numpy(DYSON_START, paths_innermost=True, **size),
            "pyito": peers.with_pyito("dyson", "euler_maruyama", DYSON_START, **size),
            "diffrax": peers.with_diffrax("dyson", "Euler", DYSON_START, **size),
        },
        rounds=5,
    )
    speed = {name: timing.seconds / timings["ours"].seconds for name, timing in timings.items()}
    work = "Dyson, d = 10, 4,096 paths: speed over"
    return [
        at_least(f"{work} batched numpy Euler", speed["numpy"], 1),
        at_least(f"{work} hand-tuned numpy Euler", speed["tuned"], 1),
        Row(
            f"{work} hand-tuned numpy Euler, one thread each",
            f"{speed['tuned'] / speed['ours alone']:.3g}×",
        ),
        Row(f"{work} pyito Euler", f"{speed['pyito']:.3g}×"),
        Row(f"{work} diffrax Euler", f"{speed['diffrax']:.3g}×"),
    ]


def one_path():
    size = {"steps": 100_000, "paths": 1}
    timings = side_by_side(
        {
            "ours": ours(Crowd(10, 1.0), PAPER_START, save_at="steps", **size),
            "sdeint": peers.with_sdeint("chain", "itoEuler", PAPER_START, **size),
            "pyito": peers.with_pyito("chain", "milstein", PAPER_START, every_step=True, **size),
            "diffrax": peers.with_diffrax("chain", "Euler", PAPER_START, every_step=True, **size),
        },
        rounds=7,
    )
    slower = {name: timings["ours"].seconds / timing.seconds for name, timing in timings.items()}
    work = "One path, 10⁵ steps, all saved: our time over"
    return [
        Row(f"{work} sdeint Euler's", f"{slower['sdeint']:.3g}×"),
        at_most(f"{work} pyito Milstein's", slower["pyito"], 1.5, "×"),
        at_most(f"{work} diffrax Euler's", slower["diffrax"], 1, "×"),
    ]


def crossings():
    size = {"steps": STEPS, "paths": 2000}
    model, options = nc.DysonBrownianMotion(10, 2), {"every_step": True, **size}
    runs = {
        "noncolliding SIM": lambda: ours(model, DYSON_START, save_at="steps", **size)().positions,
        "pyito Euler": peers.with_pyito("dyson", "euler_maruyama", DYSON_START, **options),
        "pyito Milstein": peers.with_pyito("dyson", "milstein", DYSON_START, **options),
        "diffrax Euler": peers.with_diffrax("dyson", "Euler", DYSON_START, **options),
        "diffrax ItoMilstein": peers.with_diffrax("dyson", "ItoMilstein", DYSON_START, **options),
        "sdeint Euler": peers.with_sdeint("dyson", "itoEuler", DYSON_START, **options),
    }
    shares = {name: 1 - (np.diff(run()) > 0).all(axis=(1, 2)).mean() for name, run in runs.items()}
    return markdown(["method", "paths that crossed"], [[n, f"{s:.1%}"] for n, s in shares.items()])


def time_to_error(costs):
    """The peers take no given increments, so their errors are those of our same formulas."""
    steps = [2**k for k in range(4, 13)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.CollisionWarning)
        comparison = nc.compare(
            nc.Simulator(nc.SineChain(), seed=1),
            PAPER_START,
            schemes=["sim", "siem", "splitting", "euler", "milstein"],
            t_end=1.0,
            steps=steps,
            reference=2**16,
            paths=2000,
            progress=False,
        )
    curves, rows = {}, []
    for name, cost in costs.items():
        if "," in name:
            continue
        study = comparison[
            "milstein" if "Milstein" in name else "euler" if "Euler" in name else name.lower()
        ]
        seconds = cost * 1e-9 * 10 * PATHS * study.steps
        curves[name] = seconds, study.errors
        cells = []
        for wanted in 10 * TARGET_ERROR, TARGET_ERROR:
            enough = np.flatnonzero(study.errors <= wanted)
            cells.append(
                f"{seconds[enough[0]]:.3g} s ({steps[enough[0]]} steps)"
                if len(enough)
                else f"over {seconds[-1]:.3g} s"
            )
        rows.append([name, *cells])
    header = ["method", f"L² error {10 * TARGET_ERROR:g}", f"L² error {TARGET_ERROR:g}"]
    return markdown(header, rows), curves
