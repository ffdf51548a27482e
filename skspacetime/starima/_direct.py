"""The direct stage: for each lead time, a regression that corrects the recursion's forecast."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skspacetime._core.params import check_cells
from skspacetime._core.typing import Array
from skspacetime.starima._estimation import HUBER_THRESHOLD
from skspacetime.starima._features import Signals, feature_array, feature_labels
from skspacetime.starima._least_squares import solve, solve_sites

_BLOCK_CELLS = 1_000_000
_REFINEMENTS = 3
# Extra terms are many and overlap, so they start from this many rows that say zero.
_EXTRA_RIDGE_ROWS = 20.0


def feature_blocks(
    signals: Signals, sites: Array, origins: range, n_features: int
) -> Iterator[tuple[slice, Array]]:
    """The features of a few sites at a time, with their place in ``sites``."""
    cells_per_site = len(origins) * max(n_features, 1) + 8 * signals.series.shape[1]
    block = max(1, _BLOCK_CELLS // cells_per_site)
    for first in range(0, len(sites), block):
        place = slice(first, first + block)
        yield place, feature_array(signals, sites[place], origins)


@dataclass
class DirectProblem:
    """Normal equations for all lead times, from which any subset of features can be solved."""

    signals: Signals
    sites: Array
    origins: range
    targets: Array  # (sites, leads, origins): the recursion's errors, NaN where unobserved

    def __post_init__(self) -> None:
        self.labels = feature_labels(self.signals, self.origins)
        n_features, (n_sites, n_leads, _) = len(self.labels), self.targets.shape
        check_cells("The direct stage", n_sites, n_features, max(n_features, n_leads))
        self.used = ~np.isnan(self.targets[:, :1])
        self.seen = ~np.isnan(self.targets) & self.used
        self.counts = self.used.sum(axis=(1, 2)).astype(float)
        self.targets = np.where(self.seen, self.targets, 0)
        self.noise = (self.targets**2).sum(axis=(1, 2)) / np.maximum(self.seen.sum(axis=(1, 2)), 1)
        self.gram = np.empty((n_sites, n_features, n_features))
        self.right = np.empty((n_sites, n_features, n_leads))
        for place, block in self._blocks():
            self.gram[place] = block @ block.transpose(0, 2, 1)
            self.right[place] = block @ self.targets[place].transpose(0, 2, 1)

    def columns(self, groups: tuple[str, ...]) -> Array:
        return np.flatnonzero([group == "order" or group in groups for group, _ in self.labels])

    def solve(self, columns: Array, shrinkage: float | None, right: Array | None = None) -> Array:
        """Coefficients (sites, features, leads), zero off ``columns``."""
        gram = self.gram[:, columns[:, None], columns]
        right = (self.right if right is None else right)[:, columns]
        total = gram.sum(axis=0)
        extra = np.array([self.labels[k][0] != "order" for k in columns], dtype=bool)
        ridge = _EXTRA_RIDGE_ROWS * extra * np.diag(total) / max(self.counts.sum(), 1)
        pooled = solve(total + np.diag(ridge), right.sum(axis=0))
        coefs = np.zeros(self.right.shape)
        coefs[:, columns] = pooled
        if shrinkage is not None:
            left = right - gram @ pooled
            coefs[:, columns] += solve_sites(gram, left, self.counts, self.noise, shrinkage)
        return coefs * (self.noise > 0)[:, None, None]

    def refine(self, coefs: Array, columns: Array, shrinkage: float | None, robust: bool) -> Array:
        """Huber's iteration, which also fills unobserved targets. It keeps the one Gram matrix."""
        has_gaps = (self.seen != self.used).mean() > 0.01
        for _ in range(_REFINEMENTS if robust or has_gaps else 0):
            right = np.empty(self.right.shape)
            for place, block in self._blocks():
                fitted = coefs[place].transpose(0, 2, 1) @ block
                seen = self.seen[place]
                errors = (self.targets[place] - fitted) * seen
                if robust:
                    count = np.maximum(seen.sum(axis=2, keepdims=True), 1)
                    limit = HUBER_THRESHOLD * np.abs(errors).sum(axis=2, keepdims=True) / count
                    errors = np.clip(errors, -limit, limit)
                right[place] = block @ (fitted + errors).transpose(0, 2, 1)
            coefs = self.solve(columns, shrinkage, right)
        return coefs

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        for place, block in feature_blocks(
            self.signals, self.sites, self.origins, len(self.labels)
        ):
            if not self.used[place].all():
                block *= self.used[place]
            yield place, block


def corrections(signals: Signals, coefs: Array, origins: range) -> Array:
    """What to add to the recursion's forecasts, as (leads, sites, origins)."""
    result = np.empty((coefs.shape[2], len(coefs), len(origins)))
    for place, block in feature_blocks(signals, np.arange(len(coefs)), origins, coefs.shape[1]):
        result[:, place] = (coefs[place].transpose(0, 2, 1) @ block).transpose(1, 0, 2)
    return result
