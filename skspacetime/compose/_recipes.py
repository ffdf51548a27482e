"""Ready-made pipelines."""

from skspacetime._core.params import check_choice, check_int
from skspacetime.compose._pipeline import ForecastPipeline
from skspacetime.nlms import NLMSForecaster
from skspacetime.preprocessing import BoxCox, SeasonalStandardizer
from skspacetime.ssa import SSATransformer


def make_trend_forecaster(
    period: int = 24,
    horizon: int = 1,
    *,
    weekly: bool = True,
    residual: bool = True,
    intervals: str = "auto",
    screen_faults: bool = True,
    point: str = "median",
) -> ForecastPipeline:
    """The load forecaster of Tzagkarakis, Papadopouli and Tsakalides, without look-ahead.

    Its steps are "boxcox", which damps spikes; "seasonal", which removes a slowly adapting
    profile; "ssa", which splits what is left into trend and residual; and "nlms", which forecasts
    them. It aims at the median, so at a low absolute error; for totals, ask for means.

    Parameters
    ----------
    period : int, default=24
        Rows per day. Fitting needs more than three days.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    weekly : bool, default=True
        Correct the daily profile by a weekly one, given at least two weeks of training rows.
    residual : bool, default=True
        Forecast the residual too. With False only the trend is forecast, as in the paper.
    intervals : {"auto", "calibrated", "own"}, default="auto"
    screen_faults : bool, default=True
    point : {"median", "mean"}, default="median"
        As for :class:`ForecastPipeline`.

    Returns
    -------
    ForecastPipeline
        Not yet fitted.

    Examples
    --------
    >>> from skspacetime.compose import make_trend_forecaster
    >>> from skspacetime.datasets import make_access_point_load
    >>> load = make_access_point_load(24 * 28, random_state=0)
    >>> make_trend_forecaster(period=24).fit(load).forecast(48).shape
    (48, 3)
    """
    period, horizon = check_int("period", period), check_int("horizon", horizon)
    periods = (period, 7 * period) if check_choice("weekly", weekly, (True, False)) else period
    output = "groups" if check_choice("residual", residual, (True, False)) else "signal"
    seasonal = SeasonalStandardizer(periods, halflife=12, pooling=0.75, robust=True, tolerance=0.03)
    return ForecastPipeline(
        [
            ("boxcox", BoxCox(shift="sparse" if point == "mean" else "auto", bounds=(0.0, 1.0))),
            ("seasonal", seasonal),
            ("ssa", SSATransformer(3 * period, 1, output=output)),
            ("nlms", NLMSForecaster(horizon=horizon)),
        ],
        intervals=intervals,
        screen_faults=screen_faults,
        point=point,
    )
