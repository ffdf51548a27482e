"""AR(1) on the differences of logarithms."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import pandas as pd

from skspacetime._core.estimator import Located
from skspacetime._core.params import check_choice
from skspacetime._core.rows import Rows
from skspacetime._core.sites import safe_divide
from skspacetime._core.states import SitesLast
from skspacetime._core.summary import Summary, estimates_table
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array, State
from skspacetime.baselines._window import CAP, WindowForecaster, WindowState

_LARGEST_AR = 0.99


class _ReestimatingState(WindowState):
    observed: SitesLast  # the last two rows, with their gaps
    sums: SitesLast  # the normal equations after each of the last ``horizon`` rows


class LogDifferenceForecaster(WindowForecaster):
    r"""AR(1) on log differences, per series: the ARIMA model of Clark, Grant-Muller and Chen.

    The forecast growth rate is ``ar_`` times the last one. It has no drift, which on traffic
    would only compound a chance difference between the first and last training rows.

    With the coefficient φ,

    .. math:: \ln(\hat x_{t+1} / x_t) = \phi \ln(x_t / x_{t-1})

    Parameters
    ----------
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    reestimate : bool, default=False
        Estimate the coefficient anew at every row, from all rows up to it, as the paper does. Gaps
        are still bridged with ``ar_``.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the training errors, or :ref:`calibrated and self-correcting <intervals>`.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do.

    Attributes
    ----------
    ar_ : ndarray of shape (series,)
        Least-squares coefficients, kept within ±0.99, on the training rows.
    shift_ : ndarray of shape (series,)
        Added before taking logarithms. It is zero for a positive series; otherwise it lifts the
        minimum to a tenth of the range.

    See Also
    --------
    skspacetime.starima.STARIMAForecaster : Any order, with neighbours.

    References
    ----------
    Clark, Grant-Muller and Chen, "Using Nonparametric Tests to Evaluate Traffic Forecasting
    Performance", 2002.

    Examples
    --------
    >>> from skspacetime import LogDifferenceForecaster
    >>> LogDifferenceForecaster().fit([1, 16, 64, 128]).ar_.round(2)
    array([0.5])
    """

    _reestimates_ = False

    def __init__(
        self,
        horizon: int = 1,
        *,
        reestimate: bool = False,
        intervals: str = "own",
        screen_faults: bool = False,
    ) -> None:
        self.horizon = horizon
        self.reestimate = reestimate
        self.intervals = intervals
        self.screen_faults = screen_faults

    def _fit(self, rows: Rows) -> None:
        rows.require(3, "AR(1) on differences")
        self._window_ = 2
        self._reestimates_ = check_choice("reestimate", self.reestimate, (False, True))
        self.mean_ = column_means(rows.values)
        low, high = np.nanmin(rows.values, axis=0), np.nanmax(rows.values, axis=0)
        margin = np.where(high > low, (high - low) / 10, 1.0)
        self.shift_ = np.where(low > 0, 0.0, margin - low)
        # The shift of a series that was always zero is arbitrary, and so would its estimate be.
        self._estimable_ = (high > low) | (low > 0)
        self._floor_ = (low + self.shift_) / 2
        after, before, paired = self._paired_changes(rows.values)
        spread = np.maximum((before**2).sum(axis=0), 1e-300)
        self.ar_ = np.clip((after * before).sum(axis=0) / spread, -_LARGEST_AR, _LARGEST_AR)
        left = ((after - self.ar_ * before) ** 2).sum(axis=0)
        self._ar_se_ = np.sqrt(left / np.maximum(paired.sum(axis=0) - 1, 1) / spread)
        self._labels_ = rows.labels

    @property
    def _state_type(self) -> type:  # type: ignore[override]
        return _ReestimatingState if self._reestimates_ else WindowState

    def _paired_changes(self, values: Array) -> tuple[Array, Array, Array]:
        """From the third row on: its change, the one before, and whether both were observed."""
        changes = np.diff(np.log(np.maximum(values + self.shift_, self._floor_)), axis=0)
        paired = ~np.isnan(changes[1:] + changes[:-1])
        return np.where(paired, changes[1:], 0), np.where(paired, changes[:-1], 0), paired

    def _initial_state(self) -> State:
        state: State = super()._initial_state()
        n_series = len(self.mean_)
        if self._reestimates_:
            state["observed"] = np.full((2, n_series), np.nan)
            state["sums"] = np.zeros((self._horizon_, 2, n_series))
        return state

    def _running_sums(self, state: State, rows: Rows) -> tuple[Array, State]:
        """The sums known at the origin of each row's forecast, and the state's share of them."""
        observed = np.concatenate([state["observed"], rows.values])
        after, before, _ = self._paired_changes(observed)
        sums = np.concatenate([state["sums"], np.stack([after * before, before**2], axis=1)])
        sums[self._horizon_ - 1 :] = sums[self._horizon_ - 1 :].cumsum(axis=0)
        kept = {"observed": observed[-2:].copy(), "sums": sums[len(rows) :].copy()}
        return sums[: len(rows)], kept

    def _advance(self, state: State, rows: Rows) -> tuple[Array, State]:
        if not self._reestimates_:
            return super()._advance(state, rows)
        filled, (sums, kept) = self._bridge(state["recent"], rows), self._running_sums(state, rows)
        path = self._path(filled[: len(rows)], filled[1 : len(rows) + 1], sums, self._horizon_)
        return deque(path, maxlen=1)[0], {"recent": filled[len(rows) :].copy(), **kept}

    def _absorb(self, state: State, rows: Rows) -> State:
        kept: State = self._running_sums(state, rows)[1] if self._reestimates_ else {}
        return super()._absorb(state, rows) | kept

    def _forecast(self, state: State, future: Rows) -> Array:
        if not self._reestimates_:
            return super()._forecast(state, future)
        before, last = state["recent"][-2:]
        return np.array(list(self._path(before, last, state["sums"][-1], len(future))))

    def _path(self, before: Array, last: Array, sums: Array, steps: int) -> Iterator[Array]:
        product, spread = sums[..., 0, :], sums[..., 1, :]
        ar = np.clip(safe_divide(product, spread * self._estimable_), -_LARGEST_AR, _LARGEST_AR)
        for _ in range(steps):
            with np.errstate(over="ignore"):
                before, last = last, np.minimum(self._step(before, last, ar, slice(None)), CAP)
            yield last
        self._check_growth(last, self.mean_)

    def _next(self, windows: Array, series: Array) -> Array:
        return self._step(windows[..., 0], windows[..., 1], self.ar_[series], series)

    def _step(self, before: Array, last: Array, ar: Array, series: Array | slice) -> Array:
        # New rows may fall below the training minimum, where the logarithm would fail.
        shift, floor = self.shift_[series], self._floor_[series]
        start, end = np.maximum(before + shift, floor), np.maximum(last + shift, floor)
        return last + end * np.expm1(ar * np.log(end / start))

    def _usual_size(self) -> float:
        return float((np.abs(self.mean_) + self.shift_).max())

    def _error_growth(self, leads: Array) -> Array:
        powers = self.ar_ ** np.arange(leads.max())[:, None]
        return np.sqrt(np.cumsum(np.cumsum(powers, axis=0) ** 2, axis=0))[leads - 1]

    def _describe(self, summary: Summary, located: Located | None) -> None:
        labels = pd.RangeIndex(len(self.ar_)) if self._labels_ is None else self._labels_
        names = [f"ar[{label}]" for label in labels]
        summary.estimates = estimates_table(names, self.ar_, self._ar_se_)
