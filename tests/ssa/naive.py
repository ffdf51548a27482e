"""Textbook SSA on the explicit trajectory matrix, as the truth for the tests."""

import numpy as np


def trajectory(x, window):
    return np.lib.stride_tricks.sliding_window_view(x, window).T


def basis(x, window):
    return np.linalg.svd(trajectory(x, window), full_matrices=False)


def diagonal_average(matrix):
    flipped = matrix[::-1]
    return np.array([flipped.diagonal(k).mean() for k in range(1 - len(matrix), matrix.shape[1])])


def reconstruction(x, vectors):
    return diagonal_average(vectors @ vectors.T @ trajectory(x, len(vectors)))


def recurrent_forecast(x, vectors, steps):
    recurrence = vectors[:-1] @ vectors[-1] / (1 - vectors[-1] @ vectors[-1])
    path = list(reconstruction(x, vectors))
    for _ in range(steps):
        path.append(recurrence @ path[-len(recurrence) :])
    return np.array(path[len(x) :])


def vector_forecast(x, vectors, steps):
    window = len(vectors)
    columns = list((vectors @ vectors.T @ trajectory(x, window)).T)
    for _ in range(steps + window - 1):
        columns.append(vectors @ np.linalg.lstsq(vectors[:-1], columns[-1][1:], rcond=None)[0])
    return diagonal_average(np.array(columns).T)[len(x) : len(x) + steps]


def waves(n_rows, periods=(24,), noise=0.3, seed=0):
    """One column per period: a level, a sine and noise. Returns them with and without the noise."""
    clean = 5 + np.sin(2 * np.pi * np.arange(n_rows)[:, None] / np.array(periods))
    return clean + noise * np.random.default_rng(seed).standard_normal(clean.shape), clean
