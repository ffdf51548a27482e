from sklearn.preprocessing import StandardScaler

from skspacetime import BoxCox, ForecastPipeline, NLMSForecaster, SSATransformer
from skspacetime.compose import make_trend_forecaster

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
]
