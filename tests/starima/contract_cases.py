from skspacetime import AutoSTARIMA, STARIMAForecaster
from skspacetime.spatial import ring_weights

RING = ring_weights(3)

CASES = [
    STARIMAForecaster(),
    STARIMAForecaster(RING, order=(1, 0, 1), horizon=3),
    STARIMAForecaster(RING, order=(1, 1, 0), seasonal_order=(1, 0, 0, 12), drift=True, horizon=2),
    STARIMAForecaster(
        order=(2, 0, 0),
        horizon=3,
        profile=12,
        shrinkage=100,
        learn_weights=True,
        extra_terms=("history", "profile", "network", "neighbors", "regimes"),
        loss="huber",
        intervals="calibrated",
        bounds="auto",
    ),
    AutoSTARIMA(season=12, horizon=2),
]
