from skspacetime import BoxCox, SeasonalStandardizer

CASES = [
    BoxCox(),
    SeasonalStandardizer(),
    SeasonalStandardizer((12, 84), halflife=4, pooling=0.5, robust=True, tolerance=0.03),
]
