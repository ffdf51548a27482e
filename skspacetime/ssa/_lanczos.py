"""The leading eigenpairs of a symmetric matrix that is known by its products."""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skspacetime._core.typing import Array

NULL = 1e-14  # of the largest eigenvalue; below it lies the rounding of the products

_ORTHOGONAL, _ASKEW = 1e-12, 1e-9  # overlaps that are not removed, and that are not looked for
_TOLERANCE, _LOOSEST = 3e-8, 2e-6  # the first and any eigenpair's residual, over its eigenvalue
_LONG = 4000  # entries of a vector, from which the short cuts save time that matters
_DOMINANT = 2.0  # times the last eigenvalue wanted
_STEPS_PER_DIGIT = 3  # of a residual, at the least, among crowded eigenvalues
_MOST_PRODUCTS = 200  # for each eigenpair wanted


def vectors_needed(size: int, count: int) -> int:
    return min(size, 2 * count + (90 if size >= _LONG else 20))


def lanczos(
    times: Callable[[Array], Array], size: int, count: int, trace: float
) -> tuple[Array, Array]:
    """Thick-restart Lanczos, which stops as soon as it may.

    If it is not done by the first restart, the last components are crowded by noise, and it takes
    short cuts. Orthogonality is then lost quickly only toward the dominant vectors. For the others
    their sum stands in, until it shows a loss.
    """
    rng, is_long = np.random.default_rng(0), size >= _LONG
    room = vectors_needed(size, count)
    limit = 2 * count + 4 if is_long and room < size else room
    basis, projected = np.empty((room + 1, size)), np.zeros((room, room))
    basis[0], others = _fresh_direction(rng, basis[:0]), None
    used = n_dominant = thorough_until = unchecked_until = 0
    for _ in range(_MOST_PRODUCTS * count + room):
        product, column = times(basis[used]), projected[:, used]
        used += 1
        # The two large terms go first, so that one pass over the rest leaves only rounding.
        last_two = slice(max(used - 2, 0), used)
        column[last_two] += _remove(basis[last_two], product)
        if others is not None and thorough_until < used < limit:
            column[:n_dominant] += _remove(basis[:n_dominant], product)
            norm = np.linalg.norm(product)
            if abs(others @ product) > _ASKEW * norm or norm < 1e-3 * column[used - 1]:
                thorough_until = used + 1  # both vectors on which the next ones are built
        if others is None or not thorough_until < used < limit:
            column[:used] += _remove(basis[:used], product, _ORTHOGONAL * np.linalg.norm(product))
            norm = np.linalg.norm(product)
        if others is not None:
            others += basis[used - 1]
        if used < unchecked_until and norm > 1e-3 * column[used - 1]:
            np.divide(product, norm, out=basis[used])
            continue
        values, rotation = np.linalg.eigh(projected[:used, :used], "U")
        values, rotation = values[::-1], rotation[:, ::-1]
        noise = NULL * values[0]
        # An exhausted search space has no residuals, yet may lack the twin of an eigenvalue.
        exhausted = norm <= 100 * noise
        if used >= count:
            # A weak component adds little to a reconstruction, and so does its error.
            allowed = np.minimum(_TOLERANCE * np.sqrt(abs(values * values[0])), _LOOSEST * values)
            residuals, allowed = abs(norm * rotation[-1, :count]), allowed[:count] + noise
            # What is left of the trace must fit into eigenvalues below the last one wanted.
            n_left = 1 if exhausted else size - used
            done = trace - values.sum() <= n_left * max(values[count - 1], 0) + 1e4 * noise
            done &= exhausted or (residuals <= allowed).all()
            if done or used == size:
                break
            if others is not None and not exhausted:
                digits = np.log10((residuals / allowed).max(initial=1))
                unchecked_until = min(used + int(_STEPS_PER_DIGIT * digits), limit)
        if norm < 1e-4 * np.linalg.norm(column[:used]):
            _remove(basis[:used], product)
        basis[used] = _fresh_direction(rng, basis[:used]) if exhausted else product / norm
        if used == limit:
            kept = min((count + limit) // 2, count + 15)
            basis[:kept], basis[kept] = rotation[:, :kept].T @ basis[:limit], basis[limit]
            projected[:] = 0
            projected[:kept, :kept], rotation = np.diag(values[:kept]), np.eye(kept)
            used, limit, thorough_until, unchecked_until = kept, room, kept + 2, 0
            n_dominant = int((values > _DOMINANT * values[count - 1]).sum()) or 1
            others = basis[n_dominant:kept].sum(axis=0) if is_long else None
    else:
        warnings.warn(
            "The Lanczos solver stopped before the last components had settled. Ask for fewer, "
            "or use solver='covariance'.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return values[:count], rotation[:, :count].T @ basis[: len(rotation)]


def _remove(vectors: Array, product: Array, negligible: float = 0) -> Array:
    """Take their parts out of the product, and return the sizes of those."""
    overlaps = vectors @ product
    # Orthogonality is lost toward the oldest, settled vectors; the rest can often be spared.
    extent = 1 + np.flatnonzero(abs(overlaps) > negligible).max(initial=0)
    product -= overlaps[:extent] @ vectors[:extent]
    return overlaps


def _fresh_direction(rng: np.random.Generator, basis: Array) -> Array:
    vector = rng.standard_normal(basis.shape[1:])
    for _ in range(2):
        vector -= (basis @ vector) @ basis
    return vector / np.linalg.norm(vector)
