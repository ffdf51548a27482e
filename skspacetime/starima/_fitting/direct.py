"""The regressions of the direct stage, one for each lead time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skspacetime._core.params import check_cells
from skspacetime._core.typing import Array
from skspacetime._series.features import Signals, feature_labels
from skspacetime.starima._fitting.estimation import HUBER_THRESHOLD
from skspacetime.starima._fitting.least_squares import solve, solve_sites
from skspacetime.starima._process.direct import map_features

_REFINEMENTS = 3
# Extra terms are many and overlap, so they start from this many rows that say zero.
_EXTRA_RIDGE_ROWS = 20.0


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

        def moments(place: slice, block: Array) -> Array:
            parts = block @ block.transpose(0, 2, 1), block @ self.targets[place].transpose(0, 2, 1)
            return np.concatenate(parts, axis=2)

        self.gram, self.right = np.split(self._map(moments), [n_features], axis=2)

    def columns(self, groups: tuple[str, ...]) -> Array:
        return np.flatnonzero([group == "order" or group in groups for group, _ in self.labels])

    def solve(self, columns: Array, shrinkage: float | None, right: Array | None = None) -> Array:
        """Coefficients (sites, features, leads), zero off ``columns``."""
        gram = self.gram.take(columns, axis=1).take(columns, axis=2)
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

        def against_cleaned(place: slice, block: Array) -> Array:
            fitted, seen = coefs[place].transpose(0, 2, 1) @ block, self.seen[place]
            errors = (self.targets[place] - fitted) * seen
            if robust:
                count = np.maximum(seen.sum(axis=2, keepdims=True), 1)
                limit = HUBER_THRESHOLD * np.abs(errors).sum(axis=2, keepdims=True) / count
                errors = np.clip(errors, -limit, limit)
            return block @ (fitted + errors).transpose(0, 2, 1)

        for _ in range(_REFINEMENTS if robust or has_gaps else 0):
            coefs = self.solve(columns, shrinkage, self._map(against_cleaned))
        return coefs

    def _map(self, task: Callable[[slice, Array], Array]) -> Array:
        def on_used(place: slice, block: Array) -> Array:
            return task(place, block if self.used[place].all() else block * self.used[place])

        return map_features(on_used, self.signals, self.sites, self.origins, len(self.labels))
