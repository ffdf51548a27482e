"""Scorers for scikit-learn's ``scoring=``."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.metadata_routing import MetadataRequest

from skspacetime._core.interval_losses import (
    DISTRIBUTIONAL,
    crps_losses,
    hits,
    interval_losses,
    pinball_losses,
)
from skspacetime._core.likelihood import LOG_LIKELIHOOD, log_likelihoods
from skspacetime._core.own_rows import (
    Ask,
    as_model_reads,
    ask_inner,
    both_bounds,
    has_intervals,
    own_truth,
    predict_own_rows,
    require_own_units,
    scored_part,
)
from skspacetime._core.params import check_choice, check_float, check_int
from skspacetime._core.sites import matched_tables
from skspacetime._core.table import row_weights
from skspacetime._core.typing import Array, Data
from skspacetime._core.unwrapping import model_horizon
from skspacetime.metrics._scores import (
    MEASURES,
    get_scorer_names,
    listed,
    score_forecast,
    takes_weights,
)
from skspacetime.metrics._sharing import shared


@dataclass(frozen=True)
class Scorer:
    """A callable ``scorer(estimator, X, y=None)``; :func:`get_scorer` describes its fields."""

    name: str
    measure: str = "effect"
    _: KW_ONLY
    blocks: int | str | None = None
    alpha: float = 0.05
    horizon: int | None = None
    season: int | None = None
    quantile: float = 0.9
    coverage: float = 0.95

    def __post_init__(self) -> None:
        check_choice("name", self.name, get_scorer_names(distributions=True))
        check_choice("measure", self.measure, MEASURES)
        for name in ("alpha", "quantile", "coverage"):
            check_float(name, getattr(self, name), 0, 1)
        if self.blocks is not None and not (isinstance(self.blocks, str) and self.blocks == "auto"):
            check_int("blocks", self.blocks, 2, 100_000_000)
        for name in ("horizon", "season"):
            if getattr(self, name) is not None:
                check_int(name, getattr(self, name))

    def __call__(
        self, estimator: Any, X: Data, y: Data = None, sample_weight: Data = None
    ) -> float:
        """Score the fitted ``estimator`` on ``X``, against ``y`` or else against ``X`` itself."""
        X, y = as_model_reads(estimator, X, y)
        if self.name == LOG_LIKELIHOOD:
            return _weighted_mean(log_likelihoods(estimator, X), sample_weight)
        if self.name == "brier":
            return 0.0 - ask_inner(estimator, X, partial(_brier_score, within=self.horizon))
        observed, forecast = self._observed_and_forecast(estimator, X, y)
        if self.name in DISTRIBUTIONAL:
            return self._score_distribution(estimator, X, y, observed, sample_weight)
        dated = y if hasattr(y, "iloc") else X
        return score_forecast(
            pd.DataFrame(observed, dated.index) if hasattr(dated, "iloc") else observed,
            forecast,
            self.name,
            measure=self.measure,
            blocks=self.blocks,
            alpha=self.alpha,
            horizon=self.horizon or model_horizon(estimator),
            season=self.season,
            sample_weight=sample_weight,
        )[self.name]

    def _score_distribution(
        self, estimator: Any, X: Data, y: Data, observed: Array, sample_weight: Data
    ) -> float:
        if not has_intervals(estimator):
            raise TypeError(
                f"{self.name!r} needs a forecaster with intervals, and {type(estimator).__name__} "
                "has none. LagRegressor makes one of any regressor."
            )
        truth = own_truth(estimator, X) if y is None else y

        def answer(ask: Ask) -> Array:
            said = (predict_own_rows if y is None else ask_inner)(estimator, X, ask)
            return matched_tables(y=truth, prediction=said)[1]

        bounds = partial(both_bounds, answer)
        if self.name == "coverage":
            share = _weighted_mean(hits(observed, bounds, self.coverage), sample_weight)
            return 0.0 - abs(share - self.coverage)
        if self.name == "pinball" and self.quantile == 0.5:
            losses = abs(observed - answer(lambda m, rows: m.predict_quantile(rows, 0.5))) / 2
        elif self.name == "pinball":
            end = bounds(abs(2 * self.quantile - 1))[self.quantile > 0.5]
            losses = pinball_losses(observed, end, self.quantile)
        elif self.name == "crps":
            losses = crps_losses(observed, bounds)
        else:
            losses = interval_losses(observed, bounds, self.coverage)
        return 0.0 - _weighted_mean(losses, sample_weight)

    def get_metadata_routing(self) -> MetadataRequest:
        """With scikit-learn's metadata routing on, ask for ``sample_weight`` if it can be used."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=self._accept_sample_weight())
        return request

    def _accept_sample_weight(self) -> bool:
        """A search asks this of every scorer in a dict, and warns of those that say no."""
        return takes_weights(self.name, self.measure)

    def _observed_and_forecast(self, estimator: Any, X: Data, y: Data) -> tuple[Array, Array]:
        def predict() -> Data:
            require_own_units(estimator)
            return predict_own_rows(estimator, X) if y is None else estimator.predict(X)

        predicted = shared(predict, estimator, X, y is None, self)
        truth = own_truth(estimator, X) if y is None else y
        if y is None and np.prod(np.shape(predicted)) != np.prod(np.shape(truth)):
            raise ValueError(
                f"The predictions have shape {np.shape(predicted)}, so they are not forecasts of "
                f"X, of shape {np.shape(X)}. Pass what they forecast as y."
            )
        named = {"X" if y is None else "y": truth, "The prediction": predicted}
        observed, forecast = matched_tables(**named)
        observed = scored_part(estimator, observed)
        present = ~np.isnan(observed)
        if not present.any():
            raise ValueError("There is no observed value to score against.")
        # Skipping these would reward a model for giving up on the hard rows.
        if (unanswered := present & np.isnan(forecast)).any():
            row = np.argwhere(unanswered)[0, 0]
            raise ValueError(f"The prediction is NaN in row {row}, which was observed.")
        return observed, forecast


