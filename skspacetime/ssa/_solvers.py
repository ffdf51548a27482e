"""The leading eigenvalues and eigenvectors of H Hᵀ, by two routes."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skspacetime._core.blocks import blocks
from skspacetime._core.typing import Array
from skspacetime.ssa._fourier import Fourier
from skspacetime.ssa._hankel import diagonal_lengths, lag_covariances

_NULL = 1e-14  # of the largest eigenvalue; below it lies the rounding of the products
_ORTHOGONAL = 1e-12
_TOLERANCE, _LOOSEST = 3e-8, 2e-6  # the first and any eigenpair's residual, over its eigenvalue
_LONG_WINDOW = 4000  # from which the short cuts of a slow iteration save time that matters
_ROUGH = 2e-6  # ten times the error of a product in single precision
_WIDEST_ROUGH = 1e5  # ratio of the first eigenvalue to the last
_DOMINANT = 2.0  # times the last eigenvalue wanted
_THOROUGH_EVERY = 8  # steps, of which two in a row are orthogonalised in full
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
            pairs = _lanczos(_Gram(series[one, None], window), found, total)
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
    values, vectors = _lanczos(_Gram(series, window), min(count, window), total)
    return _tidied(values[None], vectors[None])


def _tidied(values: Array, vectors: Array) -> tuple[Array, Array]:
    real = values > _NULL * values[:, :1]
    sizes = abs(vectors)
    first = np.argmax(sizes > 0.3 * sizes.max(axis=2, keepdims=True), axis=2)[..., None]
    vectors *= np.sign(np.take_along_axis(vectors, first, axis=2)) * real[..., None]
    return np.where(real, values, 0), vectors


class _Gram:
    """Products with H Hᵀ, summed over some series."""

    def __init__(self, series: Array, window: int) -> None:
        self.window, self.n_windows = window, series.shape[1] - window + 1
        self.fouriers = [Fourier(series.shape[1], dtype) for dtype in (np.float64, np.float32)]
        spectra = self.fouriers[0].forward(series)
        self.spectra = spectra, spectra.astype(np.complex64)

    def times(self, vector: Array, is_rough: bool = False) -> Array:
        """A rough one is in single precision."""
        fourier, spectra = self.fouriers[is_rough], self.spectra[is_rough]
        given, total = fourier.forward(vector).conj(), None
        for some in blocks(len(spectra), fourier.size):
            loads = fourier.forward(fourier.backward(spectra[some] * given)[:, : self.n_windows])
            np.conjugate(loads, out=loads)
            loads *= spectra[some]
            part = loads[0] if len(loads) == 1 else loads.sum(axis=0)
            total = part if total is None else total + part
        return fourier.backward(np.asarray(total))[: self.window].astype(np.float64, copy=False)


def _lanczos(gram: _Gram, count: int, trace: float) -> tuple[Array, Array]:
    """Thick-restart Lanczos, which stops as soon as it may.

    If it is not done by the first restart, the last components are crowded by noise, and it takes
    short cuts. Orthogonality is then lost quickly only toward the dominant vectors, so the others
    are seldom checked. And an error in a product reaches an eigenpair only in proportion to its
    residual, so that single precision will do.
    """
    rng, size = np.random.default_rng(0), gram.window
    room = min(size, 2 * count + (60 if size >= _LONG_WINDOW else 20))
    basis, projected = np.empty((room + 1, size)), np.zeros((room, room))
    basis[0] = _fresh_direction(rng, basis[:0])
    used, kept, n_dominant, is_rough = 0, 0, 0, False
    limit = 2 * count + 10 if size >= _LONG_WINDOW and room < size else room
    for _ in range(_MOST_PRODUCTS * count + room):
        product = gram.times(basis[used], is_rough)
        is_hasty = size >= _LONG_WINDOW and kept > 0 and (used - kept) % _THOROUGH_EVERY > 1
        is_hasty = is_hasty and used + 1 < limit
        used += 1
        # The two large terms go first, so that one pass over the rest leaves only rounding.
        for part in (slice(max(used - 2, 0), used), slice(0, n_dominant if is_hasty else used)):
            overlaps = basis[part] @ product
            projected[part, used - 1] += overlaps
            # Orthogonality is lost toward the oldest, settled vectors; the rest can be spared.
            felt = np.flatnonzero(abs(overlaps) > _ORTHOGONAL * np.linalg.norm(product))
            extent = 1 + felt.max(initial=0)
            product -= overlaps[:extent] @ basis[part][:extent]
        norm = np.linalg.norm(product)
        if is_hasty and used % 4 and norm > 1e-3 * projected[used - 1, used - 1]:
            np.divide(product, norm, out=basis[used])
            continue
        values, rotation = np.linalg.eigh(projected[:used, :used], "U")
        values, rotation = values[::-1], rotation[:, ::-1]
        noise = _NULL * values[0]
        # An exhausted search space has no residuals, yet may lack the twin of an eigenvalue.
        exhausted = norm <= max(100 * noise, is_rough * _ROUGH * projected[used - 1, used - 1])
        if used >= count:
            # A weak component adds little to a reconstruction, and so does its error.
            allowed = np.minimum(_TOLERANCE * np.sqrt(abs(values * values[0])), _LOOSEST * values)
            residuals = abs(norm * rotation[-1])
            done = (residuals <= allowed + noise)[:count].all()
            is_rough = bool(
                is_hasty | is_rough
                and values[0] < _WIDEST_ROUGH * values[count - 1]
                and (_ROUGH * residuals <= allowed)[:count].all()
            )
            if exhausted:
                done = trace - values.sum() <= values[count - 1] + 1e4 * noise
            if done or used == size:
                break
        if norm < 1e-4 * np.linalg.norm(projected[:used, used - 1]):
            product -= (basis[:used] @ product) @ basis[:used]
        basis[used] = _fresh_direction(rng, basis[:used]) if exhausted else product / norm
        if used == limit:
            kept = min((count + limit) // 2, count + 15)
            basis[:kept], basis[kept] = rotation[:, :kept].T @ basis[:limit], basis[limit]
            projected[:] = 0
            projected[:kept, :kept], rotation = np.diag(values[:kept]), np.eye(kept)
            used, limit = kept, room
            n_dominant = int((values > _DOMINANT * values[count - 1]).sum()) or 1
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
