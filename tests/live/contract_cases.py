from skspacetime import LiveForecaster, STARIMAForecaster

CASES = [LiveForecaster(STARIMAForecaster())]