def _brier_score(model: Any, X: Data, within: int | None) -> float:
    if not hasattr(model, "brier_score"):
        raise TypeError(f'"brier" scores a ClearanceForecaster; got {type(model).__name__}.')
    return model.brier_score(X) if within is None else model.brier_score(X, within)


def _weighted_mean(values: Array, sample_weight: Data) -> float:
    values = values.reshape(len(values), -1)
    weight = ~np.isnan(values) * (
        1.0 if sample_weight is None else row_weights(sample_weight, len(values))
    )
    if not weight.any():
        raise ValueError("There is no observed value to score.")
    return float(np.average(values[weight > 0], weights=weight[weight > 0]))


def get_scorer(
    name: str,
    measure: str = "effect",
    *,
    blocks: int | str | None = None,
    alpha: float = 0.05,
    horizon: int | None = None,
    season: int | None = None,
    quantile: float = 0.9,
    coverage: float = 0.95,
) -> Scorer:
    """A scorer for ``scoring=``, of any scikit-learn regressor. Greater is always better.

    Missing observations are skipped. Without ``y`` the forecasts are judged against ``X``, in its
    units. Scorers that are used together share one prediction per fold.

    Parameters
    ----------
    name : str
        One of :func:`get_scorer_names`:

        - errors, negated and pooled over sites: "mae", "rmse", "mape", "mape_forecast", "e2";
          and "mase", as :func:`mase` on the scored rows;
        - tests for a fault: "sign", "rank_sum", "signed_rank", "siegel_tukey", "runs",
          "serial_correlation", "constant_variance";
        - tests for skill: "rank_correlation", "rank_correlation_diff", "direction",
          "direction_last", "pesaran_timmermann";
        - whether its absolute errors are below the naive forecast's, row by row, which counts as
          skill: "beats_naive_sign", "beats_naive_signed_rank";
        - "log_likelihood", the mean of the model's ``score_samples``, in the units of ``X``;
        - for a forecaster with intervals, the negated losses "pinball", "crps" and
          "interval_score"; and "coverage", minus the distance of the share inside from the nominal;
        - for a :class:`~skspacetime.ClearanceForecaster`, "brier": minus the Brier score of
          clearing within ``horizon`` rows, by default 6.
    measure : {"effect", "pvalue", "pass_rate", "guarded"}, default="effect"
        What a test reports, as a mean over sites and blocks; errors and the likelihood ignore it.
        For a fault: minus the absolute effect size, the p-value, or the share not rejected. For
        skill: the effect size, one minus the one-sided p-value, or the share rejected. Junk can
        win any of those. "guarded" is safe to maximise: minus the MAE, enlarged by up to a quarter
        as far as the test finds fault; or, if most values are zero, just minus the RMSE.
    blocks : int or "auto", optional
        Test so many rows at a time. By default the whole fold, but for "pass_rate" calendar days,
        or 60 rows if the data have no index that divides into days, and above one step ahead
        enough of them to hold 20 horizons. Blocks with under half the median number of values are
        left out, and from a pass rate those in which the test could not have rejected. "auto"
        tests the whole fold, with p-values that hold for dependent rows.
    alpha : float, default=0.05
        The level at which a block passes or fails.
    horizon : int, optional
        How many rows ahead the model forecasts; by default its own ``horizon``, or 1.
    season : int, optional
        For the "beats_naive" scores, repeat the value of so many rows earlier, not the last one.
        For "mase", take changes over so many rows.
    quantile : float, default=0.9
        For "pinball".
    coverage : float, default=0.95
        For "interval_score" and "coverage".

    Returns
    -------
    Scorer

    Examples
    --------
    >>> from skspacetime import NaiveForecaster
    >>> from skspacetime.metrics import get_scorer
    >>> model = NaiveForecaster().fit([1.0, 2.0, 3.0])
    >>> get_scorer("mae")(model, [5.0, 7.0, 9.0])
    -2.0
    """
    return Scorer(
        name,
        measure,
        blocks=blocks,
        alpha=alpha,
        horizon=horizon,
        season=season,
        quantile=quantile,
        coverage=coverage,
    )


