"""The last value, or the last one at the same point of the cycle."""

from typing import TypedDict

import numpy as np

from skspacetime._core.gaps import carry_forward
from skspacetime._core.params import check_cells, check_int
from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesLast
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.screened import ScreenedForecaster


class _State(TypedDict):
    latest: SitesLast  # a row per phase
    recent: SitesLast  # rows still too new to forecast from
    recent_phase: Array


class NaiveForecaster(ScreenedForecaster, CalibratedForecaster):
    r"""Repeat the last observed value, or the last one at the same seasonal phase.

    For a season of s rows, the forecast h rows ahead is

    .. math:: \hat x_{t+h} = x_{t + h - s \lceil h / s \rceil}

    Parameters
    ----------
    season : int, optional
        Rows per cycle, such as 168 for "same hour last week". The phase follows the local clock.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the training errors, or :ref:`calibrated and self-correcting <intervals>`.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do.

    Attributes
    ----------
    mean_ : ndarray of shape (series,)
        The training mean, which stands in until a value has been seen.

    See Also
    --------
    MovingAverageForecaster

    References
    ----------
    Clark, Grant-Muller and Chen, "Using Nonparametric Tests to Evaluate Traffic Forecasting
    Performance", 2002.

    Examples
    --------
    >>> from skspacetime import NaiveForecaster
    >>> NaiveForecaster(season=2).fit([1, 5, 2, 6]).forecast(3)
    array([2., 6., 2.])
    """

    _state_type = _State

    def __init__(
        self,
        season: int | None = None,
        horizon: int = 1,
        *,
        intervals: str = "own",
        screen_faults: bool = False,
    ) -> None:
        self.season = season
        self.horizon = horizon
        self.intervals = intervals
        self.screen_faults = screen_faults

    def _fit(self, rows: Rows) -> _State:
        self._season_ = 1 if self.season is None else check_int("season", self.season)
        rows.require(self._season_, f"season={self.season}")
        check_cells(f"horizon={self.horizon}", self._horizon_, rows.values.shape[1])
        self.mean_ = column_means(rows.values)
        predicted, state = self._advance(self._initial_state(), rows)
        warm_up = min(self._season_ + self._horizon_ - 1, len(rows) - 1)
        self._calibrate((rows.values - predicted)[warm_up:])
        return state

    def _initial_state(self) -> _State:
        return {
            "latest": np.tile(self.mean_, (self._season_, 1)),
            "recent": np.full((self._horizon_ - 1, len(self.mean_)), np.nan),
            "recent_phase": np.zeros(self._horizon_ - 1, dtype=np.int64),
        }

    def _advance(self, state: _State, rows: Rows) -> tuple[Array, _State]:
        n_rows, season = len(rows), self._season_
        values = np.concatenate([state["recent"], rows.values])
        phases = np.concatenate([state["recent_phase"], rows.clock % season])
        keys, known = _by_phase(state["latest"], values[:n_rows], phases[:n_rows])
        stride = season + n_rows
        wanted = rows.clock % season * stride + season + np.arange(n_rows)
        ends = np.arange(1, season + 1) * stride
        return known[np.searchsorted(keys, wanted) - 1], {
            "latest": known[np.searchsorted(keys, ends) - 1],
            "recent": values[n_rows:].copy(),
            "recent_phase": phases[n_rows:].copy(),
        }

    def _forecast(self, state: _State, future: Rows) -> Array:
        keys, known = _by_phase(state["latest"], state["recent"], state["recent_phase"])
        ends = (future.clock % self._season_ + 1) * len(keys)
        return known[np.searchsorted(keys, ends) - 1]

    def _error_growth(self, leads: Array) -> Array:
        return np.sqrt(np.ceil(leads / self._season_))[:, None]


def _by_phase(latest: Array, values: Array, phases: Array) -> tuple[Array, Array]:
    """Sort the rows by phase and then time, filling gaps within each phase; return their keys."""
    phases = np.concatenate([np.arange(len(latest)), phases])
    keys = phases * len(phases) + np.arange(len(phases))
    order = np.argsort(keys)
    return keys[order], carry_forward(np.concatenate([latest, values])[order])
