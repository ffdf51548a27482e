from typing import get_type_hints

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skspacetime import NaiveForecaster, SeasonalStandardizer, SSATransformer
from skspacetime._core.states import take_sites
from tests.contract.estimators import FORGETFUL, fitted, name_of, traffic

X = traffic()[:, [0, 1, 2, 0, 1, 2, 0]] * np.arange(1, 8)
STATEFUL = [
    model
    for model in (fitted(e, X) for e in FORGETFUL if getattr(e, "weights", None) is None)
    if getattr(model, "_state_", None)
]


def arrays(state):
    for value in state.values():
        yield from arrays(value) if isinstance(value, dict) else [np.asarray(value)]


@pytest.mark.parametrize("model", STATEFUL, ids=name_of)
def test_a_state_declares_every_axis_of_sites(model):
    assert model._state_.keys() == get_type_hints(model._state_type).keys()
    taken = take_sites(model._state_type, model._state_, 7, np.array([5, 1]))
    for before, after in zip(arrays(model._state_), arrays(taken), strict=True):
        assert after.size * 7 == before.size * 2 or 7 not in before.shape


@pytest.mark.parametrize(
    "model", [NaiveForecaster(12, 3), SeasonalStandardizer(12), SSATransformer(9, 2)]
)
def test_taking_sites_gives_the_state_of_those_sites_alone(model):
    whole, kept = fitted(model, X), np.array([5, 1])
    taken = take_sites(whole._state_type, whole._state_, 7, kept)
    for ours, theirs in zip(arrays(taken), arrays(fitted(model, X[:, kept])._state_), strict=True):
        assert_allclose(ours, theirs)
