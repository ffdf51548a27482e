"""Forecasts and intervals from a model, its calibration and its bounds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array, State
from skspacetime._series import intervals as _intervals
from skspacetime._series.faults import without_faults
from skspacetime.starima._process.model import (
    Model,
    cold_state,
    forecast_ahead,
    rolling_forecasts,
    run,
)

_TRACKED = ("gap", "unrest", "widening", "negative")


class Predictor(TypedDict):
    model: Model
    calibration: _intervals.Calibration | None
    bounds: Any
    screen: tuple[Array, int] | None  # fault limits, and the training rows that they apply to


def initial_state(predictor: Predictor) -> State:
    model = predictor["model"]
    shape = model["horizon"], len(model["variance"])
    level = model["level"]
    # A plain mean below zero shows that the site has been there.
    negative = (level["mean"] < 0) & (level["drift"] == 0) & ~level["exog_coef"].any(axis=0)
    state = cold_state(model) | _intervals.calm_state(*shape)
    return state | {"negative": np.tile(negative, (shape[0], 1))}


@dataclass
class Pass:
    """A pass over some rows. ``origin`` is what was known ``horizon`` rows before each."""

    predictor: Predictor
    state: State
    rows: Rows

    def __post_init__(self) -> None:
        if self.predictor["screen"] is not None:
            self.rows = without_faults(self.rows, *self.predictor["screen"])
        model, calibration, rows = self.predictor["model"], self.predictor["calibration"], self.rows
        self.trace, self.after = run(model, self.state, rows)
        self.origin = last = latest(self.state)
        self.after |= {name: self.state[name] for name in _TRACKED}
        if not rows.complete or self.state["gap"].any():
            self._track("gap", _intervals.gaps_after(last["gap"], rows))
        if self.predictor["bounds"] == "auto":
            self._track("negative", last["negative"] | np.logical_or.accumulate(rows.values < 0))
        if calibration is None:
            return
        self._track("unrest", _intervals.unrest_after(calibration, last["unrest"], self.trace))
        if rows.start + len(rows) > calibration["n_training"]:
            known = last["widening"], rows, self.origin, self.centre
            self._track("widening", _intervals.widening_after(model, calibration, *known))

    def _track(self, name: str, values: Array) -> None:
        history = np.concatenate([self.state[name], values])
        self.origin = self.origin | {name: history[: len(values)]}
        self.after[name] = history[len(values) :].copy()

    @cached_property
    def centre(self) -> Array:
        return rolling_forecasts(self.predictor["model"], self.trace)

    def forecasts(self) -> Array:
        return bounded(self.predictor, self.centre, self.origin)

    def interval(self, coverage: float) -> tuple[Array, Array]:
        leads = np.array([self.predictor["model"]["horizon"]])
        return _around(self.predictor, self.centre, self.rows, leads, self.origin, coverage)


def latest(state: State) -> State:
    return {name: state[name][-1] for name in _TRACKED}


def forecasts_ahead(predictor: Predictor, state: State, future: Rows) -> Array:
    return bounded(predictor, forecast_ahead(predictor["model"], state, future), latest(state))


def interval_ahead(
    predictor: Predictor, state: State, future: Rows, coverage: float
) -> tuple[Array, Array]:
    centre, leads = forecast_ahead(predictor["model"], state, future), np.arange(1, len(future) + 1)
    return _around(predictor, centre, future, leads, latest(state), coverage)


def bounded(predictor: Predictor, values: Array, origin: State) -> Array:
    if predictor["bounds"] == "auto":
        return np.where(origin["negative"], values, np.maximum(values, 0))
    return values if predictor["bounds"] is None else np.clip(values, *predictor["bounds"])


def _around(
    predictor: Predictor, centre: Array, rows: Rows, leads: Array, origin: State, coverage: float
) -> tuple[Array, Array]:
    model, calibration = predictor["model"], predictor["calibration"]
    with np.errstate(all="ignore"):
        below, above = _intervals.offsets(model, calibration, rows, leads, origin, coverage)
        return bounded(predictor, centre + below, origin), bounded(
            predictor, centre + above, origin
        )
