"""Forecasts and intervals from a model, its calibration and its bounds."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypedDict

import numpy as np
from scipy.special import ndtri

from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesLast
from skspacetime._core.typing import Array
from skspacetime._series.faults import beyond
from skspacetime._series.intervals import (
    Calibration,
    Tracker,
    Tracking,
    delay,
    latest,
    offsets,
    untracked,
)
from skspacetime.starima._process.model import (
    FilterState,
    Model,
    cold_state,
    deviations,
    forecast_ahead,
    rolling_forecasts,
    run,
)


class Predictor(TypedDict):
    model: Model
    calibration: Calibration | None
    bounds: Any
    screen: tuple[Array, int] | None  # of format 1: fault limits, and the rows that they apply to


class PredictorState(FilterState):
    tracking: Tracking
    negative: SitesLast  # after each of the last ``horizon`` rows: has the site been below zero?


def initial_state(predictor: Predictor) -> PredictorState:
    model = predictor["model"]
    horizon, level = model["horizon"], model["level"]
    # A plain mean below zero shows that the site has been there.
    negative = (level["mean"] < 0) & (level["drift"] == 0) & ~level["exog_coef"].any(axis=0)
    tracking = untracked(horizon, len(negative), predictor["calibration"])
    return {**cold_state(model), "tracking": tracking, "negative": np.tile(negative, (horizon, 1))}


@dataclass
class RollingForecast:
    """Each of some rows forecast from ``horizon`` rows before it, and the state ``after`` them."""

    predictor: Predictor
    state: PredictorState
    rows: Rows

    def __post_init__(self) -> None:
        if self.predictor["screen"] is not None:
            self.rows = _without_faults(self.rows, *self.predictor["screen"])
        model, calibration, rows = self.predictor["model"], self.predictor["calibration"], self.rows
        self.trace, filtered = run(model, self.state, rows)
        self._tracker = tracker = Tracker(self.state["tracking"], rows)
        if calibration is not None:
            tracker.follow_sizes(calibration, self.trace.errors)
            tracker.follow_misses(
                calibration, partial(deviations, model), lambda: rows.values - self._centre
            )
        self._negative = negative = self.state["negative"]
        if self.predictor["bounds"] == "auto":
            seen = negative[-1] | np.logical_or.accumulate(rows.values < 0)
            self._negative, negative = delay(negative, seen)
        self.after: PredictorState = {**filtered, "tracking": tracker.after, "negative": negative}

    @cached_property
    def _centre(self) -> Array:
        return rolling_forecasts(self.predictor["model"], self.trace)

    def forecasts(self) -> Array:
        return bounded(self.predictor, self._centre, self._negative)

    def interval(self, coverage: float) -> tuple[Array, Array]:
        leads = np.array([self.predictor["model"]["horizon"]])
        known = self._tracker.origin, self._negative
        return _around(self.predictor, self._centre, self.rows, leads, *known, coverage)


def _without_faults(rows: Rows, limits: Array, before: int) -> Rows:
    faults = beyond(rows.values, limits)
    faults[max(before - rows.start, 0) :] = False
    values = np.where(faults, np.nan, rows.values)
    return replace(rows, values=values, complete=False) if faults.any() else rows


def forecasts_ahead(predictor: Predictor, state: PredictorState, future: Rows) -> Array:
    centre = forecast_ahead(predictor["model"], state, future)
    return bounded(predictor, centre, state["negative"][-1])


def interval_ahead(
    predictor: Predictor, state: PredictorState, future: Rows, coverage: float
) -> tuple[Array, Array]:
    centre, leads = forecast_ahead(predictor["model"], state, future), np.arange(1, len(future) + 1)
    known = latest(state["tracking"]), state["negative"][-1]
    return _around(predictor, centre, future, leads, *known, coverage)


def bounded(predictor: Predictor, values: Array, negative: Array) -> Array:
    if predictor["bounds"] == "auto":
        return np.where(negative, values, np.maximum(values, 0))
    return values if predictor["bounds"] is None else np.clip(values, *predictor["bounds"])


def _around(
    predictor: Predictor,
    centre: Array,
    rows: Rows,
    leads: Array,
    origin: Tracking,
    negative: Array,
    coverage: float,
) -> tuple[Array, Array]:
    by_lead, calibration = partial(deviations, predictor["model"]), predictor["calibration"]
    with np.errstate(all="ignore"):
        if calibration is None:
            reach = leads[:, None] + origin["gap"]
            deviation = by_lead(reach.max())[reach - 1, np.arange(centre.shape[1])]
            above = ndtri(0.5 + coverage / 2) * deviation
            below = -above
        else:
            below, above = offsets(calibration, by_lead, rows, centre, leads, origin, coverage)
        lower, upper = (bounded(predictor, centre + end, negative) for end in (below, above))
        return lower, upper
