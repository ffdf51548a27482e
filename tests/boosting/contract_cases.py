from skspacetime import BoostedForecaster

# These rows are too few for trees, whose share of the contract is tested beside this file.
CASES = [BoostedForecaster(horizon=2)]
