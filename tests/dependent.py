"""Simulated errors as real traffic has them: persistent, shared by sites and heavy-tailed."""

import numpy as np
from scipy.signal import lfilter


def shocks(rng, n_rows, n_sites, shared=0.5):
    own, common = (rng.standard_t(4, (n_rows, width)) for width in (n_sites, 1))
    return (np.sqrt(1 - shared) * own + np.sqrt(shared) * common) / np.sqrt(2)


def noise(rng, n_rows, n_sites, shared=0.5, ar=0.8):
    return lfilter([1], [1, -ar], shocks(rng, n_rows + 50, n_sites, shared), axis=0)[50:]


def resampled(gap, length, n_draws, rng):
    """Centred loss differences, drawn in stretches: equally good models with real dependence."""
    gap = np.asarray(gap) - np.mean(gap)
    starts = rng.integers(len(gap), size=(n_draws, -(-len(gap) // length), 1))
    rows = (starts + np.arange(length)).reshape(n_draws, -1)[:, : len(gap)] % len(gap)
    return gap[rows].T


def as_forecasts(gaps):
    """Observations and two forecasts whose absolute errors differ by ``gaps``."""
    base = np.full(np.shape(gaps), np.abs(gaps).max() + 1.0)
    return 0 * base, base + gaps, base
