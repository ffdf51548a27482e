from skspacetime import LagRegressor, MovingAverageForecaster, NaiveForecaster

CASES = [
    NaiveForecaster(),
    NaiveForecaster(season=12, horizon=3),
    MovingAverageForecaster(horizon=2),
    LagRegressor(),
    LagRegressor(lags=[1, 2, 12], horizon=3),
]
