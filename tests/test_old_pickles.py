"""Public components that release 0.4.0 pickled, before and after a run."""

import pickle

import numpy as np
import pytest
from data import pickled_components
from helpers import DATA

RECORDS = pickle.loads((DATA / "fourth_release_components.pickle").read_bytes())


@pytest.fixture(scope="module")
def built_today():
    return pickled_components.simulators() | pickled_components.observables()


@pytest.mark.pinned_noise
@pytest.mark.parametrize("name", RECORDS)
def test_they_load_and_give_the_same_numbers(name, built_today):
    *pickles, expected = RECORDS[name]
    for component in map(pickle.loads, pickles):
        assert component == built_today[name]
        assert np.allclose(pickled_components.outcome(component), expected, rtol=1e-9, atol=0)