def get_scorers(
    names: str | Iterable[str] | None = None,
    measure: str = "effect",
    *,
    blocks: int | str | None = None,
    alpha: float = 0.05,
    horizon: int | None = None,
    season: int | None = None,
    quantile: float = 0.9,
    coverage: float = 0.95,
) -> dict[str, Scorer]:
    """A dict of scorers for ``scoring=``, which predict once per fold between them.

    Parameters
    ----------
    names : list of str, optional
        By default those of Clark's study and the absolute error: "mae", "rmse", "mape", "sign",
        "rank_sum", "signed_rank", "siegel_tukey", "rank_correlation", "rank_correlation_diff",
        "direction" and "runs".
    measure, blocks, alpha, horizon, season, quantile, coverage
        As in :func:`get_scorer`.

    Returns
    -------
    dict of str to Scorer

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from skspacetime import MovingAverageForecaster
    >>> from skspacetime.metrics import get_scorers
    >>> load = np.random.default_rng(0).normal(100, 5, size=(300, 4))
    >>> search = GridSearchCV(
    ...     MovingAverageForecaster(), {"window": [1, 8]},
    ...     cv=TimeSeriesSplit(3), scoring=get_scorers(), refit="mae",
    ... )
    >>> search.fit(load).best_params_
    {'window': 8}
    """
    scorers = [
        Scorer(
            name,
            measure,
            blocks=blocks,
            alpha=alpha,
            horizon=horizon,
            season=season,
            quantile=quantile,
            coverage=coverage,
        )
        for name in listed(names)
    ]
    return {scorer.name: scorer for scorer in scorers}
