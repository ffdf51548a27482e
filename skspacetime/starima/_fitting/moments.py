"""The sufficient statistics of conditional least squares, gathered a few rows at a time."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skspacetime._core.params import check_cells
from skspacetime._core.threads import map_in_threads
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime.starima._process import operators as ops
from skspacetime.starima._process.kernels import (
    add_products,
    fill_channels,
    first_order_channels,
    sum_by_stretch,
    undo_moving_average,
)
from skspacetime.starima._process.terms import Term

_FIRST_ORDER = [("ar", 1, 0), ("ar", 1, 1), ("ma", 1, 0), ("ma", 1, 1)]
_CHUNK_CELLS = 32_768
_LEAST_CHUNK_ROWS = 16
_LEAST_LANES = 128
_CELLS_WORTH_THREADS = 4_000_000
_THREAD_SPANS = 8
# A standard error from this many stretches is good to 2%; large models get fewer, to save memory.
_STRETCHES = 1000
_STRETCH_VALUES = 2_000_000
# The bias of centring is measured on batches of rows that outlast the dynamics, and on few cells.
_BATCH_ROWS = 64
_BATCH_CELLS = 50_000


@dataclass(frozen=True)
class Sample:
    """Rows to fit: ``values - centre`` is the stationary series, with no NaN."""

    values: Array
    centre: Array
    active: Array  # sites that vary; the others are out of the likelihood
    first: int  # earlier rows are conditioned on
    cell_weights: Array | None = None
    by_time: bool = False  # whether moments are also gathered for stretches of time
    centred: bool = False  # whether each site's mean was estimated from these rows

    @cached_property
    def counts(self) -> Array:
        """Observations per site."""
        if self.cell_weights is None:
            return self.active * float(len(self.values) - self.first)
        return self.active * (self.cell_weights[self.first :] > 0).sum(axis=0, dtype=float)


class Moments(NamedTuple):
    """Matrices of cross-products, summed in several ways."""

    by_site: Array
    by_time: Array  # over all sites, for each short stretch of rows; often there are none
    of_means: Array  # for a few batches of rows: of each site's means, times the batch's length


def lag_moments(sample: Sample, terms: list[Term], weights: Weights) -> Moments:
    """The cross-products of plain AR regressors and, last, the series."""
    n_rows, n_sites = sample.values.shape
    memory = max((term.lag for term in terms), default=0)
    spaces = sorted({0, *(term.space for term in terms)})

    def gather(rows: range) -> "_Sums":
        sums, chunk = _Sums(sample, terms), _chunk_rows(n_sites, memory, rows)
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
            sums.add(lagged, starts, slice(start, stop))
        return sums

    # The number of spans is fixed, so that the sum does not depend on the number of threads.
    n_spans = _THREAD_SPANS if sample.values.size > _CELLS_WORTH_THREADS else 1
    edges = np.linspace(sample.first, n_rows, n_spans + 1).astype(int).tolist()
    return _total(map_in_threads(gather, [range(*ends) for ends in pairwise(edges)]))


def site_moments(sample: Sample, terms: list[Term], coefs: Array, weights: Weights) -> Moments:
    """The cross-products of the forecast's derivatives and, last, the residual."""
    n_sites = sample.values.shape[1]
    is_first_order = [(term.kind, term.lag, term.space) for term in terms] == _FIRST_ORDER
    if is_first_order and sample.first and sample.active.all():
        return _total([_first_order_sums(sample, terms, coefs, weights)])
    blocks, block_coefs = _derivative_blocks(terms, coefs, weights)
    regressors = ops.flatten(blocks, n_sites, sample.active)
    feedback = [piece._replace(on_errors=False) for piece in ops.ma_pieces(terms, coefs, weights)]
    inverse = ops.flatten([feedback], n_sites, sample.active) if feedback else None
    return _total([_derivative_sums(sample, terms, regressors, block_coefs, inverse)])


def _first_order_sums(sample: Sample, terms: list[Term], coefs: Array, weights: Weights) -> "_Sums":
    """The commonest model with an MA term has a kernel of its own, with half the work."""
    n_rows, n_sites = sample.values.shape
    rows, matrix = range(sample.first, n_rows), weights[0]
    sums, chunk = _Sums(sample, terms), _chunk_rows(n_sites, 1, rows)
    state, channels = np.zeros((4, n_sites)), np.empty((5, chunk * n_sites))
    state[0] = state[2] = sample.values[sample.first - 1] - sample.centre
    links = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    for start in rows[::chunk]:
        span = slice(start, min(start + chunk, n_rows))
        first_order_channels(sample.values[span], sample.centre, *links, coefs, state, channels)
        sums.add(channels, np.arange(5) * channels.shape[1], span)
    return sums


