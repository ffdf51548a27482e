from skspacetime import AutoForecaster, MovingAverageForecaster, NaiveForecaster, STARIMAForecaster

# The default candidates each pass the contract by themselves; a few quick ones test the blend.
CASES = [
    AutoForecaster(
        models=[NaiveForecaster(), MovingAverageForecaster(2), STARIMAForecaster()], cv=2
    )
]
