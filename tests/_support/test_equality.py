"""Plain subclasses of our frozen classes: when they are equal, and what they show."""

import functools
import pickle

import attrs
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import noncolliding as nc


class Trap(nc.DysonModel):
    def __init__(self, pull):
        super().__init__(3, 1.0)
        self.pull = pull


class SlottedTrap(nc.DysonModel):
    __slots__ = ("pull",)

    def __init__(self, pull):
        super().__init__(3, 1.0)
        self.pull = pull


class OwnInteraction(nc.DysonModel):
    def __init__(self, pull):
        super().__init__(3, 1.0)
        self.interaction = nc.Confined(self.interaction, bounds=(0, pull))


class Spring:
    def __init__(self, stiffness):
        self.stiffness = stiffness

    def force(self, x):
        return -self.stiffness * x


@pytest.mark.parametrize(
    "make",
    [
        lambda k: Trap(lambda x: -k * x),
        lambda k: Trap(Spring(k).force),
        lambda k: Trap(CubicSpline([0, 1, 2], [0, k, 0])),
        lambda k: Trap({"parts": [functools.partial(np.multiply, k)]}),
        lambda k: Trap(np.append(np.zeros(20_000), k)),
        SlottedTrap,
        OwnInteraction,
    ],
)
def test_models_that_differ_are_unequal(make):
    one, other = make(1), make(5)
    identity = functools.cache(lambda model: model)
    assert one == one and one != other
    assert identity(one) is one and identity(other) is other
    assert nc.Simulator(one, seed=1) != nc.Simulator(other, seed=1)


@pytest.mark.parametrize(
    "pull", [2.0, np.sin, np.arange(3.0), [1, {"a": "b"}], functools.partial(np.add, 1)]
)
def test_models_that_are_known_to_be_the_same_are_equal(pull):
    model = Trap(pull)
    for same in Trap(pull), pickle.loads(pickle.dumps(model)):
        assert model == same and hash(model) == hash(same)


def test_repr_shows_what_a_subclass_keeps():
    class Stiff(nc.DysonModel):
        def __init__(self, particles, gamma, stiffness=1.0):
            super().__init__(particles, gamma)
            self.stiffness = stiffness

    class Named(Stiff):
        def __repr__(self):
            return "mine"

    class Stiffer(Stiff):
        pass

    model = Stiff(3, 1.0, stiffness=5.0)
    assert repr(model).endswith("Stiff(particles=3, gamma=1.0, stiffness=5.0)")
    assert repr(attrs.evolve(model, gamma=2.0)).endswith("gamma=2.0, stiffness=1.0)")
    assert repr(Stiffer(3, 1.0)).endswith("Stiffer(particles=3, gamma=1.0, stiffness=1.0)")
    assert repr(Named(3, 1.0)) == "mine"
