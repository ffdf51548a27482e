"""Rolling forecasts from an sktime model, which can be neither rewound nor given gaps.

An origin is a number of rows known. The model in charge of an origin was fitted on the rows up
to its anchor, and takes in the rest without refitting. So every answer is a function of the rows
before its origin alone, however they arrived.
"""

from dataclasses import dataclass
from typing import Annotated, Any, TypedDict

import numpy as np

from skspacetime._core.states import REBUILT, SitesLast
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime.compose._sktime.calls import Caller, Habits, quietly

_FEWEST_ROWS = 16


class Track(TypedDict):
    """One fit to one series, or to all of them for a multivariate forecaster."""

    model: Any  # None repeats the last value
    filled: Array  # the rows so far with their gaps filled


class SeenRows(TypedDict):
    """The wrapper's state."""

    first: int  # the position of the first row
    values: SitesLast
    exog: Array
    tracks: Annotated[dict[int, list[Track]], REBUILT]  # by anchor, for each group of series


def anchors_of(origins: Array, n_train: int, refit_every: int | None) -> Array:
    """Before the end of training, fits to 80% of its length, half of that, and so on."""
    if refit_every is not None:
        anchors = origins - (origins - n_train) % refit_every
        return np.where(anchors >= min(_FEWEST_ROWS, n_train), anchors, 0)
    sizes = held_out_from(n_train) >> np.arange(40)[::-1]
    sizes = np.r_[0, sizes[sizes >= _FEWEST_ROWS], n_train]
    return sizes[np.searchsorted(sizes, np.maximum(origins, 0), side="right") - 1]


def held_out_from(n_train: int) -> int:
    return 4 * n_train // 5


def interpolate(values: Array, phase: Array, fallback: Array) -> Array:
    """Fill gaps for a fit: straight lines around the mean of each seasonal phase."""
    filled = np.array(values)
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        series = filled[:, column]
        seen, gaps = np.flatnonzero(~np.isnan(series)), np.flatnonzero(np.isnan(series))
        if not seen.size:
            series[:] = fallback[column]
            continue
        mean, size = column_means(values[:, [column]])[0], phase.max() + 1
        counts = np.maximum(np.bincount(phase[seen], minlength=size), 1)
        profile = (np.bincount(phase[seen], series[seen] - mean, size) / counts)[phase]
        line = np.interp(gaps, seen, series[seen] - profile[seen]) + profile[gaps]
        series[gaps] = np.clip(line, series[seen].min(), series[seen].max())
    return filled


@dataclass(frozen=True)
class Roller:
    """Answers for one group of series."""

    forecaster: Any  # unfitted; None for series that were constant in training
    caller: Caller
    habits: Habits
    values: Array  # all the rows, with their gaps
    phase: Array
    means: Array  # the forecast before any row
    n_train: int

    def start(self, anchor: int) -> Track:
        filled = interpolate(self.values[:anchor], self.phase[:anchor], self.means)
        if self.forecaster is None or not anchor:
            return Track(model=None, filled=filled)
        if anchor >= self.n_train:
            return Track(model=self.caller.fit(self.forecaster, filled), filled=filled)
        try:
            with quietly():
                return Track(model=self.caller.fit(self.forecaster, filled), filled=filled)
        except Exception:  # too few rows yet, which each forecaster says in its own way
            return Track(model=None, filled=filled)

    def extend(self, track: Track, anchor: int, stop: int) -> Track:
        """Take in the rows up to ``stop``, with each gap bridged by a forecast from its start."""
        known = len(track["filled"])
        if known >= stop:
            return track
        blank: Array = np.all(np.isnan(self.values[:stop]), axis=1)
        while known > anchor and blank[known - 1] and blank[known]:
            known -= 1
        filled = np.concatenate([track["filled"][:known], self.values[known:stop]])
        track = Track(model=track["model"], filled=filled)
        run_ends = np.r_[np.flatnonzero(~blank), stop]
        for row in np.flatnonzero(np.isnan(filled).any(axis=1)).tolist():
            if np.isnan(filled[row]).any():
                gap = filled[row : max(row + 1, run_ends[np.searchsorted(run_ends, row)])]
                np.copyto(gap, self.path(track, anchor, row, len(gap))[0], where=np.isnan(gap))
        return track

    def path(
        self, track: Track, anchor: int, origin: int, steps: int, coverage: float = 0
    ) -> Array:
        """Forecasts from one origin, as (1, steps, series); or bounds, NaN where it has none."""
        model, filled = track["model"], track["filled"]
        last = filled[origin - 1] if origin > 0 else self.means
        spare = np.full((2 if coverage else 1, steps, len(last)), np.nan if coverage else last)
        if model is None:
            return spare
        first = anchor if self._is_deaf(model) else origin
        try:
            answer = self.caller.ahead(model, filled[:first], origin - first + steps, coverage)
        except Exception:
            if anchor >= self.n_train:
                raise
            return spare
        answer = answer[:, origin - first :]
        if anchor >= self.n_train and not coverage and np.isnan(answer).any():
            raise ValueError(
                f"{type(model).__name__} forecast NaN after {origin} rows. Check its parameters "
                "against the length and the range of the data."
            )
        return np.where(np.isfinite(answer) | (anchor >= self.n_train), answer, spare)

    def roll(self, track: Track, anchor: int, origins: Array, coverage: float = 0) -> Array:
        """The forecast at the horizon from each of these increasing origins."""
        horizon, first, last = self.caller.horizon, int(origins[0]), int(origins[-1])
        model = track["model"]
        if model is not None and self._is_deaf(model):
            path = self.path(track, anchor, first, last - first + horizon, coverage)
            return path[:, origins - first + horizon - 1]
        if model is not None and last > first and self.is_quick(coverage):
            try:
                answer = self.caller.in_sample(
                    model, track["filled"][:last], last - first, coverage
                )
            except Exception:  # row by row, the cause is either raised or made up for
                answer = np.array(np.nan)
            if np.isfinite(answer).all():
                return answer[:, origins - first]
        paths = [self.path(track, anchor, origin, horizon, coverage) for origin in origins]
        return np.stack([path[:, -1] for path in paths], axis=1)

    def is_quick(self, coverage: float = 0) -> bool:
        return self.habits["filters_bounds"] if coverage else self.habits["filters"]

    def _is_deaf(self, model: Any) -> bool:
        """Whether all its forecasts are parts of a single long one."""
        return not (self.habits["listens"] or model.get_tag("requires-fh-in-fit"))
