"""A simulated feed of load, for tests to spoil."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def load(n_rows, freq="h", period=24, seed=0, sites="abc"):
    """A cycle between 60 and 140 at every site, with AR(1) noise whose deviation is 4.6."""
    shocks = np.random.default_rng(seed).normal(0, 4, (n_rows, len(sites)))
    cycle = 100 + 40 * np.sin(2 * np.pi * np.arange(n_rows) / period)
    index = pd.date_range("2024-01-01", periods=n_rows, freq=freq)
    return pd.DataFrame(cycle[:, None] + lfilter([1], [1, -0.5], shocks, axis=0), index, [*sites])
