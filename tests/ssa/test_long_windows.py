import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve
from scipy.sparse.linalg import LinearOperator, eigsh

from skspacetime import SSAForecaster, SSATransformer
from skspacetime.ssa._fourier import Fourier


@given(st.integers(30_000, 140_000), st.floats(0.01, 0.99))
def test_a_long_transform_convolves_and_correlates(length, share):
    values = np.random.default_rng(length).normal(size=length)
    first, second = np.split(values, [int(share * length)])
    fourier = Fourier(length)
    found = fourier.backward(fourier.forward(first) * fourier.forward(second))
    assert_allclose(found[: length - 1], fftconvolve(first, second), atol=1e-9)
    found = fourier.correlate(fourier.forward(values), first, len(second) + 1)
    assert_allclose(found, fftconvolve(values, first[::-1], "valid"), atol=1e-9)


@pytest.mark.parametrize(
    ("level", "swing", "window", "n_rows"),
    [(3, 1, 8000, 17_000), (0, 0, 5000, 9000), (30, 10, 8500, 40_000)],
)
def test_the_short_cuts_of_a_long_window_keep_arpacks_accuracy(level, swing, window, n_rows):
    noise = np.random.default_rng(0).normal(size=n_rows)
    x = level + swing * np.sin(2 * np.pi * np.arange(n_rows) / 24) + noise

    def gram(vector):
        return fftconvolve(x, fftconvolve(x, vector[::-1], "valid")[::-1], "valid")

    matrix = LinearOperator((window, window), gram, dtype=float)
    values, vectors = eigsh(matrix, 9, v0=np.ones(window))
    model = SSATransformer(window, 9, causal=False).fit(x)
    found = model.eigenvectors_[0, :9]
    assert_allclose(model.singular_values_[0, :9], np.sqrt(values[::-1]), rtol=1e-8)
    assert_allclose(found @ found.T, np.eye(9), atol=1e-8)
    assert_allclose(np.linalg.svd(found @ vectors)[1], 1, atol=1e-7)


def test_no_twin_is_lost_among_equal_cycles_with_hardly_any_noise():
    cycles = np.sin(2 * np.pi * np.arange(40_000)[:, None] / [4, 8, 16, 32]).sum(axis=1)
    x = cycles + 1e-6 * np.random.default_rng(0).normal(size=40_000)
    found = SSATransformer(4000, 8).fit(x).singular_values_[0, :8]
    assert_allclose(found, np.sqrt(4000 * 36_001) / 2, rtol=1e-3)


@pytest.mark.parametrize("window", [150, 201, 350])
def test_exact_cycles_are_continued_from_a_window_of_any_length(window):
    angles = 2 * np.pi * np.arange(500)
    x = 5 + np.sin(angles / 24) + np.sin(angles / 168) / 2
    model = SSAForecaster(window, 5, horizon=3).fit(x[:400])
    assert_allclose(model.forecast(100), x[400:], atol=1e-7)
    assert_allclose(model.predict(x[400:]), x[400:], atol=1e-7)
