"""SSA as a forecaster."""

import warnings

import numpy as np
import pandas as pd

from skspacetime._core.estimator import Located
from skspacetime._core.params import check_cells, check_choice, list_some
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.growth import at_leads, last_power
from skspacetime._series.screen import find_cycle
from skspacetime._series.screened import ScreenedForecaster
from skspacetime.exceptions import DataWarning, InstabilityWarning
from skspacetime.ssa import _continuation as continuation
from skspacetime.ssa._base import BaseSSA, SSAState
from skspacetime.ssa._filters import continuable, filter_last
from skspacetime.ssa._imputation import rough_fill

_USUAL_WINDOW = 168
_TRIED_COUNTS = (1, 2, 3, 5, 7, 9, 13, 17, 23, 31)
_PROBED_LEADS = np.array([1, 2, 4, 8, 16, 32, 64])
_PROBED_ROWS = 1000
_EXPLOSIVE = 10.0  # growth over a window, or over 100 rows if that is longer


class SSAForecaster(BaseSSA, ScreenedForecaster, CalibratedForecaster):
    r"""Continue the leading components of each series, by singular spectrum analysis.

    A sum of trends and cycles obeys a linear recurrence, which its components reveal. Each forecast
    applies it to the rows known at its origin. This suits regular series and long leads.

    With π the last entries of the selected eigenvectors and U the rest, the recurrence is

    .. math:: x_t = (x_{t-L+1}, \dots, x_{t-1})\, U \pi / (1 - \pi^\top \pi)

    Parameters
    ----------
    window : int, "acf" or "auto", default="auto"
        Rows per window. "auto" is 168, or a third of the rows if that is less. "acf" is the rule of
        :class:`SSATransformer`, whose windows are usually too short to continue a cycle.
    n_components : int, float or str, default="auto"
        "auto" takes for each series the count, up to 31, with the least error on its last training
        rows, at the horizon and a quarter of a window later. Otherwise as in
        :class:`SSATransformer`. Components with which no recurrence exists are dropped.
    method : {"recurrent", "vector"}, default="recurrent"
        Apply the recurrence to the reconstructed series, or move the last window along inside the
        components' subspace and average the diagonals.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    solver, max_components, alpha, fallback_share, max_frequency
        As in :class:`SSATransformer`.
    intervals : {"own", "calibrated", "auto"}, default="own"
        From the training errors, or :ref:`calibrated and self-correcting <intervals>`.
    screen_faults : bool or "auto", default="auto"
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        stay at or above zero where the data do. "auto" does so with ``n_components="auto"``.
    joint : bool, default=False
        Multichannel SSA: one basis for all series, from their trajectory matrices side by side. It
        takes the values as given, so put a scaler first if their sizes differ.

    Attributes
    ----------
    roots_ : ndarray of complex, of shape (series, components)
        Largest first: each is a growth per row and an angular frequency. Zeros fill the rest.
    rule_ : ndarray of shape (series,)
        "error" for ``n_components="auto"``. This and the other attributes of the basis are as in
        :class:`SSATransformer`.

    See Also
    --------
    SSATransformer, NLMSForecaster

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN".

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime import SSAForecaster
    >>> load = np.arange(100) + 10 * np.cos(np.pi * np.arange(100))
    >>> SSAForecaster(window=20, n_components=3).fit(load).forecast(3).round(4)
    array([110.,  91., 112.])
    """

    def __init__(
        self,
        window: int | str = "auto",
        n_components: int | float | str = "auto",
        method: str = "recurrent",
        horizon: int = 1,
        *,
        solver: str = "auto",
        max_components: int | None = None,
        alpha: float = 0.1,
        fallback_share: float = 0.9,
        max_frequency: float = 0.1,
        intervals: str = "own",
        screen_faults: bool | str = "auto",
        joint: bool = False,
    ) -> None:
        self.window = window
        self.n_components = n_components
        self.method = method
        self.horizon = horizon
        self.solver = solver
        self.max_components = max_components
        self.alpha = alpha
        self.fallback_share = fallback_share
        self.max_frequency = max_frequency
        self.intervals = intervals
        self.screen_faults = screen_faults
        self.joint = joint

    def _screens(self) -> bool:
        if isinstance(self.screen_faults, str) and self.screen_faults == "auto":
            return isinstance(self.n_components, str) and self.n_components == "auto"
        return super()._screens()

    def _fit(self, rows: Rows) -> SSAState:
        self._by_vector_ = check_choice("method", self.method, ("recurrent", "vector")) == "vector"
        check_cells(f"horizon={self.horizon}", self._horizon_, rows.values.shape[1])
        rows.require(self._horizon_ + 1, f"horizon={self.horizon}")
        by_error = isinstance(self.n_components, str) and self.n_components == "auto"
        window, longest = self.window, None
        ages = len(rows) - rows.first_observed()
        if by_length := isinstance(window, str) and window == "auto":
            fewest = self.n_components + 1 if isinstance(self.n_components, int | np.integer) else 2
            rows.require(fewest + 1, f"n_components={self.n_components!r}")
            fewest = max(2 + (by_error and len(rows) >= 5), fewest)
            window = max(fewest, min(_USUAL_WINDOW, len(rows) // 3))
            if not self.joint and (is_late := ages < min(2 * window, len(rows))).any():
                is_late &= ages >= 2 * find_cycle(rows)  # or a window would see part of one
                longest = np.where(is_late, np.maximum(ages // 3, fewest), window)
        count = self.fallback_share if by_error else self.n_components
        self._fit_basis(rows, window, count, longest=longest)
        self._warn_if_young(rows, ages)
        if by_length:
            self.window_rule_[:] = "length"
        # Reading further back than training goes would take in the mean that stands before it.
        at_hand = np.clip(len(rows) + 1 - self._horizon_, self.window_, 2 * self.window_ - 1)
        self._bridge_lengths_ = self.window_ if self._by_vector_ else at_hand
        self._memory_ = int(self._bridge_lengths_.max()) + self._horizon_ - 1
        if self.joint:
            self._keep_constants(rows)
        if by_error:
            self._select_by_error(rows)
        self._adopt_selection()
        self._warn_if_explosive(rows)

        probed = _PROBED_LEADS[max(1, len(rows) // 4) >= _PROBED_LEADS]
        self._leads_ = np.union1d(probed, [self._horizon_])
        taps = self._taps(self._leads_)
        self._bridge_taps_ = taps[0]
        self._horizon_taps_ = taps[np.searchsorted(self._leads_, self._horizon_)]
        series, state = self._bridged(self._initial_state(), rows)
        self._calibrate(self._errors(series, rows, self._horizon_taps_, self._horizon_, 5000))
        errors = (
            self._errors(series, rows, *pair) for pair in zip(taps, self._leads_, strict=True)
        )
        self._error_sizes_ = np.maximum.accumulate([column_means(abs(error)) for error in errors])
        return state

    def _keep_constants(self, rows: Rows) -> None:
        """A shared basis holds a constant only roughly, so such a series gets its own."""
        if (is_flat := np.fmin.reduce(rows.values) == np.fmax.reduce(rows.values)).any():
            self.eigenvectors_ = self.eigenvectors_ * ~is_flat[:, None, None]
            self.eigenvectors_[is_flat, 0] = self.window_[0] ** -0.5
            self.selected_[is_flat, 0] = True

    def _select_by_error(self, rows: Rows) -> None:
        series = self._initial_state()["recent"], rough_fill(rows.values.T, self.mean_)
        filled = np.concatenate(series, axis=1)
        width, places = int(self.window_.max()), np.arange(self.selected_.shape[1])
        leads = np.unique([self._horizon_, min(self._horizon_ + width // 4, len(rows) - 1)])
        counts = [
            count
            for count in _TRIED_COUNTS
            if count <= min(len(places), max(width // 2, min(width - 1, 2)))
        ]
        losses = np.zeros((len(counts), len(filled)))
        for loss, count in zip(losses, counts, strict=True):
            self.selected_[:] = places < count
            self._adopt_selection()
            for taps, lead in zip(self._taps(leads), leads, strict=True):
                loss += column_means(abs(self._errors(filled, rows, taps, lead)))
            loss *= 1 + count / len(rows)  # each component flatters the training errors
            loss[self._explosive()] = np.inf
        rounding = 1e-9 * abs(self._limits_).max(axis=0)
        if self.joint:  # one count for all, in which each series has an equal say
            losses[0] = np.minimum(losses[0], 1e200)  # all may be explosive
            relative = (losses + rounding + 1e-100) / (losses.min(axis=0) + rounding + 1e-100)
            losses, rounding = relative.mean(axis=1, keepdims=True), 0
        enough = 1.01 * losses.min(axis=0) + rounding
        self.selected_[:] = places < np.array(counts)[np.argmax(losses <= enough, axis=0), None]
        self.rule_[:] = "error"

    def _adopt_selection(self) -> None:
        basis = continuable(self._basis(), self.window_)
        self.selected_[:, : basis.shape[1]] = basis.any(axis=2)
        self.n_components_ = self.selected_.sum(axis=1)
        self._vectors_ = self._basis()
        self._shifts_ = continuation.shift_matrices(self._vectors_, self.window_)
        roots = np.linalg.eigvals(self._shifts_).astype(complex)
        self.roots_ = np.take_along_axis(roots, np.argsort(-abs(roots), kind="stable"), axis=1)
        if self._by_vector_:
            self._average_ = continuation.vector_readout(
                self._vectors_, self.window_, self._shifts_
            )

    def _explosive(self) -> Array:
        return abs(self.roots_[:, 0]) > _EXPLOSIVE ** (1 / np.maximum(self.window_, 100))

    def _warn_if_young(self, rows: Rows, ages: Array) -> None:
        needs_basis = (2 * ages < len(rows)) & (not self.joint)
        if (young := np.flatnonzero(ages < self.window_ * (1 + needs_basis))).size:
            names = list_some(young if rows.labels is None else rows.labels[young])
            warnings.warn(
                f"Column {names} began too late for the window, so its forecasts are "
                "unsound. Use a window of a third of its rows, or another model.",
                DataWarning,
                stacklevel=5,
            )

    def _warn_if_explosive(self, rows: Rows) -> None:
        if (explosive := np.flatnonzero(self._explosive())).size:
            names = list_some(explosive if rows.labels is None else rows.labels[explosive])
            warnings.warn(
                f"The components of column {names} grow by up to {abs(self.roots_).max() - 1:.1%} "
                "a row, so long forecasts explode. Use fewer components or a longer window.",
                InstabilityWarning,
                stacklevel=5,
            )

    def _taps(self, leads: Array) -> list[Array]:
        if self._by_vector_:
            return continuation.vector_taps(self._vectors_, self._shifts_, self._average_, leads)
        return continuation.recurrent_taps(
            self._vectors_, self.window_, self._bridge_lengths_, leads
        )

    def _errors(
        self, series: Array, rows: Rows, taps: Array, lead: int, most: int = _PROBED_ROWS
    ) -> Array:
        """Errors on the last training rows; those forecast from a cold start only if need be."""
        warm = len(rows) - int(self._bridge_lengths_.max()) - lead + 1
        count = min(most, max(warm, (len(rows) - lead + 3) // 4))
        predicted = filter_last(series[:, :-lead], taps, self._bridge_lengths_, count)
        errors = rows.values[-count:] - predicted.T
        if np.isnan(rows.values[0]).any():
            ages = len(rows) - rows.first_observed()
            kept = np.maximum(ages - self._bridge_lengths_ - lead + 1, ages // 4 + 1)
            is_late = (2 * ages < len(rows)) & (ages > self.window_)
            errors[(np.arange(count, 0, -1)[:, None] > kept) & is_late] = np.nan
        return errors

    def _advance(self, state: SSAState, rows: Rows) -> tuple[Array, SSAState]:
        series, state = self._bridged(state, rows)
        known = series[:, : -self._horizon_]
        return filter_last(known, self._horizon_taps_, self._bridge_lengths_, len(rows)).T, state

    def _forecast(self, state: SSAState, future: Rows) -> Array:
        origin = state["recent"], self._vectors_, self.window_
        if self._by_vector_:
            return continuation.vector_path(*origin, self._shifts_, self._average_, len(future)).T
        return continuation.recurrent_path(*origin, self._bridge_lengths_, len(future)).T

    def _error_growth(self, leads: Array) -> Array:
        sizes = self._error_sizes_
        return at_leads(self._leads_, sizes, leads, last_power(sizes[-2:][0], sizes[-1], 1))

    def _describe(self, summary: Summary, located: Located | None) -> None:
        from skspacetime.stats import ljung_box_test

        summary.facts |= {"method": self.method, "solver": self.solver_}
        labels = self._columns_ if self._ndim_ == 2 else None
        columns = {"window": self.window_, "components": self.n_components_, "rule": self.rule_}
        columns["energy_share"] = (self.energy_shares_ * self.selected_).sum(axis=1)
        columns["largest_root"] = abs(self.roots_[:, 0])
        summary.estimates = pd.DataFrame(columns, index=labels)
        if located is not None:
            series, rows = self._bridged(located.state, located.rows)[0], located.rows
            one_step = filter_last(
                series[:, :-1], self._bridge_taps_, self._bridge_lengths_, len(rows)
            )
            test = ljung_box_test(rows.values - one_step.T)
            summary.tests = pd.DataFrame(
                {"ljung_box": test.statistic, "pvalue": test.pvalue}, labels
            )
