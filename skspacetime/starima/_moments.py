"""The sufficient statistics of conditional least squares, gathered a few rows at a time."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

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


def lag_moments(sample: Sample, terms: list[Term], weights: ops.Weights) -> Array:
    """Per site, the cross-products of plain AR regressors and, last, the series."""
    n_rows, n_sites = sample.values.shape
    memory = max((term.lag for term in terms), default=0)
    spaces = sorted({0, *(term.space for term in terms)})

    def gather(rows: range) -> Array:
        sums, chunk = _no_sums(sample, terms), _chunk_rows(n_sites, memory, rows)
        # Every regressor is one of these spatial lags, read from an earlier row.
        lagged = np.empty((len(spaces), memory + chunk, n_sites))
        places = [(spaces.index(term.space), term.lag) for term in terms] + [(0, 0)]
        starts = np.array([k * lagged[0].size + (memory - lag) * n_sites for k, lag in places])
        for start in rows[::chunk]:
            stop = min(start + chunk, rows.stop)
            own = lagged[0, : memory + stop - start]
            np.subtract(sample.values[start - memory : stop], sample.centre, out=own)
            by_site = np.ascontiguousarray(own.T) if len(spaces) > 1 else own
            for k, space in enumerate(spaces[1:], start=1):
                lagged[k, : len(own)] = (weights[space - 1] @ by_site).T
            _add(sums, lagged, starts, sample, slice(start, stop))
        return sums

    # The number of spans is fixed, so that the sum does not depend on the number of threads.
    n_spans = _THREAD_SPANS if sample.values.size > _CELLS_WORTH_THREADS else 1
    edges = np.linspace(sample.first, n_rows, n_spans + 1).astype(int).tolist()
    return _as_matrices(
        sum(map_in_threads(gather, [range(*ends) for ends in pairwise(edges)])), sample
    )


def site_moments(sample: Sample, terms: list[Term], coefs: Array, weights: ops.Weights) -> Array:
    """Per site, the cross-products of the forecast's derivatives and, last, the residual."""
    n_sites = sample.values.shape[1]
    blocks, block_coefs = _derivative_blocks(terms, coefs, weights)
    regressors = ops.flatten(blocks, n_sites, sample.active)
    feedback = [piece._replace(on_errors=False) for piece in ops.ma_pieces(terms, coefs, weights)]
    inverse = ops.flatten([feedback], n_sites, sample.active) if feedback else None
    return _as_matrices(_derivative_sums(sample, terms, regressors, block_coefs, inverse), sample)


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


def _derivative_sums(
    sample: Sample,
    terms: list[Term],
    regressors: ops.Operator,
    coefs: Array,
    inverse: ops.Operator | None,
) -> Array:
    n_rows, n_sites = sample.values.shape
    rows, memory, width = range(sample.first, n_rows), regressors["memory"], regressors["width"]
    sums, chunk = _no_sums(sample, terms), _chunk_rows(n_sites, memory, rows)
    signals, known = np.zeros((memory + chunk, width)), min(memory, rows.start)
    signals[memory - known : memory, :n_sites] = (
        sample.values[: rows.start][rows.start - known :] - sample.centre
    )
    carried = 0 if inverse is None else inverse["memory"] * n_sites
    # The last channel stays zero, to pad the final group of four.
    channels = np.zeros((len(coefs) + 2, carried + chunk * n_sites))
    derivatives = list(range(len(terms)))
    starts = np.array([*derivatives, len(coefs)]) * channels.shape[1] + carried
    groups = np.reshape(derivatives + [-1] * (-len(terms) % 4), (-1, 4))
    flat = regressors["indptr"], regressors["offset"], regressors["data"], memory, width
    for start in rows[::chunk]:
        length = min(chunk, rows.stop - start)
        span = slice(start, start + length)
        np.subtract(sample.values[span], sample.centre, out=signals[memory:][:length, :n_sites])
        fill_channels(signals.reshape(-1), length, n_sites, *flat, coefs, channels, carried)
        signals[:memory] = signals[length : length + memory]
        if inverse is not None:
            sparse_rows = inverse["indptr"], inverse["offset"], inverse["data"], inverse["memory"]
            for group in groups:
                undo_moving_average(*(channels[k] for k in group), length, *sparse_rows)
        _add(sums, channels, starts, sample, span)
        channels[:, :carried] = channels[:, length * n_sites :][:, :carried]
    return sums


def _chunk_rows(n_sites: int, memory: int, rows: range) -> int:
    return max(1, min(max(_CHUNK_CELLS // n_sites, _LEAST_CHUNK_ROWS, memory), len(rows)))


def _no_sums(sample: Sample, terms: list[Term]) -> Array:
    """A row per pair of channels. Few sites get several lanes each, so that loops stay long."""
    n_sites, size = sample.values.shape[1], len(terms) + 1
    check_cells(f"A model of {len(terms)} coefficients", n_sites, size, size)
    return np.zeros((size * (size + 1) // 2, n_sites * -(-_LEAST_LANES // n_sites)))


def _add(sums: Array, cells: Array, starts: Array, sample: Sample, span: slice) -> None:
    weights = np.zeros(0) if sample.cell_weights is None else sample.cell_weights[span].ravel()
    add_products(cells.reshape(-1), starts, sample.values[span].size, weights, sums)


def _as_matrices(sums: Any, sample: Sample) -> Array:
    n_sites, size = len(sample.active), math.isqrt(2 * len(sums))
    with np.errstate(all="ignore"):
        by_site = sums.reshape(len(sums), -1, n_sites).sum(axis=1).T
    moments = np.empty((n_sites, size, size))
    row, column = np.tril_indices(size)
    moments[:, row, column] = moments[:, column, row] = by_site
    moments[~sample.active] = 0
    return moments
