from skspacetime import NLMSForecaster

CASES = [
    NLMSForecaster(),
    NLMSForecaster(12, 0.5, horizon=3, adapt_every=7, leakage=0.01, init="zeros"),
]
