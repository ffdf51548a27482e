"""To and from sktime. Neither function imports it before it is called."""

from typing import Any

from skspacetime._core.transformer import BaseTransformer
from skspacetime.compose._sktime.forecaster import SktimeForecaster, check_forecaster


def to_sktime(estimator: Any) -> Any:
    """Make an sktime forecaster or transformer of one of ours.

    Parameters
    ----------
    estimator : skspacetime forecaster or transformer
        Its parameters are reached as ``estimator__name``.

    Returns
    -------
    ForecasterAdapter or TransformerAdapter
        Unfitted, even if the estimator is fitted. Their pages have the details.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspacetime import NaiveForecaster
    >>> y = pd.Series([3.0, 9.0, 4.0, 8.0], pd.period_range("2024-01", periods=4, freq="M"))
    >>> to_sktime(NaiveForecaster(season=2)).fit(y).predict(fh=[1, 4])
    2024-05    4.0
    2024-08    8.0
    Freq: M, dtype: float64
    """
    from skspacetime.compose._sktime.forecaster_adapter import ForecasterAdapter
    from skspacetime.compose._sktime.transformer_adapter import TransformerAdapter

    if isinstance(estimator, BaseTransformer):
        return TransformerAdapter(estimator)
    if hasattr(estimator, "forecast_interval") and not isinstance(estimator, type):
        return ForecasterAdapter(estimator)
    raise TypeError(
        f"Expected an instance of an skspacetime forecaster or transformer; got {estimator!r}. "
        "For a Pipeline, use ForecastPipeline; for a search, adapt its best_estimator_."
    )


def from_sktime(
    forecaster: Any,
    horizon: int = 1,
    *,
    exog: Any = None,
    refit_every: int | None = None,
    intervals: str = "auto",
    use_dates: bool = False,
) -> SktimeForecaster:
    """Put an sktime forecaster under this package's contract.

    Parameters
    ----------
    forecaster : sktime forecaster
        Its parameters are reached as ``forecaster__name``.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    exog : list, optional
        The columns of ``X`` that the forecaster gets as covariates.
    refit_every : int, optional
        Fit it again after every so many new rows. By default it is only updated.
    intervals : {"auto", "calibrated"}, default="auto"
        "auto" takes the forecaster's own intervals if it has any; "calibrated" uses past errors.
    use_dates : bool, default=False
        Hand it timestamps in place of row numbers.

    Returns
    -------
    SktimeForecaster
        Unfitted. Its page has the details.

    Examples
    --------
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> model = from_sktime(NaiveForecaster("mean", window_length=2)).fit([1.0, 2.0, 4.0])
    >>> model.predict([6.0, 10.0, 0.0])
    array([3., 5., 8.])
    """
    return SktimeForecaster(
        check_forecaster(forecaster),
        horizon,
        exog=exog,
        refit_every=refit_every,
        intervals=intervals,
        use_dates=use_dates,
    )
