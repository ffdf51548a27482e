"""A forecaster whose next value is a function of each series' last few."""

import warnings
from typing import TypedDict

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesLast
from skspacetime._core.typing import Array
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.screened import ScreenedForecaster
from skspacetime.exceptions import InstabilityWarning

_EXPLODED = 1e4  # times the size of the values that were fed in
CAP = 1e100


class WindowState(TypedDict):
    recent: SitesLast  # with gaps bridged


class WindowForecaster(ScreenedForecaster, CalibratedForecaster):
    """A subclass sets ``mean_`` and ``_window_`` in ``_fit``, and supplies ``_next``.

    Gaps are bridged by the model's own forecast, and later steps are reached by feeding it back.
    """

    _state_type = WindowState
    mean_: Array
    _window_: int

    def _next(self, windows: Array, series: Array) -> Array:
        """The value after each window (last axis, oldest first); ``series`` says whose they are."""
        raise NotImplementedError

    def _lags_used(self) -> Array:
        return np.arange(1, self._window_ + 1)

    def _usual_size(self) -> float:
        return float(np.abs(self.mean_).max())

    def _initial_state(self) -> WindowState:
        return {"recent": np.tile(self.mean_, (self._window_ + self._horizon_ - 1, 1))}

    def _advance(self, state: WindowState, rows: Rows) -> tuple[Array, WindowState]:
        filled = self._bridge(state["recent"], rows)
        windows = np.lib.stride_tricks.sliding_window_view(filled, self._window_, axis=0)
        predicted = np.empty(rows.values.shape)
        for origins in blocks(
            len(rows), filled.shape[1] * (self._window_ + self._horizon_), 2 * 10**6
        ):
            predicted[origins] = self._iterate(windows[origins], self._horizon_)[..., -1]
        return predicted, {"recent": filled[len(rows) :].copy()}

    def _absorb(self, state: WindowState, rows: Rows) -> WindowState:
        return {"recent": self._bridge(state["recent"], rows)[len(rows) :].copy()}

    def _forecast(self, state: WindowState, future: Rows) -> Array:
        window = state["recent"][-self._window_ :].T
        return self._iterate(window[None], len(future))[0].T

    def _iterate(self, windows: Array, steps: int) -> Array:
        """The next ``steps`` values along the last axis."""
        series = np.arange(windows.shape[1])
        if steps == 1:
            return self._next(windows, series)[..., None]
        path = np.concatenate([windows, np.empty((*windows.shape[:2], steps))], axis=-1)
        for step in range(steps):
            window = path[..., step : step + self._window_]
            path[..., step + self._window_] = self._fed_back(window, series)
        self._check_growth(path[..., self._window_ :], windows)
        return path[..., self._window_ :]

    def _bridge(self, recent: Array, rows: Rows) -> Array:
        filled = np.concatenate([recent, rows.values])
        missing = np.isnan(filled)
        if not missing.any():
            return filled
        # A call may be dear, so each fills every cell that waits for no other.
        wave, lags = np.zeros(filled.shape, dtype=np.int32), self._lags_used()
        for row in np.flatnonzero(missing.any(axis=1)):
            wave[row] = missing[row] * (1 + wave[row - lags].max(axis=0))
        cells = np.flatnonzero(missing)
        cells = cells[np.argsort(wave.ravel()[cells], kind="stable")]
        windows = np.lib.stride_tricks.sliding_window_view(filled, self._window_, axis=0)
        for ready in np.split(cells, np.flatnonzero(np.diff(wave.ravel()[cells])) + 1):
            times, series = np.divmod(ready, filled.shape[1])
            filled[times, series] = self._fed_back(windows[times - self._window_, series], series)
        self._check_growth(filled[missing], filled[~missing])
        return filled

    def _fed_back(self, windows: Array, series: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.maximum(np.minimum(self._next(windows, series), CAP), -CAP)

    def _check_growth(self, made: Array, given: Array) -> None:
        peak = max(made.max(), -made.min())
        if peak <= _EXPLODED * self._usual_size():
            return
        if peak >= CAP or peak > _EXPLODED * np.abs(given).max(initial=0):
            warnings.warn(
                f"The forecasts of {type(self).__name__} explode when they are fed back. Fit it on "
                "more rows, or choose a smaller model.",
                InstabilityWarning,
                stacklevel=2,
            )
