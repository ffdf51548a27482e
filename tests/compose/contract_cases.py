from sklearn.preprocessing import StandardScaler
from sktime.forecasting.auto_reg import AutoREG

from skspacetime import (
    BoxCox,
    ForecastPipeline,
    MovingAverageForecaster,
    NLMSForecaster,
    SSATransformer,
)
from skspacetime.compose import SplitForecaster, from_sktime, make_trend_forecaster

CASES = [
    ForecastPipeline(
        [
            ("power", BoxCox()),
            ("scale", StandardScaler()),
            ("ssa", SSATransformer(2, 1)),
            ("nlms", NLMSForecaster()),
        ]
    ),
    make_trend_forecaster(period=12, horizon=14),
    SplitForecaster(NLMSForecaster(4), MovingAverageForecaster(), horizon=2),
    from_sktime(AutoREG(lags=2)),
    ForecastPipeline(
        [("scale", StandardScaler()), ("nlms", NLMSForecaster(4))], intervals="calibrated"
    ),
]
