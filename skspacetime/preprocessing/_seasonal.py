"""Standardising each phase of a cycle by its own mean and deviation."""

import copy
from collections.abc import Sequence
from typing import Self, TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.estimator import Located
from skspacetime._core.params import check_cells, check_choice, check_float, check_int
from skspacetime._core.placement import place
from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesLast
from skspacetime._core.table import Table, column_means
from skspacetime._core.transformer import BaseTransformer, Undo
from skspacetime._core.typing import Array
from skspacetime._series.periodicity import own_periods
from skspacetime._series.phases import (
    cycle_clock,
    estimate_stretch,
    follow_profile,
    means_by_phase,
    moving_level,
    shrunk_profile,
)

_ROBUST_ROUNDS = 6
_ROBUST_REACH = 2.2  # mean absolute deviations


class _State(TypedDict):
    profile: SitesLast
    recent: SitesLast  # rows that the profile has not yet seen, as forecasts may not know them
    recent_clock: Array


class SeasonalStandardizer(BaseTransformer):
    r"""Subtract the mean and divide by the standard deviation of each hour of the day.

    The cycle may have any length. With dates, the phase follows the local clock and phase 0 starts
    on a Monday at midnight; otherwise the first training row has phase 0. NaN stays NaN.

    With h(t) the phase of row t, the output is

    .. math:: (x_t - \mu_{h(t)}) / \sigma_{h(t)}

    Parameters
    ----------
    period : int, sequence of int or "auto", default="auto"
        Rows per cycle. "auto" reads each column's from its autocorrelation, and gives 1 where
        there is no cycle; with timestamps it favours the day. In a sequence such as ``(24, 168)``,
        each longer cycle corrects the mean by as much as stands out from the noise, and is left
        out if ``X`` does not span it twice.
    halflife : float, optional
        Let the means follow slow change: each row moves those of its phase toward itself, after it
        has been transformed, so that a small error halves in this many cycles. By default the
        means are fixed.
    pooling : float, default=0.0
        From 0, a deviation for each phase, to 1, the same for all. Between lies their weighted
        geometric mean, which is steadier when there are few cycles.
    robust : bool, default=False
        Estimate the means in Huber's way, so that a holiday or a burst barely moves them.
    tolerance : float, default=0.0
        Let the given periods be too long or short by up to this share, where the data clearly say
        so. A collector whose "hourly" polls run a minute late has a week of 165 rows.

    Attributes
    ----------
    period_ : ndarray of shape (series,)
        Each column's shortest cycle.
    longer_periods_ : tuple of int
        The further cycles in use, in rows.
    stretch_ : float
        The length of the cycles as found, over that given; 1 without ``tolerance``.
    mean_ : ndarray of shape (phases, series)
        The training mean at each phase of the longest cycle; if stretched, from the first row on.
    scale_ : ndarray of shape (phases, series)
        The deviation at each phase of the shortest. A phase without spread takes the column's.

    See Also
    --------
    BoxCox

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN".

    Examples
    --------
    >>> from skspacetime import SeasonalStandardizer
    >>> model = SeasonalStandardizer(2).fit([1, 10, 3, 30])
    >>> model.transform([4, 20, 2])
    array([2., 0., 0.])
    """

    _state_type = _State
    period_: Array

    def __init__(
        self,
        period: int | Sequence[int] | str = "auto",
        *,
        halflife: float | None = None,
        pooling: float = 0.0,
        robust: bool = False,
        tolerance: float = 0.0,
    ) -> None:
        self.period = period
        self.halflife = halflife
        self.pooling = pooling
        self.robust = robust
        self.tolerance = tolerance

    def _fit(self, rows: Rows) -> None:
        pooling = check_float("pooling", self.pooling, 0, 1, closed=True)
        rate = 0.0
        if self.halflife is not None:
            rate = 1 - 0.5 ** (1 / check_float("halflife", self.halflife, 1, 1e9, closed=True))
        check_cells(f"horizon={self._horizon_}", self._horizon_, self.n_features_in_)
        self._choose_periods(rows)
        lengths = [int(self.period_.max()), *self.longer_periods_]
        self._starts_ = np.cumsum([0, *lengths[:-1]], dtype=np.int64)
        self._rates_ = rate * np.array([1.0] + [0.5] * len(self.longer_periods_))

        values, phases = rows.values, self._phases(rows.clock)
        for _ in range(_ROBUST_ROUNDS if check_choice("robust", self.robust, (True, False)) else 0):
            # Huber's estimate: refit on values that are drawn in toward the last fit.
            fitted = values - self._fit_means(values, rows.clock)
            left = rows.values - fitted
            sizes = means_by_phase(abs(values - fitted), phases, lengths[0])[0]
            reach = _ROBUST_REACH * np.take_along_axis(sizes + sizes.mean(axis=0), phases, 0) / 2
            values = fitted + np.clip(left, -reach, reach)
        left = self._fit_means(values, rows.clock) + (rows.values - values)
        self.scale_ = _deviations(rows.values, left, phases, lengths[0], pooling)

    def _fit_means(self, values: Array, clock: Array) -> Array:
        """Set the profile, and return what it and the level leave of the values."""
        shortest, adaptive = int(self.period_.max()), self._rates_.any()
        longest = max(self.longer_periods_, default=shortest)
        centre = column_means(values)
        left, phases = values - centre, self._phases(clock)
        level = np.zeros_like(left)
        if adaptive or self.longer_periods_:
            # A drifting level would pass for a long cycle, and for spread.
            shape = np.take_along_axis(means_by_phase(left, phases, shortest)[0], phases, axis=0)
            level = moving_level(left - shape, longest if self.longer_periods_ else 7 * shortest)
            level -= level.mean(axis=0)
        left -= level
        means = means_by_phase(left, phases, shortest)[0]
        left -= np.take_along_axis(means, phases, axis=0)
        cycles = [centre + means]
        for period, own_clock in zip(self.longer_periods_, self._clocks(clock)[1:], strict=True):
            cycles.append(shrunk_profile(left, own_clock, period))
            left -= cycles[-1][own_clock % period]
        self._profile_ = np.concatenate(cycles)
        first = 0 if self.stretch_ == 1 else clock[0]
        self.mean_ = self._means_at(self._profile_, first + np.arange(longest))
        if adaptive:
            self._profile_[:shortest] += level[0]
        return left

    def _choose_periods(self, rows: Rows) -> None:
        tolerance = check_float("tolerance", self.tolerance, 0, 0.1, closed=True)
        self.stretch_ = 1.0
        if isinstance(self.period, str):
            check_choice("period", self.period, ("auto",))
            day = 0 if rows.step is None else round(pd.Timedelta(days=1) / rows.step)
            self.period_, longer = own_periods(rows.values, day), []
        else:
            given = self.period if isinstance(self.period, Sequence | np.ndarray) else [self.period]
            if not len(given):
                raise ValueError("period is empty; give at least one.")
            shortest, *longer = sorted({check_int("period", period) for period in given})
            rows.require(shortest, f"period={shortest}")
            self.period_ = np.full(self.n_features_in_, shortest)
            longer = [period for period in longer if 2 * period <= len(rows)]
            self.stretch_ = estimate_stretch(rows.values, max(longer, default=shortest), tolerance)
        # The shortest cycle keeps its number of phases; a longer one has a phase for each row.
        self.longer_periods_ = tuple(round(period * self.stretch_) for period in longer)
        resized = np.divide(self.longer_periods_, longer)
        self._paces_ = np.concatenate([[1.0], resized])[:, None] / self.stretch_
        periods = np.broadcast_arrays(self.period_, *self.longer_periods_)
        self._periods_ = np.array(periods, dtype=np.int64)

    def _initial_state(self) -> _State:
        held = self._horizon_ - 1 if self._rates_.any() else 0
        return {
            "profile": self._profile_,
            "recent": np.full((held, self.n_features_in_), np.nan),
            "recent_clock": np.zeros(held, dtype=np.int64),
        }

    def _advance(self, state: _State, rows: Rows) -> tuple[Array, _State]:
        n_rows = len(rows)
        values, clock = _with_recent(state, rows)
        early, profile = self._follow(state["profile"], values[:n_rows], clock[:n_rows])
        state = {
            "profile": profile,
            "recent": values[n_rows:].copy(),
            "recent_clock": clock[n_rows:].copy(),
        }
        means = np.concatenate([early, self._catch_up(state)[0]])[-n_rows:]
        return (rows.values - means) / self._scales_at(rows.clock), state

    def _invert(self, table: Table) -> Array:
        history = self._history_.copy()
        history["opening"] = self._output_opening_
        placement = place(history, table)
        state = self._state_at(placement.start) if placement.continues else self._initial_state()
        rows = self._on_grid(table, placement)
        means = self._follow(self._catch_up(state)[1], rows.values, rows.clock, standardized=True)[
            0
        ]
        restored = means + self._scales_at(rows.clock) * rows.values
        return Located(table, rows, state, placement).given(restored)

    def _undo(self, located: Located) -> Undo:
        rows = located.rows
        values, clock = (part[: len(rows)] for part in _with_recent(located.state, rows))
        means = located.given(self._follow(located.state["profile"], values, clock, rows.clock)[0])
        scales = located.given(self._scales_at(rows.clock))
        return lambda standardized: means + scales * standardized

    def _undo_ahead(self, steps: int) -> Undo:
        clock = self._blank(self._history_["n_seen"], steps).clock
        means = self._means_at(self._catch_up(self._state_)[1], clock)
        scales = self._scales_at(clock)
        return lambda standardized: means + scales * standardized

    def _frozen(self) -> Self:
        twin = copy.copy(self)
        twin._rates_ = 0 * self._rates_
        twin._state_ = twin._initial_state() | {"profile": self._catch_up(self._state_)[1]}
        return twin

    def _follow(
        self,
        profile: Array,
        values: Array,
        clock: Array,
        wanted: Array | None = None,
        standardized: bool = False,
    ) -> tuple[Array, Array]:
        """The mean at each wanted time, as known before each row, and the profile after them."""
        wanted = clock if wanted is None else wanted
        if not (self._rates_.any() and len(values)):
            return self._means_at(profile, wanted), profile
        profile, means = np.array(profile, order="C"), np.empty(values.shape)
        cycles = self._periods_, self._starts_, self._rates_, self.scale_
        clocks = self._clocks(clock), self._clocks(wanted)
        follow_profile(values, standardized, *clocks, *cycles, profile, means)
        return means, profile

    def _catch_up(self, state: _State) -> tuple[Array, Array]:
        return self._follow(state["profile"], state["recent"], state["recent_clock"])

    def _means_at(self, profile: Array, clock: Array) -> Array:
        places: Array = (
            self._starts_[:, None, None] + self._clocks(clock)[..., None] % self._periods_[:, None]
        )
        return profile[places, np.arange(self.n_features_in_)].sum(axis=0)

    def _scales_at(self, clock: Array) -> Array:
        return np.take_along_axis(self.scale_, self._phases(clock), axis=0)

    def _clocks(self, clock: Array) -> Array:
        return cycle_clock(clock, self._paces_)

    def _phases(self, clock: Array) -> Array:
        """In the shortest cycle, as (time, series)."""
        return self._clocks(clock)[0, :, None] % self.period_


def _with_recent(state: _State, rows: Rows) -> tuple[Array, Array]:
    values = np.concatenate([state["recent"], rows.values])
    return values, np.concatenate([state["recent_clock"], rows.clock])


def _deviations(values: Array, left: Array, phases: Array, period: int, pooling: float) -> Array:
    """Deviations by phase, with stand-ins wherever there is no spread beyond rounding."""
    size = np.sqrt(column_means(values**2))
    pooled = np.where(size > 0, size, 1)
    for deviations in (values - column_means(values), left):
        spread = np.sqrt(column_means(deviations**2))
        pooled = np.where(spread > 1e-12 * size, spread, pooled)
    variances, counts = means_by_phase(left**2, phases, period)
    by_phase = np.sqrt(variances)
    by_phase = np.where((counts > 1) & (by_phase > 1e-12 * size), by_phase, pooled)
    return by_phase * (pooled / by_phase) ** pooling
