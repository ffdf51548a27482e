"""Weights from lead and lag in the training rows."""

import numpy as np
from scipy import sparse

from skspacetime._core.blocks import blocks, slices
from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights

_MOST_ROWS = 10_000
_BLOCK_CELLS = 2_000_000


class LeadLag:
    """How well one site's last value predicts what another's own last value does not."""

    def __init__(self, series: Array) -> None:
        series = series[-_MOST_ROWS:]
        paired = ~np.isnan(series[1:] + series[:-1])
        series = np.nan_to_num(series)
        self.scale = np.sqrt((series**2).mean(axis=0))
        self.n_pairs = max(len(paired), 1)
        self.before = _unit_rows(series[:-1].T)
        own, after = _unit_rows((series[:-1] * paired).T), (series[1:] * paired).T
        self.surprise = _unit_rows(after - own * (after * own).sum(axis=1, keepdims=True))

    def along(self, targets: Array, sources: Array) -> Array:
        """The partial correlation for each pair."""
        scores = np.empty(len(targets))
        for pairs in blocks(len(targets), self.n_pairs, _BLOCK_CELLS):
            source = self.before[sources[pairs]]
            lead = np.einsum("et,et->e", self.surprise[targets[pairs]], source)
            scores[pairs] = _partial(
                lead, np.einsum("et,et->e", self.before[targets[pairs]], source)
            )
        return scores

    def strongest(self, count: int, signed: bool) -> tuple[Array, Array]:
        """Each site's best ``count`` sources and their scores, best first."""
        n_sites = len(self.before)
        count = min(count, n_sites - 1)
        sources, scores = np.empty((n_sites, count), dtype=np.intp), np.empty((n_sites, count))
        for some in slices(n_sites if count else 0, min(_BLOCK_CELLS // n_sites, 256)):
            sites = np.arange(some.start, some.stop)
            lead, alike = (part[sites] @ self.before.T for part in (self.surprise, self.before))
            score = _partial(lead, alike)
            rank = -score if signed else -np.abs(score)
            rank[np.arange(len(sites)), sites] = np.inf
            best = np.argpartition(rank, count - 1, axis=1)[:, :count]
            order = np.take_along_axis(rank, best, axis=1).argsort(axis=1, kind="stable")
            sources[sites] = np.take_along_axis(best, order, axis=1)
            scores[sites] = np.take_along_axis(score, sources[sites], axis=1)
        return sources, scores


def learn_weights(series: Array, given: Weights, n_neighbors: int) -> list[sparse.csr_array]:
    """An upstream and a downstream matrix for each given one; with none, a matrix of neighbours."""
    lead_lag, n_sites = LeadLag(series), series.shape[1]
    if not given:
        sources, scores = lead_lag.strongest(n_neighbors, signed=True)
        targets = np.repeat(np.arange(n_sites), sources.shape[1])
        strengths = _strengths(lead_lag, targets, sources.ravel(), scores.ravel())
        return [_matrix(strengths, targets, sources.ravel(), n_sites)]
    learned = []
    for matrix in given:
        feeds = (matrix != 0).astype(np.int8)
        links = sparse.coo_array(feeds + 2 * feeds.T)
        apart = links.row != links.col
        targets, sources, direction = links.row[apart], links.col[apart], links.data[apart]
        scores = lead_lag.along(targets, sources)
        # A link that is given both ways has as its upstream end the one that leads.
        leads = scores >= lead_lag.along(sources, targets)
        upstream = np.where(direction == 3, leads, direction == 1)
        strengths = _strengths(lead_lag, targets, sources, scores)
        learned += [
            _matrix(strengths * part, targets, sources, n_sites) for part in (upstream, ~upstream)
        ]
    return learned


def averaging(matrix: sparse.csr_array) -> sparse.csr_array:
    """With rows that sum to one, or to zero."""
    shares = safe_divide(np.ones(matrix.shape[0]), abs(matrix).sum(axis=1))
    return sparse.csr_array(abs(matrix) * shares[:, None], dtype=np.float32)


def _strengths(lead_lag: LeadLag, targets: Array, sources: Array, scores: Array) -> Array:
    """Shares of squared positive score, which convert each source to its target's scale."""
    squared = np.maximum(scores, 0) ** 2
    # The floor keeps a site whose sources all score like noise from trusting one fully.
    totals = np.bincount(targets, squared, len(lead_lag.scale)) + 1 / lead_lag.n_pairs
    scale = lead_lag.scale
    ratio = np.divide(scale[targets], scale[sources], out=np.zeros(len(targets)), where=squared > 0)
    return squared / totals[targets] * ratio


def _matrix(values: Array, targets: Array, sources: Array, n_sites: int) -> sparse.csr_array:
    kept = values > 0
    return sparse.csr_array((values[kept], (targets[kept], sources[kept])), (n_sites, n_sites))


def _partial(lead: Array, alike: Array) -> Array:
    # A twin of the target says nothing new, and dividing by what is left would be rounding noise.
    left = 1 - alike**2
    return np.where(left > 1e-9, lead / np.sqrt(np.maximum(left, 1e-9)), 0.0)


def _unit_rows(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.divide(rows, norms, out=np.zeros(rows.shape), where=norms > 0)
