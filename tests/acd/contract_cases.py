from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor

CASES = [
    WACDRegressor(),
    ACDRegressor(distribution="gamma"),
    ACDRegressor((2, 1), "loglogistic", form="log", horizon=2),
    ThresholdACD(),
    ThresholdACD(delay=2, order=(1, 0), horizon=3),
    WACDRegressor(intervals="calibrated"),
]
