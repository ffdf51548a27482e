"""The sufficient statistics of conditional least squares, gathered a few rows at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skspacetime._core.params import check_cells
from skspacetime._core.threads import map_in_threads
from skspacetime._core.typing import Array
from skspacetime.starima import _operators as ops
from skspacetime.starima._kernels import add_products, fill_channels, undo_moving_average
from skspacetime.starima._terms import Term

_CHUNK_CELLS = 32_768
_LEAST_CHUNK_ROWS = 16
_LEAST_LANES = 128
_CELLS_WORTH_THREADS = 4_000_000
_THREAD_SPANS = 8


@dataclass(frozen=True)
class Sample:
    """Rows to fit: ``values - centre`` is the stationary series, with no NaN."""

    values: Array
    centre: Array
    active: Array  # sites that vary; the others are out of the likelihood
    first: int  # earlier rows are conditioned on
    cell_weights: Array | None = None

    @cached_property
    def counts(self) -> Array:
        """Observations per site."""
        if self.cell_weights is None:
            return self.active * float(len(self.values) - self.first)
        return self.active * (self.cell_weights[self.first :] > 0).sum(axis=0, dtype=float)


def site_moments(sample: Sample, terms: list[Term], coefs: Array, weights: ops.Weights) -> Array:
    """Per site, the cross-products of the forecast's derivatives and, last, the residual."""
    n_rows, n_sites = sample.values.shape
    size = len(terms) + 1
    check_cells(f"A model of {len(terms)} coefficients", n_sites, size, size)
    blocks, block_coefs = _derivative_blocks(terms, coefs, weights)
    regressors = ops.flatten(blocks, n_sites, sample.active)
    feedback = [piece._replace(on_errors=False) for piece in ops.ma_pieces(terms, coefs, weights)]
    inverse = ops.flatten([feedback], n_sites, sample.active) if feedback else None
    # Without MA terms, stretches of time are independent. Their number is fixed, so that the sum
    # does not depend on the number of threads.
    split = inverse is None and sample.values.size > _CELLS_WORTH_THREADS
    edges = np.linspace(sample.first, n_rows, (_THREAD_SPANS if split else 1) + 1).astype(int)

    def gather(span: int) -> Array:
        rows = range(edges[span], edges[span + 1])
        return _gather(sample, rows, regressors, block_coefs, inverse, len(terms))

    sums = np.sum(map_in_threads(gather, range(len(edges) - 1)), axis=0)
    moments = np.empty((n_sites, size, size))
    row, column = np.tril_indices(size)
    moments[:, row, column] = moments[:, column, row] = sums.T
    moments[~sample.active] = 0
    return moments


def _derivative_blocks(
    terms: list[Term], coefs: Array, weights: ops.Weights
) -> tuple[list[list[ops.Piece]], Array]:
    """Each coefficient's regressor, and the multipliers that add them up to the forecast."""
    blocks = []
    for term in terms:
        piece = [ops.piece_of(term, weights)]
        if term.is_seasonal:
            other = ops.factor(term.kind.removeprefix("seasonal_"), terms, coefs, weights)
            blocks.append(ops.product(piece, other))
        else:
            other = ops.factor(f"seasonal_{term.kind}", terms, coefs, weights)
            blocks.append(ops.product(other, piece))
    seasonal = np.array([term.is_seasonal for term in terms], dtype=bool)
    if not seasonal.any():
        return blocks, coefs
    # The cross terms are already in the non-seasonal regressors, so the seasonal ones enter bare.
    bare = [ops.piece_of(t, weights, c) for t, c in zip(terms, coefs, strict=True) if t.is_seasonal]
    return [*blocks, bare], np.r_[np.where(seasonal, 0, coefs), 1.0]


def _gather(
    sample: Sample,
    rows: range,
    regressors: ops.Operator,
    coefs: Array,
    inverse: ops.Operator | None,
    n_terms: int,
) -> Array:
    n_sites = sample.values.shape[1]
    memory, width = regressors["memory"], regressors["width"]
    carried = 0 if inverse is None else inverse["memory"] * n_sites
    chunk = max(_CHUNK_CELLS // n_sites, _LEAST_CHUNK_ROWS, memory // 4)
    chunk = max(1, min(chunk, len(rows)))
    signals = np.zeros((memory + chunk, width))
    known = min(memory, rows.start)
    signals[memory - known : memory, :n_sites] = (
        sample.values[rows.start - known : rows.start] - sample.centre
    )
    # The last channel stays zero, to pad the final group of four.
    channels = np.zeros((len(coefs) + 2, carried + chunk * n_sites))
    used = np.r_[:n_terms, len(coefs)]
    groups = np.r_[:n_terms, [-1] * (-n_terms % 4)].astype(int).reshape(-1, 4)
    sums = np.zeros((len(used) * (len(used) + 1) // 2, n_sites * -(-_LEAST_LANES // n_sites)))
    flat = regressors["indptr"], regressors["offset"], regressors["data"], memory, width
    for start in rows[::chunk]:
        length = min(chunk, rows.stop - start)
        span, n_cells = slice(start, start + length), length * n_sites
        np.subtract(sample.values[span], sample.centre, out=signals[memory:][:length, :n_sites])
        fill_channels(signals.reshape(-1), length, n_sites, *flat, coefs, channels, carried)
        signals[:memory] = signals[length : length + memory]
        if inverse is not None:
            sparse_rows = inverse["indptr"], inverse["offset"], inverse["data"], inverse["memory"]
            for group in groups:
                undo_moving_average(*(channels[k] for k in group), length, *sparse_rows)
            channels[:, :carried] = channels[:, n_cells : n_cells + carried]
        if sample.cell_weights is not None:
            with np.errstate(all="ignore"):
                channels[:, carried:][:, :n_cells] *= np.sqrt(sample.cell_weights[span]).ravel()
        add_products(channels, used, carried, n_cells, sums)
    with np.errstate(all="ignore"):
        return sums.reshape(len(sums), -1, n_sites).sum(axis=1)
