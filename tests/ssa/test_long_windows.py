import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import fftconvolve
from scipy.sparse.linalg import LinearOperator, eigsh

from skspacetime import SSATransformer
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
