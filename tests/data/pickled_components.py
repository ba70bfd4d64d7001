"""The components behind fourth_release_components.pickle, which release 0.4.0 wrote.

That file maps each name to two pickles of a simulator or an observable, made before and after a
run, and to the run's outcome. Do not edit the cases.
"""

import pickle
import sys
import warnings

import numpy as np

import noncolliding as nc

X0 = [0.3, 0.6, 0.9]


def inverse_square(r):
    return r**-2.0


def inverse_square_slope(r):
    return -2 * r**-3.0


def cut_off(r):
    return np.where(r < 0.5, 1 / r, 0)


def quartic(x):
    return -(x**3)


def spring(t, x):
    return -x


def graded(t, x):
    return 1 + np.tanh(x) / 2


def last(x):
    return x[:, -1]


def room(t, x):
    return 2 - x[:, -1]


def is_beyond(t, x):
    return x[:, -1] > 1


class Tilted(nc.DysonModel):
    def __init__(self, pull):
        super().__init__(3, 1.0)
        self.pull = pull

    def drift(self, t, x):
        return -self.pull * x


class Labelled(nc.PairRepulsion):
    def __init__(self, label):
        super().__init__(3, inverse_square)
        self.label = label


def simulators():
    interactions = {
        "AllPairs": nc.AllPairs(3, 1 + np.eye(3)),
        "NearestNeighbours": nc.NearestNeighbours(3, [1, 2]),
        "HalfLine": nc.HalfLine(3, 1, wall=1),
        "Interval": nc.Interval(3, 1, lower=1, upper=0),
        "Circle": nc.Circle(3, 1),
        "PairRepulsion": nc.PairRepulsion(3, inverse_square, inverse_square_slope),
        "a cut-off": nc.PairRepulsion(3, cut_off),
        "Confined": nc.Confined(nc.AllPairs(3, 1), quartic),
        "a box": nc.Confined(nc.HardCore(3, length=0.1), bounds=(0, 2)),
        "HardCore": nc.HardCore(3, period=2),
        "a user's interaction": Labelled("own"),
    }
    models = {name: nc.BrownianParticles(each) for name, each in interactions.items()} | {
        "DysonModel": nc.DysonModel(3, 1),
        "NearestNeighbourModel": nc.NearestNeighbourModel(3, 1),
        "OverdampedLangevin": nc.OverdampedLangevin(nc.AllPairs(3, 1), spring, mobility=graded),
        "a mixture": nc.OverdampedLangevin(nc.HardCore(3), mobility=[0.2, 1, 3]),
        "SineChain": nc.SineChain(3),
        "DysonBrownianMotion": nc.DysonBrownianMotion(3, 2),
        "DysonOrnsteinUhlenbeck": nc.DysonOrnsteinUhlenbeck(3, 2, 1),
        "WishartProcess": nc.WishartProcess(3, 5, 2),
        "JacobiProcess": nc.JacobiProcess(3, 5, 6, 2),
        "CircularDyson": nc.CircularDyson(3, 2),
        "a user's model": Tilted(0.5),
    }
    schemes = [nc.SemiImplicitEuler, nc.StrangSplitting, nc.Euler, nc.Milstein, nc.TamedEuler]
    sources = [
        nc.BrownianTree(1),
        nc.ArrayBrownianPath(np.random.default_rng(1).normal(0, 0.05, (4, 4, 3))),
        nc.CorrelatedBrownianPath((1 + np.eye(3)) / 2, seed=1),
    ]
    options = [
        *({"scheme": scheme(), "seed": 1} for scheme in schemes),
        *({"solver": solver(), "seed": 1} for solver in (nc.FixedPointSolver, nc.ScipySolver)),
        *({"brownian": source} for source in sources),
    ]
    return {name: nc.Simulator(model, seed=1) for name, model in models.items()} | {
        type(next(iter(each.values()))).__name__: nc.Simulator(nc.SineChain(3), **each)
        for each in options
    }


def observables():
    running = nc.TimeIntegral, nc.RunningMaximum, nc.RunningMinimum, nc.Survival, nc.ExitTime
    return {kind.__name__: kind(room) for kind in running} | {
        "Final": nc.Final(last),
        "FirstPassage": nc.FirstPassage(is_beyond),
    }


def outcome(component):
    options = {"t_end": 0.01, "steps": 4, "paths": 4}
    if isinstance(component, nc.Simulator):
        return component.run(X0, **options).final
    with warnings.catch_warnings(action="ignore", category=nc.AccuracyWarning):
        simulator = nc.Simulator(nc.DysonModel(3, 1), seed=1)
        return nc.estimate(simulator, X0, component, bias=False, **options).mean


def write(path):
    records = {}
    for name, component in (simulators() | observables()).items():
        fresh, values = pickle.dumps(component), np.asarray(outcome(component)).tolist()
        records[name] = fresh, pickle.dumps(component), values
    with open(path, "wb") as file:
        pickle.dump(records, file)


if __name__ == "__main__":
    from data import pickled_components  # so that the pickles do not name __main__

    pickled_components.write(sys.argv[1])
