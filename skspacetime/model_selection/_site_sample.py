"""A few patches of a large network, on which to judge candidates for all of it."""

from collections import deque

import numpy as np
from scipy import sparse

from skspacetime._core.sampling import spread_evenly
from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights

_LEAST_SITES, _ENOUGH_CELLS = 128, 300_000
_PATCH_SITES = 32


def sample_sites(n_rows: int, n_sites: int, weights: Weights) -> Array:
    """All of them, unless that is far more than enough. Linked sites stay together."""
    wanted = max(_LEAST_SITES, _ENOUGH_CELLS // n_rows)
    if n_sites <= 2 * wanted:
        return np.arange(n_sites)
    links = weights[0] if weights else sparse.csr_array((n_sites, n_sites))
    is_taken, seeds = np.zeros(n_sites, dtype=bool), spread_evenly(wanted, n_sites)
    for seed in np.random.default_rng(0).permutation(seeds):
        queue, room = deque([seed]), min(_PATCH_SITES, wanted - is_taken.sum())
        while queue and room:
            if not is_taken[site := queue.popleft()]:
                is_taken[site], room = True, room - 1
                queue.extend(links.indices[links.indptr[site] : links.indptr[site + 1]])
    return np.flatnonzero(is_taken)


def weights_among(weights: Weights, sites: Array) -> list[sparse.csr_array] | None:
    """A site at the edge of a patch gives the weight of its lost links to those that are left."""
    kept = []
    for matrix in weights:
        part = matrix[sites][:, sites]
        gain = safe_divide(abs(matrix).sum(axis=1)[sites], abs(part).sum(axis=1))
        kept.append(sparse.csr_array(part * gain[:, None]))
    return kept or None
