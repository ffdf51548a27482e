"""To and from sktime. Neither function imports it before it is called."""

from typing import Any

from skspacetime.compose._sktime_forecaster import SktimeForecaster, check_forecaster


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
