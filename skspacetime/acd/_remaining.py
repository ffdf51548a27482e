"""The Lagrange multiplier test for dependence that a duration model has left."""

from dataclasses import replace

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.acd._events import Events
from skspacetime.acd._model import Model
from skspacetime.acd._report import completed, error_bounds

_NUDGE = 1e-6


def remaining_dependence(model: Model, events: Events, lags: int) -> tuple[float, int]:
    """The robust form of Meitz and Teräsvirta's statistic, and the number of events."""
    slots = np.flatnonzero(events.informative)
    bounds = error_bounds(model, events, events.run(model), slots)
    surprises = np.zeros(len(events.length) + lags)
    surprises[slots] = completed(model, bounds, np.random.default_rng(0).random(len(slots)))[0] - 1
    earlier = slots[:, None] - np.arange(1, lags + 1)
    is_same_run = (
        np.searchsorted(events.ends, earlier) == np.searchsorted(events.ends, slots)[:, None]
    )
    lagged, slopes = surprises[earlier] * is_same_run, _slopes(model, events, slots)
    # What the estimates could have taken up is no evidence, so it is projected out.
    unexplained = lagged - slopes @ np.linalg.lstsq(slopes, lagged, rcond=1e-6)[0]
    products = unexplained * surprises[slots, None]
    weights = np.linalg.lstsq(products, np.ones(len(slots)), rcond=None)[0]
    return float(products.sum(axis=0) @ weights), len(slots)


def _slopes(model: Model, events: Events, slots: Array) -> Array:
    """Of each event's ln ψ in each coefficient, scaled to unit length."""

    def log_expected(values: Array) -> Array:
        coef, effect = np.split(values, [model.coef.size])
        nudged = replace(model, coef=coef.reshape(model.coef.shape), effect=effect)
        tape = events.run(nudged).tape
        return np.log(nudged.expected(tape.level[slots], tape.factor[slots]))

    point = np.r_[model.coef.ravel(), model.effect]
    slopes = np.array([log_expected(point + step) for step in _NUDGE * np.eye(len(point))])
    slopes -= log_expected(point)
    return slopes.T / np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
