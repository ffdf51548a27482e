"""Polynomials in the backshift whose coefficients are sparse matrices, and their flat form."""

from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy import sparse

from skspacetime._core.params import check_cells
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime.starima._process.terms import Term


class Piece(NamedTuple):
    """``diag(coef) @ matrix`` at one lag, applied to the series or to its errors."""

    lag: int
    matrix: sparse.csr_array | None  # None is the identity
    coef: Any  # one number, or one per site
    on_errors: bool = False


ONE = Piece(0, None, 1.0)


class Operator(TypedDict):
    """Sparse rows over a window of ``memory`` past rows, each ``width`` long and laid end to end.

    A past row holds the sites' values, followed by their errors if the model has MA terms.
    """

    indptr: Array
    offset: Array
    data: Array
    memory: int
    width: int


def piece_of(term: Term, weights: Weights, coef: Any = 1.0) -> Piece:
    return Piece(term.lag, weights[term.space - 1] if term.space else None, coef, term.is_ma)


def pieces_of(kind: str, terms: list[Term], coefs: Array, weights: Weights) -> list[Piece]:
    """The terms of one kind. ``coefs`` has the terms on its last axis, and may have sites first."""
    return [piece_of(t, weights, coefs[..., k]) for k, t in enumerate(terms) if t.kind == kind]


def factor(kind: str, terms: list[Term], coefs: Array, weights: Weights) -> list[Piece]:
    """One minus the AR terms of a kind, or one plus its MA terms."""
    pieces = pieces_of(kind, terms, coefs, weights)
    return [ONE, *(pieces if kind.endswith("ma") else negated(pieces))]


def negated(pieces: list[Piece]) -> list[Piece]:
    return [piece._replace(coef=-piece.coef) for piece in pieces]


def product(left: list[Piece], right: list[Piece]) -> list[Piece]:
    return [_times(first, second) for first in left for second in right]


def difference_polynomial(d: int, seasonal_d: int, period: int) -> Array:
    polynomial = np.ones(1)
    for lag in [1] * d + [period] * seasonal_d:
        polynomial = np.r_[polynomial, np.zeros(lag)] - np.r_[np.zeros(lag), polynomial]
    return polynomial


def apply_polynomial(polynomial: Array, values: Array) -> Array:
    """Filter down the rows, losing the first ``len(polynomial) - 1``."""
    lost = len(polynomial) - 1
    if not lost:
        return values
    result = values[lost:].copy()
    for lag in np.flatnonzero(polynomial)[1:]:
        earlier = values[lost - lag : len(values) - lag]
        if polynomial[lag] == -1:
            result -= earlier
        else:
            result += polynomial[lag] * earlier
    return result


def forecast_pieces(
    terms: list[Term], coefs: Array, weights: Weights, differences: Array
) -> list[Piece]:
    """The one-step forecast of the undifferenced series, from past values and errors."""
    ar = product(*(factor(kind, terms, coefs, weights) for kind in ("seasonal_ar", "ar")))
    ar = product(ar, [Piece(int(k), None, differences[k]) for k in np.flatnonzero(differences)])
    return negated(ar[1:]) + ma_pieces(terms, coefs, weights)


def ma_pieces(terms: list[Term], coefs: Array, weights: Weights) -> list[Piece]:
    return product(*(factor(kind, terms, coefs, weights) for kind in ("seasonal_ma", "ma")))[1:]


def flatten(blocks: list[list[Piece]], n_sites: int, active: Array | None = None) -> Operator:
    """One row per block and site. Sites that are not ``active`` get empty rows."""
    everything = [piece for block in blocks for piece in block]
    memory = max((piece.lag for piece in everything), default=0)
    width = n_sites * (1 + any(piece.on_errors for piece in everything))
    check_cells(f"A lag of {memory:,} rows", memory, width)
    sites = np.arange(n_sites)
    rows, offsets, data = [sites[:0]], [sites[:0]], [np.zeros(0)]
    for number, block in enumerate(blocks):
        for lag, matrix, coef, on_errors in block:
            row = sites if matrix is None else np.repeat(sites, np.diff(matrix.indptr))
            scale = np.broadcast_to(coef if active is None else coef * active, n_sites)[row]
            column = sites if matrix is None else matrix.indices.astype(np.intp)
            rows.append(row + number * n_sites)
            offsets.append(column + (memory - lag) * width + on_errors * n_sites)
            data.append(scale if matrix is None else scale * matrix.data)
    entries = np.concatenate(data), (np.concatenate(rows), np.concatenate(offsets))
    flat = sparse.csr_array(entries, shape=(len(blocks) * n_sites, max(memory * width, 1)))
    flat.eliminate_zeros()
    # Unsigned indices spare the kernels a test for negative ones at every access.
    return Operator(
        indptr=flat.indptr.astype(np.uint32),
        offset=flat.indices.astype(np.uint32),
        data=flat.data,
        memory=memory,
        width=width,
    )


def matrices_by_lag(operator: Operator) -> list[tuple[int, bool, sparse.csr_array]]:
    """A one-block operator as (lag, on_errors, sites x sites matrix)."""
    n_sites = len(operator["indptr"]) - 1
    lengths: Array = np.diff(operator["indptr"].astype(np.intp))
    row = np.repeat(np.arange(n_sites), lengths)
    slot, column = np.divmod(operator["offset"].astype(np.intp), n_sites)
    matrices = []
    for key in np.unique(slot).tolist():
        back, on_errors = divmod(key, operator["width"] // n_sites)
        own = slot == key
        indptr = np.searchsorted(row[own], np.arange(n_sites + 1))
        matrix = sparse.csr_array((operator["data"][own], column[own], indptr), (n_sites, n_sites))
        matrices.append((operator["memory"] - back, bool(on_errors), matrix))
    return matrices


def _times(left: Piece, right: Piece) -> Piece:
    lag, on_errors = left.lag + right.lag, left.on_errors or right.on_errors
    if left.matrix is None:
        return Piece(lag, right.matrix, left.coef * right.coef, on_errors)
    matrix, coef = left.matrix, left.coef
    if np.ndim(right.coef):
        matrix = sparse.csr_array(matrix @ sparse.diags_array(right.coef))
    else:
        coef = coef * right.coef
    return Piece(lag, matrix if right.matrix is None else matrix @ right.matrix, coef, on_errors)
