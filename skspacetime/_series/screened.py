"""``screen_faults=True`` for any forecaster."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from skspacetime._core.estimator import Located
from skspacetime._core.params import check_choice, list_some
from skspacetime._core.rows import Rows
from skspacetime._core.table import Table
from skspacetime._core.typing import Array
from skspacetime._core.wrapper import leading
from skspacetime._series import shifts
from skspacetime._series.screen import (
    Screen,
    Screened,
    Screening,
    learn_screen,
    screen_rows,
    unscreened,
    way_back_ahead,
)
from skspacetime._series.steered import SteeredForecaster
from skspacetime._series.young_sites import LEAST_CYCLES
from skspacetime.exceptions import DataWarning

_DEVIATION_PER_SIZE = np.sqrt(np.pi / 2)


class ScreenedForecaster(SteeredForecaster):
    """Stands between the rows and a forecaster, which need not know of it."""

    screen_faults: bool | str
    _screen_: Screen | None = None
    _screening_: Screening

    def _screens(self) -> bool:
        return bool(check_choice("screen_faults", self.screen_faults, (True, False)))

    def _season(self) -> Any:
        """The cycle that the parameters name, if they do."""
        return None

    def _bounded(self, values: Array, was_negative: Array) -> Array:
        return np.where(was_negative, values, np.maximum(values, 0))

    def _rests_at_zero(self) -> Array | bool:
        return self._screen_ is not None and self._screen_["learned"][:, shifts.FLOOR] == 0

    def _begin_fit(self, table: Table, target: Table | None) -> Located:
        located = super()._begin_fit(table, target)
        if not self._screens():
            return located
        if self._rows_are_events:
            raise ValueError("screen_faults is for series on a grid of time, not for durations.")
        self._screen_ = learn_screen(located.rows, self._season())
        _warn_of_training(self._screen_, located.rows)
        located, screened = self._screened(self._screen_, located)
        self._screening_ = screened.after
        return located

    def _move_on(self, located: Located) -> None:
        if self._screen_ is None:
            return super()._move_on(located)
        seen, screened = self._screened(self._screen_, located)
        super()._move_on(seen)
        self._screening_ = screened.after

    def _rewind(self) -> None:
        super()._rewind()
        if self._screen_ is not None:
            self._screening_ = unscreened(self._screen_, self._horizon_)

    def _as_modelled(self, located: Located) -> Located:
        return located if self._screen_ is None else self._screened(self._screen_, located)[0]

    def _rolling_centre(self, located: Located) -> Array:
        if self._screen_ is None:
            return super()._rolling_centre(located)
        seen, screened = self._screened(self._screen_, located, answers=True)
        return self._restored(super()._rolling_centre(seen), screened.back)

    def _rolling_interval(self, located: Located, coverage: float) -> Sequence[Array]:
        if self._screen_ is None:
            return super()._rolling_interval(located, coverage)
        seen, screened = self._screened(self._screen_, located, answers=True)
        bounds = super()._rolling_interval(seen, coverage)
        return self._restored_bounds(bounds, screened.back, coverage)

    def _onward_centre(self, future: Rows) -> Array:
        return self._restored_ahead(super()._onward_centre(future), future)

    def _restored_ahead(self, values: Array, future: Rows) -> Array:
        if self._screen_ is None:
            return values
        return self._restored(values, way_back_ahead(self._screen_, self._screening_, future))

    def _onward_interval(self, future: Rows, coverage: float) -> Sequence[Array]:
        bounds = super()._onward_interval(future, coverage)
        if self._screen_ is None:
            return bounds
        back = way_back_ahead(self._screen_, self._screening_, future)
        return self._restored_bounds(bounds, back, coverage)

    def _restored_bounds(
        self, bounds: Sequence[Array], back: Array, coverage: float
    ) -> list[Array]:
        reach = ndtri(0.5 + coverage / 2) * _DEVIATION_PER_SIZE
        return [self._restored(bounds[0], back, -reach), self._restored(bounds[1], back, reach)]

    def _restored(self, values: Array, back: Array, spreads: float = 0) -> Array:
        offset, stretch, spread, was_negative = np.moveaxis(back, -1, 0)
        if offset.any() or stretch.any():
            values = values * (1 + stretch) + offset + spreads * spread
        return self._bounded(values, was_negative > 0)

    def _screened(
        self, screen: Screen, located: Located, answers: bool = False
    ) -> tuple[Located, Screened]:
        rows, horizon = located.rows, self._horizon_
        state = self._screening_ if located.placement.continues else unscreened(screen, horizon)
        skipped = min(rows.start - self._history_["n_seen"], horizon)
        if located.placement.continues and skipped:
            state = screen_rows(screen, state, self._blank(rows.start - skipped, skipped)).after
        screened = screen_rows(screen, state, rows, answers)
        warn_of_events(screened.events, rows)
        if screened.rows is rows:
            return located, screened
        values = np.array(located.table.values)
        values[:, self.series_columns_] = located.given(screened.rows.values)
        table = replace(located.table, values=values, complete=not np.isnan(values).any())
        return replace(located, table=table, rows=screened.rows), screened


def screens(model: Any) -> bool:
    model = leading(model)
    return isinstance(model, ScreenedForecaster) and model._screen_ is not None


def _warn_of_training(screen: Screen, rows: Rows) -> None:
    ages = len(rows) - rows.first_observed()
    young = np.flatnonzero(ages < min(LEAST_CYCLES * screen["cycle"], len(rows) / 2))
    rescaled = screen["rescaling"]["sites"] if "rescaling" in screen else young[:0]
    for sites, what in (
        (rescaled, "The load of {} became several times larger or smaller. It is taken to last."),
        (young, "Little is known of {}, which began late. Fit again once they have more rows."),
    ):
        if sites.size:
            warnings.warn(what.format(_named(sites, rows)), DataWarning, stacklevel=6)


def warn_of_events(events: Array, rows: Rows) -> None:
    if not events.any():
        return
    for kind, what in (
        (
            shifts.FAULT,
            "Took {:,} reading(s) of {} for faults, being far beyond all that is usual.",
        ),
        (shifts.NEW_LEVEL, "Following {:,} new level(s), at {}. To learn them, fit again."),
    ):
        if (sites := np.flatnonzero((events == kind).any(axis=0))).size:
            message = what.format((events == kind).sum(), _named(sites, rows))
            warnings.warn(message, DataWarning, stacklevel=6)


def _named(sites: Array, rows: Rows) -> str:
    return f"the column(s) {list_some(sites if rows.labels is None else rows.labels[sites])}"
