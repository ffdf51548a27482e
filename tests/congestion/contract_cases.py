from skspacetime import ClearanceForecaster

CASES = [ClearanceForecaster(below=55)]
