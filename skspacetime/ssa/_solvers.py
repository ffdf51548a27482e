"""The leading eigenvalues and eigenvectors of H Hᵀ, by two routes."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import fft
from sklearn.exceptions import ConvergenceWarning

from skspacetime._core.blocks import blocks
from skspacetime._core.typing import Array
from skspacetime.ssa._hankel import diagonal_lengths, lag_covariances

_NULL = 1e-14  # of the largest eigenvalue; below it lies the rounding of the products
_ORTHOGONAL = 1e-12
_TOLERANCE, _LOOSEST = 3e-8, 2e-6  # the first and any eigenpair's residual, over its eigenvalue
_MOST_PRODUCTS = 200  # for each eigenpair wanted


def total_energy(series: Array, windows: Array) -> Array:
    """The sum of all eigenvalues."""
    n_rows = series.shape[1]
    return np.einsum("st,st,st->s", series, series, diagonal_lengths(windows, n_rows, n_rows))


def eigenpairs(series: Array, windows: Array, count: int | None) -> tuple[Array, Array]:
    """The first ``count`` by Lanczos iteration, or with None all, from the lag covariances.

    A null component has a zero vector. Any other's first sizeable entry is positive.
    """
    width = int(windows.max())
    values = np.zeros((len(series), min(count or width, width)))
    vectors = np.zeros((*values.shape, width))
    for window in np.unique(windows):
        alike, found = np.flatnonzero(windows == window), min(values.shape[1], window)
        if count is None:
            energies, basis = np.linalg.eigh(lag_covariances(series[alike], window), "U")
            values[alike, :found] = energies[:, ::-1]
            vectors[alike, :found, :window] = basis.transpose(0, 2, 1)[:, ::-1]
            continue
        for one, total in zip(alike, total_energy(series[alike], windows[alike]), strict=True):
            pairs = _lanczos(gram_product(series[one, None], window), window, found, total)
            values[one, :found], vectors[one, :found, :window] = pairs
    return _tidied(values, vectors)


def joint_eigenpairs(series: Array, window: int, count: int | None) -> tuple[Array, Array]:
    """Likewise for all their trajectory matrices side by side, with a first axis of one."""
    if count is None:
        parts = blocks(len(series), series.shape[1] + window**2)
        products = sum(lag_covariances(series[some], window).sum(axis=0) for some in parts)
        values, vectors = np.linalg.eigh(products, "U")
        return _tidied(values[None, ::-1], vectors.T[None, ::-1].copy())
    total = total_energy(series, np.full(len(series), window)).sum()
    values, vectors = _lanczos(gram_product(series, window), window, min(count, window), total)
    return _tidied(values[None], vectors[None])


def _tidied(values: Array, vectors: Array) -> tuple[Array, Array]:
    real = values > _NULL * values[:, :1]
    sizes = abs(vectors)
    first = np.argmax(sizes > 0.3 * sizes.max(axis=2, keepdims=True), axis=2)[..., None]
    vectors *= np.sign(np.take_along_axis(vectors, first, axis=2)) * real[..., None]
    return np.where(real, values, 0), vectors


def gram_product(series: Array, window: int) -> Callable[[Array], Array]:
    size = fft.next_fast_len(len(series), real=True)
    spectrum, padded = fft.rfft(series, size), np.zeros(size)

    def slide(values: Array, keep: int) -> Array:
        product = fft.rfft(values)
        np.conjugate(product, out=product)
        product *= spectrum
        result = fft.irfft(product, size, overwrite_x=True)
        result[keep:] = 0
        return result

    def multiply(vector: Array) -> Array:
        padded[:window] = vector
        return slide(slide(padded, len(series) - window + 1), window)[:window]

    return multiply


def _lanczos(
    multiply: Callable[[Array], Array], size: int, count: int, trace: float
) -> tuple[Array, Array]:
    """Thick-restart Lanczos with full reorthogonalisation, which stops as soon as it may."""
    rng = np.random.default_rng(0)
    room = min(size, 2 * count + 20)
    basis, projected = np.empty((room + 1, size)), np.zeros((room, room))
    basis[0] = _fresh_direction(rng, basis[:0])
    used = 0
    for _ in range(_MOST_PRODUCTS * count + room):
        product = multiply(basis[used])
        used += 1
        # The two large terms go first, so that one pass over the rest leaves only rounding.
        for part in (slice(max(used - 2, 0), used), slice(0, used)):
            overlaps = basis[part] @ product
            projected[part, used - 1] += overlaps
            # Orthogonality is lost toward the oldest, settled vectors; the rest can be spared.
            felt = np.flatnonzero(abs(overlaps) > _ORTHOGONAL * np.linalg.norm(product))
            extent = 1 + felt.max(initial=0)
            product -= overlaps[:extent] @ basis[part][:extent]
        values, rotation = np.linalg.eigh(projected[:used, :used], "U")
        values, rotation = values[::-1], rotation[:, ::-1]
        norm, noise = np.linalg.norm(product), _NULL * values[0]
        # An exhausted search space has no residuals, yet may lack the twin of an eigenvalue.
        exhausted = norm <= 100 * noise
        if used >= count:
            # A weak component adds little to a reconstruction, and so does its error.
            allowed = np.minimum(_TOLERANCE * np.sqrt(abs(values * values[0])), _LOOSEST * values)
            done = (abs(norm * rotation[-1]) <= allowed + noise)[:count].all()
            if exhausted:
                done = trace - values.sum() <= values[count - 1] + 1e4 * noise
            if done or used == size:
                break
        if norm < 1e-4 * np.linalg.norm(overlaps):
            product -= (basis[:used] @ product) @ basis[:used]
        basis[used] = _fresh_direction(rng, basis[:used]) if exhausted else product / norm
        if used == room:
            used = (count + room) // 2
            basis[:used], basis[used] = rotation[:, :used].T @ basis[:room], basis[room]
            projected[:] = np.diag(np.where(np.arange(room) < used, values, 0))
            rotation = np.eye(used)
    else:
        warnings.warn(
            "The Lanczos solver stopped before the last components had settled. Ask for fewer, "
            "or use solver='covariance'.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return values[:count], rotation[:, :count].T @ basis[:used]


def _fresh_direction(rng: np.random.Generator, basis: Array) -> Array:
    vector = rng.standard_normal(basis.shape[1:])
    for _ in range(2):
        vector -= (basis @ vector) @ basis
    return vector / np.linalg.norm(vector)
