"""``intervals="calibrated"`` for any forecaster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from skspacetime._core.estimator import Located, forked, rewound
from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.gaps import carry_forward
from skspacetime._core.params import check_choice
from skspacetime._core.rows import Rows
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.table import Table, column_means, wrap
from skspacetime._core.typing import Array, Data
from skspacetime._series.calibration import (
    CALIBRATED,
    MEASURED_LEADS,
    HeldOut,
    measure_leads,
    usual_errors,
)
from skspacetime._series.growth import at_leads, last_power
from skspacetime._series.holdout import held_out_start, seed_late_sites
from skspacetime._series.intervals import (
    LONGEST_GAP,
    Calibration,
    Tracker,
    Tracking,
    by_height,
    latest,
    offsets,
    untracked,
    widths,
)
from skspacetime._series.seasons import find_season, likely_periods
from skspacetime._series.steered import SteeredForecaster
from skspacetime._series.young_sites import with_young_sites

_FEWEST_ORIGINS, _ROWS_PER_ORIGIN, _PATH_CELLS = 12, 3, 1_000_000
_FEWEST_ERRORS = 10  # held out at a site, for them alone to give their size
_FORGOTTEN_AFTER = 2000  # rows of a gap, by when recent errors have no weight left


class CalibratedForecaster(SteeredForecaster):
    """Adds the parameter ``intervals`` to a forecaster, and needs nothing from it but forecasts.

    A twin is fitted without the last rows. Its errors on them give the size and shape of the
    intervals at the horizon, and its paths from some origins how they grow with the lead.
    """

    intervals: str
    _own_intervals = "own"
    _errors_are_relative = False  # to the forecast, as those of durations are
    _most_held_out = 5000
    _n_origins = 120

    _error_model_: Calibration | None = None
    _tracking_: Tracking
    _gives_means_ = False

    def _fit_tables(self, table: Table, target: Table | None, **params: Any) -> Located:
        choice = check_choice("intervals", self.intervals, (self._own_intervals, *CALIBRATED))
        located = super()._fit_tables(table, target, **params)
        is_needed = choice == "calibrated" or self._shifts_to_mean()
        if is_needed or choice != self._own_intervals:
            try:
                with np.errstate(all="ignore"):
                    self._measure_held_out(located)
            except ValueError:
                if is_needed:
                    raise
        return located

    def _move_on(self, located: Located) -> None:
        if self._error_model_ is None:
            return super()._move_on(located)
        tracking = self._tracked(self._error_model_, located)[1].after
        super()._move_on(located)
        self._tracking_ = tracking

    def _rewind(self) -> None:
        super()._rewind()
        self._tracking_ = self._untracked()

    def _shifts_to_mean(self) -> bool:
        """Whether forecasts are to be moved to the mean of the calibrated errors."""
        return False

    def _rolling_centre(self, located: Located) -> Array:
        if (calibration := self._error_model_) is None or not self._gives_means_:
            return self._rolling(located)
        centre, tracker = self._tracked(calibration, located)
        known = located.rows, centre, np.array([self._horizon_]), tracker.origin
        return centre + self._mean_shift(calibration, *known)

    def _onward_centre(self, future: Rows) -> Array:
        centre = self._onward_once(future)
        if (calibration := self._error_model_) is None or not self._gives_means_:
            return centre
        known = future, centre, np.arange(1, len(future) + 1), latest(self._tracking_)
        return centre + self._mean_shift(calibration, *known)

    def _onward_once(self, future: Rows) -> Array:
        """Paths and corrections ask for many intervals around the same forecast."""
        if "centre" not in future.memo:
            future.memo["centre"] = self._onward(future)
        return future.memo["centre"]

    def _mean_shift(
        self, calibration: Calibration, rows: Rows, centre: Array, leads: Array, origin: Tracking
    ) -> Array:
        with np.errstate(all="ignore"):
            width = widths(calibration, self._deviations, rows, centre, leads, origin)
        return width * by_height(calibration, calibration["mean"], centre, leads)

    def _rolling_interval(self, located: Located, coverage: float) -> Sequence[Array]:
        if (calibration := self._error_model_) is None:
            return self._rolling_bounds(located, coverage)
        centre, tracker = self._tracked(calibration, located)
        leads = np.array([self._horizon_])
        return self._around(calibration, centre, located.rows, leads, tracker.origin, coverage)

    def _onward_interval(self, future: Rows, coverage: float) -> Sequence[Array]:
        if (calibration := self._error_model_) is None:
            return self._onward_bounds(future, coverage)
        leads, origin = np.arange(1, len(future) + 1), latest(self._tracking_)
        return self._around(calibration, self._onward_once(future), future, leads, origin, coverage)

    def _around(
        self,
        calibration: Calibration,
        centre: Array,
        rows: Rows,
        leads: Array,
        origin: Tracking,
        coverage: float,
    ) -> Sequence[Array]:
        with np.errstate(all="ignore"):
            known = rows, centre, leads, origin
            below, above = offsets(calibration, self._deviations, *known, coverage)
            if self._gives_means_:
                shift = self._mean_shift(calibration, *known)
                below, above = np.minimum(below, shift), np.maximum(above, shift)
            if self._errors_are_relative:
                return centre * np.maximum(1 + below, 0), centre * (1 + above)
            return centre + below, centre + above

    def _errors_of(self, values: Array, centre: Array) -> Array:
        with np.errstate(all="ignore"):
            return values / centre - 1 if self._errors_are_relative else values - centre

    def _untracked(self) -> Tracking:
        return untracked(self._horizon_, len(self.series_columns_), self._error_model_)

    def _tracked(self, calibration: Calibration, located: Located) -> tuple[Array, Tracker]:
        """The forecasts of the rows, and what their errors have taught."""
        tracking, rows = self._untracked(), located.rows
        if located.placement.continues:
            tracking = self._tracking_
            skipped = min(rows.start - self._history_["n_seen"], _FORGOTTEN_AFTER + self._horizon_)
            if skipped:
                gap = self._blank(rows.start - skipped, skipped)
                tracking = self._follow(calibration, tracking, gap, gap.values).after
        centre = self._rolling(located)
        return centre, self._follow(
            calibration, tracking, rows, self._errors_of(rows.values, centre)
        )

    def _follow(
        self, calibration: Calibration, before: Tracking, rows: Rows, errors: Array
    ) -> Tracker:
        tracker = Tracker(before, rows)
        tracker.follow_sizes(calibration, errors)
        tracker.follow_misses(calibration, self._deviations, lambda: errors)
        return tracker

    def _deviations(self, steps: int) -> Array:
        sizes, n = self._size_by_lead_, len(self._size_by_lead_)
        power = last_power(sizes[(n - 1) // 2], sizes[-1], 1)
        return at_leads(np.arange(1, n + 1), sizes, np.arange(1, steps + 1), power)

    def _twin_params(self) -> dict[str, Any]:
        return {}

    def _measure_held_out(self, located: Located) -> None:
        table, rows, horizon = located.table, located.rows, self._horizon_
        split = max(
            held_out_start(rows, horizon + 2, horizon), len(rows) - self._most_held_out - horizon
        )
        positions = located.given(np.arange(len(rows)))
        split = int(positions[np.searchsorted(positions, split) - 1]) + 1

        def given(first: int, stop: int, seeded: bool = False) -> Data:
            span = slice(*np.searchsorted(positions, [first, stop]))
            values, index = table.values[span], None if table.index is None else table.index[span]
            if seeded:
                values = seed_late_sites(
                    values, lambda at: carry_forward(table.values[::-1, at])[-1]
                )[0]
            return wrap(values, index, table.columns, 2)

        twin = clone(self).set_params(intervals=self._own_intervals, **self._twin_params())
        if hasattr(twin, "screen_faults"):
            twin.set_params(screen_faults=False)  # these rows have been screened
        try:
            twin.fit(given(0, split, seeded=True))
        except ValueError as error:
            raise ValueError(
                f"intervals='calibrated' also fits the first {split:,} rows alone: {error}"
            ) from error
        periods = () if self._rows_are_events else likely_periods(find_season(None, rows), rows)
        origins = positions[positions >= split - 1]

        def by_itself() -> HeldOut:
            twin = rewound(self)
            twin._take_as_given(given(0, split))
            return self._errors_by(twin, given, rows, origins)

        held = self._errors_by(forked(twin), given, rows, origins)
        held = with_young_sites(held, by_itself, rows, min(periods, default=1))
        errors = held.tracked
        usual, counts = column_means(abs(errors)), (~np.isnan(errors)).sum(axis=0)
        if (is_thin := counts < _FEWEST_ERRORS).any():
            # A site that was down meanwhile has only the twin's errors on its own training rows.
            trained = twin._locate(given(0, split, seeded=True))
            earlier = abs(self._errors_of(trained.rows.values, twin._rolling(trained)))
            earlier = column_means(np.where(np.isinf(earlier), np.nan, earlier))
            usual = np.where(
                is_thin & (earlier > 0),
                earlier + (usual - earlier) * counts / _FEWEST_ERRORS,
                usual,
            )
        calibration = usual_errors(abs(errors[split:]), usual, rows[split:], periods)
        calibration, self._dependence_ = measure_leads(calibration, rows, held)
        self._size_by_lead_ = calibration["size"]
        calibration["deviation"] = self._deviations(horizon + LONGEST_GAP)
        self._error_model_, self._gives_means_ = calibration, self._shifts_to_mean()
        self._tracking_ = self._follow(calibration, self._untracked(), rows, errors).after
        self._watch_far_leads(calibration["period"])

    def _take_as_given(self, X: Data) -> None:
        """Move on past rows that have been screened already."""
        BaseForecaster._move_on(self, self._locate(X, must_be_new=True))

    def _errors_by(self, twin: Self, given: Any, rows: Rows, origins: Array) -> HeldOut:
        """Of one that has seen the rows up to the first origin. It is moved on."""
        split, errors = int(origins[0]) + 1, np.full(rows.values.shape, np.nan)
        # Located as new rows, so that none can be taken for a replay of the twin's own.
        new = twin._locate(given(split, len(rows)), must_be_new=True)
        errors[new.rows.start :] = self._errors_of(new.rows.values, twin._rolling(new))
        errors[np.isinf(errors)] = np.nan

        steps = min(max(MEASURED_LEADS, self._horizon_), (len(rows) - origins[0]) // 2)
        paths, seen = [], origins[0]
        origins = origins[origins + steps < len(rows)]
        count = min(len(origins) // _ROWS_PER_ORIGIN, _PATH_CELLS // (steps * rows.values.shape[1]))
        origins = origins[
            spread_evenly(min(max(count, _FEWEST_ORIGINS), self._n_origins), len(origins))
        ]
        for origin in origins:
            if origin > seen:
                twin._take_as_given(given(seen + 1, origin + 1))
            future, seen = rows[origin + 1 : origin + 1 + steps], origin
            blank = replace(future, values=future.values * np.nan, complete=False)
            paths.append(self._errors_of(future.values, twin._onward(blank)))
        known = split, self._horizon_, self._errors_are_relative
        return HeldOut(origins, np.stack(paths, axis=1), errors, *known)
