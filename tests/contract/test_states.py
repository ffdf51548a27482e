from typing import get_type_hints, is_typeddict

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster as SktimeNaive

from skspacetime import NaiveForecaster, SeasonalStandardizer, SSATransformer
from skspacetime._core.states import REBUILT
from skspacetime._series.screen import Screening
from skspacetime.compose import SktimeForecaster
from tests.contract.estimators import FORGETFUL, fitted, name_of, traffic

X = traffic()[:, [0, 1, 2, 0, 1, 2, 0]] * np.arange(1, 8)
STATEFUL = [
    model
    for model in (fitted(e, X) for e in FORGETFUL if getattr(e, "weights", None) is None)
    if getattr(model, "_state_", None)
]


def take_sites(kind, state, n_sites, kept):
    """The state of the sites at these positions, by the annotations of its ``kind``."""
    taken = dict(state)
    for name, hint in get_type_hints(kind, include_extras=True).items():
        if is_typeddict(hint):
            taken[name] = take_sites(hint, state[name], n_sites, kept)
        for axis in getattr(hint, "__metadata__", ()):
            if axis == REBUILT:
                taken[name] = {}
                continue
            starts = np.arange(0, state[name].shape[axis], n_sites)
            taken[name] = state[name].take(np.add.outer(starts, kept).ravel(), axis)
    return taken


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


def test_an_sktime_wrapper_answers_for_the_sites_taken_from_its_state():
    kept, model = np.array([5, 1]), SktimeForecaster(SktimeNaive("mean", window_length=5))
    whole, part = fitted(model, X[:-9]).update(X[-9:]), fitted(model, X[:-9, kept])
    part.update(np.zeros((9, 2)))
    part._state_ = take_sites(whole._state_type, whole._state_, 7, kept)
    assert_allclose(part.forecast(1)[0], X[-5:, kept].mean(axis=0))


def test_so_it_does_for_the_screen():
    model, kept = NaiveForecaster(screen_faults=True, horizon=2), np.array([5, 1])
    taken = take_sites(Screening, fitted(model, X)._screening_, 7, kept)
    for ours, theirs in zip(
        arrays(taken), arrays(fitted(model, X[:, kept])._screening_), strict=True
    ):
        assert_allclose(ours, theirs)
