"""The STARIMA estimator that chooses its own model."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import pandas as pd

from skspacetime._core.estimator import refitting
from skspacetime._core.filters import own_warning_filters
from skspacetime._core.grid import training_rows
from skspacetime._core.params import check_jobs, check_reach, check_work
from skspacetime._core.summary import Summary
from skspacetime._core.table import as_tables
from skspacetime._core.typing import Data
from skspacetime._core.wrapper import ForecasterWrapper
from skspacetime.exceptions import InstabilityWarning
from skspacetime.starima._forecaster import STARIMAForecaster, is_sound
from skspacetime.starima._process.terms import check_orders
from skspacetime.starima._selection.search import Search

_HIGHEST_ORDER = 200
_TRIAL_COLUMNS = ["stage", "candidate", "chosen", "rmse", "mae", "bic", "residual_pvalue", "share"]


class AutoSTARIMA(ForecasterWrapper):
    r"""Identify, estimate and check a :class:`STARIMAForecaster`, and choose its options.

    Differences come from stationarity tests and orders from a stepwise search by BIC. The seasonal
    profile, learned weights, direct stage, shrinkage and loss are chosen on the last fifth of the
    training rows. The winner is then fitted on all of them, with calibrated intervals and
    :ref:`screening <screening>`. It is never an explosive model.

    For k terms and n values, with sites that share shocks counted as fewer, the orders minimise

    .. math:: n \ln \hat\sigma^2 + k \ln n

    Parameters
    ----------
    weights : matrix or list of matrices, optional
        As for :class:`STARIMAForecaster`. Without them, neighbours are learned where that helps.
    season : int or sequence of int, optional
        Rows per cycle; by default the day and week of a time index (the year for daily and
        coarser rows), or else the cycle in the autocorrelation. One number is taken for a day and
        its week is tried too. 1 means that there is no cycle.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts. The model is tuned for lead times up to it, so
        set it to the number of steps that you mean to ``forecast``.
    n_jobs : int, optional
        Threads on which to fit candidates. The result does not depend on it.
    max_order : (p, q), default=(12, 2)
        The highest AR and MA orders searched, each at most 200.
    exog : list of labels or positions, optional
        Columns of ``X`` that are covariates.

    Attributes
    ----------
    best_estimator_ : STARIMAForecaster
    best_params_ : dict
        The parameters that the search set.
    order_ : (p, d, q)
    spatial_order_ : int
    season_ : tuple of int
        The periods that were considered.
    trials_ : DataFrame
        One row per candidate: its stage, whether it was chosen, and what it was judged by. That is
        held-out RMSE and MAE, BIC relative to the chosen orders, or a share of the sites.

    See Also
    --------
    STARIMAForecaster : The model, and its equation.

    References
    ----------
    Zhou and Mitchell, "Spatial Autoregressive Models for Resource Demand Prediction in Mobile
    Wireless Networks".

    Examples
    --------
    >>> from skspacetime import AutoSTARIMA
    >>> from skspacetime.datasets import make_starima
    >>> from skspacetime.spatial import square_weights
    >>> W = square_weights(4, 4)
    >>> X = make_starima(W, 500, ar=[[0.4, 0.3]], ma=[[0.4, 0.0]], random_state=0)
    >>> AutoSTARIMA(weights=W).fit(X).order_
    (1, 0, 1)
    """

    def __init__(
        self,
        weights: Any = None,
        season: int | Sequence[int] | None = None,
        horizon: int = 1,
        n_jobs: int | None = None,
        *,
        max_order: tuple[int, int] = (12, 2),
        exog: Any = None,
    ) -> None:
        self.weights = weights
        self.season = season
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.max_order = max_order
        self.exog = exog

    def fit(self, X: Data, y: Data = None) -> Self:
        """Search, then fit the winner. ``X`` and ``y`` are as for :class:`STARIMAForecaster`."""
        max_p, max_q = check_orders("max_order", self.max_order, "pq", _HIGHEST_ORDER)
        n_jobs = check_jobs(self.n_jobs)
        blank = STARIMAForecaster(self.weights, horizon=self.horizon, exog=self.exog)
        rows = training_rows(*as_tables(X, y), self.exog)
        check_reach("horizon", self.horizon, len(rows))
        check_work(f"horizon={self.horizon}", len(rows), int(self.horizon))
        search = Search(blank.get_params(), rows, self.season, (max_p, max_q), n_jobs)
        for params in search.run():
            with own_warning_filters(category=InstabilityWarning):
                model = copy.copy(blank).set_params(**params).fit(X, y)
            if is_sound(model):
                break
        with refitting(self) as draft:
            draft._adopt(model)
            draft.best_params_, draft.season_ = params, search.periods
            draft.order_, draft.spatial_order_ = params["order"], params["spatial_order"]
            draft._trials_, draft._notes_ = search.trials, search.notes
        return self

    @property
    def trials_(self) -> pd.DataFrame:
        return pd.DataFrame(self._trials_, columns=_TRIAL_COLUMNS)

    def summary(self, X: Data = None) -> Summary:
        """The chosen model's summary, with the reasons for the choice in plain words."""
        summary = self._chosen().summary(X)
        summary.title = f"{type(self).__name__} chose {summary.title}"
        summary.notes = self._notes_ + summary.notes
        return summary
