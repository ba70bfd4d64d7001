import attrs
import numpy as np
import pytest
from helpers import SMALL_MODELS, run

import noncolliding as nc

X0 = [0, 1, 2]


COMPONENTS = [
    *SMALL_MODELS.values(),
    *(model.interaction for model in SMALL_MODELS.values()),
    *(nc.NewtonSolver(), nc.FixedPointSolver(), nc.ScipySolver(), nc.TamedEuler()),
    *(nc.SeededBrownianPath(), nc.BrownianTree(), nc.Final(np.sin)),
]


@pytest.mark.parametrize("decorate", [lambda cls: cls, attrs.frozen], ids=["plain", "attrs"])
@pytest.mark.parametrize("component", COMPONENTS, ids=lambda c: type(c).__name__)
def test_a_class_attribute_that_a_field_would_hide_is_refused(component, decorate):
    fields = attrs.fields(type(component))
    required = {f.name: getattr(component, f.name) for f in fields if f.default is attrs.NOTHING}
    for field in fields:
        subclass = decorate(type("Hot", (type(component),), {field.name: 77}))
        with pytest.raises(nc.ContractError, match=f"Hot sets {field.name} = 77"):
            subclass(**required)


def test_fields_may_be_set_in_the_ways_that_take_effect():
    class PassedOn(nc.DysonBrownianMotion):
        sigma = 2.0

        def __init__(self):
            super().__init__(3, 2, sigma=self.sigma)

    @attrs.frozen
    class Declared(nc.DysonBrownianMotion):
        sigma: float = 2.0

    class TooEarly(nc.DysonBrownianMotion):
        def __init__(self):
            self.sigma = 2.0
            super().__init__(3, 2)

    expected = run(nc.DysonBrownianMotion(3, 2, sigma=2), X0).final
    np.testing.assert_array_equal(run(PassedOn(), X0).final, expected)
    with pytest.raises(nc.ContractError, match="Declared declares beta or sigma again"):
        Declared(3, 2)
    with pytest.raises(nc.ContractError, match="TooEarly sets sigma"):
        TooEarly()


def test_a_plain_subclass_keeps_the_methods_that_it_was_written_with():
    class Trap(nc.DysonModel):
        def __init__(self, stiffness):
            super().__init__(3, 1.0)
            self.stiffness = stiffness

    written = dict(vars(Trap))
    assert Trap(1) == Trap(1) != Trap(2)
    assert {name for name, member in vars(Trap).items() if written.get(name) is not member} == {
        "__setattr__"
    }
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        Trap(1).gamma = 2.0


def test_a_mixin_and_a_parent_can_lose_a_field_too():
    class Hot:
        sigma = 2.0

    class Mixed(Hot, nc.DysonBrownianMotion):
        pass

    for kind in Mixed, type("Child", (Mixed,), {}), attrs.frozen(type("Child", (Mixed,), {})):
        with pytest.raises(nc.ContractError, match="sets sigma = 2"):
            kind(3, 2)