def _derivative_blocks(
    terms: list[Term], coefs: Array, weights: Weights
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
) -> "_Sums":
    n_rows, n_sites = sample.values.shape
    rows, memory, width = range(sample.first, n_rows), regressors["memory"], regressors["width"]
    sums, chunk = _Sums(sample, terms), _chunk_rows(n_sites, memory, rows)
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
        sums.add(channels, starts, span)
        channels[:, :carried] = channels[:, length * n_sites :][:, :carried]
    return sums


def _chunk_rows(n_sites: int, memory: int, rows: range) -> int:
    return max(1, min(max(_CHUNK_CELLS // n_sites, _LEAST_CHUNK_ROWS, memory), len(rows)))


class _Sums:
    """Cross-products of channels, which are stretches of one buffer."""

    def __init__(self, sample: Sample, terms: list[Term]) -> None:
        n_sites, size = sample.values.shape[1], len(terms) + 1
        check_cells(f"A model of {len(terms)} coefficients", n_sites, size, size)
        self.sample = sample
        # A row per pair of channels. Few sites get several lanes each, so that loops stay long.
        self.lanes = np.zeros((size * (size + 1) // 2, n_sites * -(-_LEAST_LANES // n_sites)))
        self.by_time, self.of_means = [np.zeros((0, size, size))], [np.zeros((0, size, size))]
        self._batched_cells = 0
        n_stretches = np.clip(_STRETCH_VALUES // size**2, 50, _STRETCHES)
        self._stretch_cells = n_sites * max(len(sample.values) // int(n_stretches), 1)

    def add(self, buffer: Array, starts: Array, span: slice) -> None:
        sample, cells = self.sample, buffer.reshape(-1)
        n_cells = sample.values[span].size
        weights = None if sample.cell_weights is None else sample.cell_weights[span]
        flat_weights = np.zeros(0) if weights is None else weights.ravel()
        add_products(cells, starts, n_cells, flat_weights, self.lanes)
        if not sample.by_time:
            return
        if weights is not None or not sample.active.all():
            root = np.sqrt(sample.active * (1.0 if weights is None else weights))
            channels = np.stack([cells[start : start + n_cells] for start in starts])
            with np.errstate(all="ignore"):
                cells = (channels.reshape(len(starts), -1, len(sample.active)) * root).ravel()
            starts = np.arange(len(starts)) * n_cells
        self.by_time.append(
            np.empty((-(-n_cells // self._stretch_cells), len(starts), len(starts)))
        )
        sum_by_stretch(cells, starts, n_cells, self._stretch_cells, self.by_time[-1])
        if sample.centred and self._batched_cells < _BATCH_CELLS:
            self._add_batches(cells, starts, n_cells)

    def _add_batches(self, cells: Array, starts: Array, n_cells: int) -> None:
        n_rows, n_sites = self.sample.values.shape
        length = max(min(n_cells // n_sites, n_rows // 8, _BATCH_ROWS), 1)
        n_cells -= n_cells % (length * n_sites)
        self._batched_cells += n_cells
        batches = [cells[start : start + n_cells].reshape(-1, length, n_sites) for start in starts]
        with np.errstate(all="ignore"):
            sums = np.stack([np.ones(length) @ batch for batch in batches], axis=1)
            # Centring has taken the share ``length / n_rows`` out of these too.
            self.of_means.append(sums @ sums.swapaxes(1, 2) / length / (1 - length / (n_rows + 1)))


def _total(parts: list[_Sums]) -> Moments:
    active, size = parts[0].sample.active, parts[0].by_time[0].shape[1]
    with np.errstate(all="ignore"):
        lanes = reduce(np.add, (part.lanes for part in parts))
        by_site = lanes.reshape(len(lanes), -1, len(active)).sum(axis=1).T
    moments = np.empty((len(active), size, size))
    row, column = np.tril_indices(size)
    moments[:, row, column] = moments[:, column, row] = by_site
    moments[~active] = 0
    return Moments(
        moments,
        np.concatenate([piece for part in parts for piece in part.by_time]),
        np.concatenate([piece for part in parts for piece in part.of_means]),
    )
