"""The STARIMA estimator."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from skspacetime._core.answers import finite
from skspacetime._core.blocks import slices
from skspacetime._core.dependence import draw_shocks, learn_from_errors
from skspacetime._core.estimator import Located
from skspacetime._core.params import check_paths, make_rng
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary, estimates_table
from skspacetime._core.typing import Array
from skspacetime._series.screened import ScreenedForecaster
from skspacetime.exceptions import InstabilityWarning
from skspacetime.starima._fitting.calibration import calibrate
from skspacetime.starima._fitting.diagnostics import (
    information_criteria,
    residual_check,
    training_check,
)
from skspacetime.starima._fitting.fit import Fit, fit_model
from skspacetime.starima._fitting.settings import Settings, read_settings
from skspacetime.starima._process import prediction as prediction
from skspacetime.starima._process.model import forecast_ahead, forgetting_rows
from skspacetime.starima._process.prediction import PredictorState
from skspacetime.starima._process.recursion import filter_rows
from skspacetime.starima._process.stability import is_explosive, is_stable
from skspacetime.starima._process.terms import term_name, unpack

_CHUNK_CELLS = 1_000_000


class STARIMAForecaster(ScreenedForecaster):
    r"""Space-time ARIMA: each site follows its own past and its neighbours'.

    With z the sites' differenced deviations from their level, and W₀ the identity,

    .. math:: z_t = \sum_{k,l} \phi_{kl} W_l z_{t-k} + \sum_{k,l} \theta_{kl} W_l e_{t-k} + e_t

    Parameters
    ----------
    weights : matrix or list of matrices, optional
        ``W1`` or ``[W1, W2, ...]``, used as given; entry ``[i, j]`` is how much site ``j`` feeds
        site ``i``. Dense, sparse, a labelled DataFrame, or a libpysal or networkx graph. ``None``
        means no neighbours.
    order : (p, d, q), default=(1, 0, 0)
        AR lags, differences and MA lags.
    spatial_order : int or sequence of int, default=1
        The highest spatial lag, for all time lags or for each AR lag.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    ma_spatial_order : int or sequence of int, optional
        The same for the MA lags; by default the highest of ``spatial_order``.
    ar_mask, ma_mask : boolean array, optional
        Exactly which terms to fit, indexed ``[time lag - 1, spatial lag]``, in place of the
        spatial orders.
    seasonal_order : (P, D, Q, s), optional
        Multiplicative terms and differences at multiples of ``s`` rows.
    seasonal_spatial_order : int, optional
        Their highest spatial lag; by default the highest of ``spatial_order``.
    fit_intercept : bool, default=True
        Whether an undifferenced model removes each site's mean.
    drift : bool, default=False
        Whether a differenced model removes each site's mean difference.
    exog : list of labels or positions, optional
        Columns of ``X`` that are covariates. Each site gets its own coefficients.
    profile : int or sequence of int, optional
        Periods, in rows, of a smoothed seasonal profile per site, such as ``(24, 168)``.
    split_weekend : bool, default=True
        Let the profile treat two days in seven apart, where that predicts better.
    shrinkage : float, optional
        Give each site its own AR coefficients, drawn toward the pooled ones as if
        by so many rows. 0 frees them fully; ``None`` pools them.
    learn_weights : bool, default=False
        Replace each given matrix by an upstream and a downstream one, weighted by lead and lag in
        the training rows. With no ``weights``, find each site's neighbours.
    n_neighbors : int, default=6
        How many neighbours to find, for ``learn_weights`` and the extra term ``"neighbors"``.
    direct : bool, default=False
        Correct the forecast at each lead time up to ``horizon`` by a regression fitted for it.
        ``shrinkage`` and ``loss`` then apply to that regression.
    extra_terms : sequence of str, optional
        More regressors for that regression, which they switch on: ``"history"``, ``"profile"``,
        ``"network"``, ``"neighbors"`` and ``"regimes"``.
    loss : {"squared", "huber"}, default="squared"
        Huber's loss keeps spikes from steering the coefficients.
    screen_faults : bool, default=False
        Keep forecasts :ref:`sound on a live feed <screening>`: skip faults, follow new levels, and
        without ``bounds`` stay at or above zero where the data do.
    intervals : {"gaussian", "calibrated", "auto"}, default="gaussian"
        From the moving-average expansion, or from out-of-sample errors on the last fifth of the
        training rows, rescaled as new errors come in. The latter costs a second fit.
    bounds : (lower, upper) or "auto", optional
        Limits on forecasts and intervals; either may be ``None``. ``"auto"`` keeps a site at or
        above zero until it is seen below.
    max_iter : int, default=100
        The most Gauss-Newton steps.

    Attributes
    ----------
    ar_, ma_, seasonal_ar_, seasonal_ma_ : ndarray
        Pooled coefficients, indexed ``[time lag - 1, spatial lag]``. MA terms are added.
    ar_se_, ma_se_, seasonal_ar_se_, seasonal_ma_se_ : ndarray
        Their standard errors, which allow for shocks that the sites share, and include the small
        bias that comes of estimating every site's mean.
    site_ar_ : ndarray of shape (sites, p, spatial lags)
    weights_ : list of sparse matrices
        Spatial lags 1, 2, ... as used, in the order of the columns.
    mean_, drift_ : ndarray of shape (sites,)
    profiles_ : list of ndarray of shape (period, sites)
        With dates, row 0 is a Monday's midnight; otherwise the phase of the first training row.
    exog_coef_, exog_se_ : ndarray of shape (covariates, sites)
    direct_coef_ : DataFrame
        The direct stage's coefficients by term and lead time, averaged over the sites.
    sigma2_ : float
        The mean squared one-step error of the recursion; ``site_sigma2_`` has each site's.
    loglik_, aic_, bic_ : float
        Of the recursion, conditional on its first rows.
    is_stationary_, is_invertible_ : bool
    n_iter_ : int

    See Also
    --------
    AutoSTARIMA : Chooses the orders and options.

    References
    ----------
    Zhou and Mitchell, "Spatial Autoregressive Models for Resource Demand Prediction in Mobile
    Wireless Networks".

    Examples
    --------
    >>> from skspacetime import STARIMAForecaster
    >>> from skspacetime.datasets import make_starima
    >>> from skspacetime.spatial import square_weights
    >>> W = square_weights(5, 5)
    >>> X = make_starima(W, 1000, ar=[[0.5, 0.3]], random_state=0)
    >>> model = STARIMAForecaster(weights=W, order=(1, 0, 0)).fit(X)
    >>> model.ar_.round(1)
    array([[0.5, 0.3]])
    >>> model.forecast(10).shape
    (10, 25)
    """

    _state_type = PredictorState

    def __init__(
        self,
        weights: Any = None,
        order: tuple[int, int, int] = (1, 0, 0),
        spatial_order: int | Sequence[int] = 1,
        horizon: int = 1,
        *,
        ma_spatial_order: int | Sequence[int] | None = None,
        ar_mask: Any = None,
        ma_mask: Any = None,
        seasonal_order: tuple[int, int, int, int] | None = None,
        seasonal_spatial_order: int | None = None,
        fit_intercept: bool = True,
        drift: bool = False,
        exog: Any = None,
        profile: int | Sequence[int] | None = None,
        split_weekend: bool = True,
        shrinkage: float | None = None,
        learn_weights: bool = False,
        n_neighbors: int = 6,
        direct: bool = False,
        extra_terms: Sequence[str] | None = None,
        loss: str = "squared",
        screen_faults: bool = False,
        intervals: str = "gaussian",
        bounds: Any = None,
        max_iter: int = 100,
    ) -> None:
        self.weights = weights
        self.order = order
        self.spatial_order = spatial_order
        self.horizon = horizon
        self.ma_spatial_order = ma_spatial_order
        self.ar_mask = ar_mask
        self.ma_mask = ma_mask
        self.seasonal_order = seasonal_order
        self.seasonal_spatial_order = seasonal_spatial_order
        self.fit_intercept = fit_intercept
        self.drift = drift
        self.exog = exog
        self.profile = profile
        self.split_weekend = split_weekend
        self.shrinkage = shrinkage
        self.learn_weights = learn_weights
        self.n_neighbors = n_neighbors
        self.direct = direct
        self.extra_terms = extra_terms
        self.loss = loss
        self.screen_faults = screen_faults
        self.intervals = intervals
        self.bounds = bounds
        self.max_iter = max_iter

    def _paths(self, future: Rows, n_paths: int | None, random_state: Any) -> Array:
        """Unless it is calibrated, the model's own recursion on Gaussian shocks."""
        if self._predictor_["calibration"] is not None:
            return super()._paths(future, n_paths, random_state)
        model, rng = self._predictor_["model"], make_rng(random_state)
        paths = np.empty((check_paths(n_paths, *future.values.shape), *future.values.shape))
        centre, dependence = forecast_ahead(model, self._state_, future), self._dependence()
        for path in paths:
            shocks = draw_shocks(dependence, rng, len(future)) * np.sqrt(model["variance"])
            response = filter_rows(model["operator"], future.values, shocks=shocks)[0] + shocks
            values = prediction.bounded(
                self._predictor_, centre + response, self._state_["negative"][-1]
            )
            path[:] = finite(self._restored_ahead(values, future))
        return paths

    @classmethod
    def _from_format_1(cls, stored: dict[str, Any]) -> dict[str, Any]:
        if "_state_" not in stored:
            return stored
        state = dict(stored["_state_"])
        names = {"gap": "gap", "recent_error": "unrest", "widening": "widening"}
        state["tracking"] = {new: state.pop(old) for new, old in names.items()}
        return stored | {"_state_": state}

    def _season(self) -> Any:
        return self.profile

    def _bounded(self, values: Array, was_negative: Array) -> Array:
        if self._predictor_["bounds"] is None:
            return super()._bounded(values, was_negative)
        return prediction.bounded(self._predictor_, values, was_negative)

    def _fit(self, rows: Rows) -> PredictorState:
        settings = read_settings(vars(self), rows)
        fit = fit_model(replace(settings, standard_errors=True), rows)
        self._store_estimates(settings, fit)
        self._check_fit(settings, fit)
        self._training_check_, errors = training_check(settings, fit, rows)
        calibration, self._dependence_ = None, learn_from_errors(errors)
        if settings.calibrated:
            with suppress(*[ValueError] * (self.intervals == "auto")):
                calibration, self._dependence_ = calibrate(settings, fit, rows)
                self._watch_far_leads(calibration["period"])
        self._predictor_ = prediction.Predictor(
            model=fit.model, calibration=calibration, bounds=settings.bounds, screen=None
        )
        state = self._initial_state()
        if rows.complete and not settings.calibrated and settings.bounds != "auto":
            needed = len(state["signals"]) + forgetting_rows(fit.model)
            rows = rows[-int(min(needed, len(rows))) :]
        return self._absorb(state, rows)

    def _store_estimates(self, settings: Settings, fit: Fit) -> None:
        solution, level = fit.solution, fit.model["level"]
        errors = solution.standard_errors
        coefs, ses = unpack(solution.coefs, settings.masks), unpack(errors, settings.masks)
        self.ar_, self.ma_, self.seasonal_ar_, self.seasonal_ma_ = coefs.values()
        self.ar_se_, self.ma_se_, self.seasonal_ar_se_, self.seasonal_ma_se_ = ses.values()
        by_site = np.broadcast_to(fit.coefs, (len(level["mean"]), len(solution.coefs)))
        self.site_ar_ = unpack(by_site, settings.masks)["ar"]
        self.weights_, self.profiles_ = fit.model["weights"], level["profiles"]
        self.mean_, self.drift_ = level["mean"], level["drift"]
        self.exog_coef_, self.exog_se_ = level["exog_coef"], fit.exog_errors
        self.sigma2_, self.site_sigma2_ = solution.variance, fit.model["variance"]
        self.loglik_, self.aic_, self.bic_ = information_criteria(settings, fit)
        self.n_iter_ = solution.n_iter
        direct = fit.model["direct"]
        self._direct_names_ = [name for _, name in fit.direct_labels]
        self._direct_means_ = np.zeros((0, 0)) if direct is None else direct.mean(axis=0)
        self._estimates_ = [term_name(term) for term in settings.terms], solution.coefs, errors

    @property
    def direct_coef_(self) -> pd.DataFrame:
        leads = pd.RangeIndex(1, self._direct_means_.shape[1] + 1, name="lead")
        return pd.DataFrame(self._direct_means_, index=self._direct_names_, columns=leads)

    def _check_fit(self, settings: Settings, fit: Fit) -> None:
        model = settings.terms, fit.coefs, self.weights_, fit.baseline.active
        self.is_stationary_, self.is_invertible_ = (is_stable(*model, ma) for ma in (False, True))
        self._is_explosive_ = not self.is_stationary_ and is_explosive(*model)
        if not fit.solution.converged:
            warnings.warn(
                f"Gauss-Newton stopped after max_iter={settings.max_iter} steps. Raise max_iter, "
                "or lower the order: AR and MA terms that cancel have no single optimum.",
                ConvergenceWarning,
                stacklevel=5,
            )
        for sound, message in (
            (self.is_stationary_, "not stationary, so forecasts may explode. Try differencing"),
            (self.is_invertible_, "not invertible, so errors may explode. Try fewer differences"),
        ):
            if not sound:
                warnings.warn(f"The fitted model is {message}.", InstabilityWarning, stacklevel=5)

    def _initial_state(self) -> PredictorState:
        return prediction.initial_state(self._predictor_)

    def _advance(self, state: PredictorState, rows: Rows) -> tuple[Array, PredictorState]:
        step = prediction.RollingForecast(self._predictor_, state, rows)
        return step.forecasts(), step.after

    def _absorb(self, state: PredictorState, rows: Rows) -> PredictorState:
        chunk = max(len(state["signals"]), _CHUNK_CELLS // len(self.mean_))
        for span in slices(len(rows), chunk):
            state = prediction.RollingForecast(self._predictor_, state, rows[span]).after
        return state

    def _forecast(self, state: PredictorState, future: Rows) -> Array:
        return prediction.forecasts_ahead(self._predictor_, state, future)

    def _predict_bounds(
        self, state: PredictorState, rows: Rows, coverage: float
    ) -> tuple[Array, Array]:
        return prediction.RollingForecast(self._predictor_, state, rows).interval(coverage)

    def _forecast_bounds(
        self, state: PredictorState, future: Rows, coverage: float
    ) -> tuple[Array, Array]:
        return prediction.interval_ahead(self._predictor_, state, future, coverage)

    def _describe(self, summary: Summary, located: Located | None) -> None:
        summary.facts |= {
            "order": tuple(self.order),
            "error variance": self.sigma2_,
            "log-likelihood": self.loglik_,
            "AIC": self.aic_,
            "BIC": self.bic_,
            "stationary": self.is_stationary_,
            "invertible": self.is_invertible_,
        }
        names, coefs, errors = self._estimates_
        exog = [f"exog {k}, site {site}" for k, site in np.ndindex(self.exog_coef_.shape)]
        summary.estimates = estimates_table(
            names + exog,
            np.r_[coefs, self.exog_coef_.ravel()],
            np.r_[errors, self.exog_se_.ravel()],
        )
        check = self._training_check_
        if located is not None:
            trace = prediction.RollingForecast(self._predictor_, located.state, located.rows).trace
            check = residual_check(self._predictor_["model"], trace)
        if check is not None:
            summary.tests = pd.DataFrame([check], index=["portmanteau"])
        if self._direct_names_:
            summary.notes.append(
                f"A direct stage of {len(self._direct_names_)} terms corrects these forecasts up "
                f"to lead {self._horizon_}; direct_coef_ lists them."
            )


def is_sound(model: STARIMAForecaster) -> bool:
    return model.is_invertible_ and not model._is_explosive_
