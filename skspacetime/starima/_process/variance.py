"""Forecast variances from the moving-average expansion."""

from typing import Any

import numpy as np
from scipy import sparse

from skspacetime._core.typing import Array
from skspacetime.starima._process.operators import Operator, matrices_by_lag

_LARGEST_DENSE = 700
_MOST_DENSE_CELLS = 20_000_000
# On large networks, responses below this share of a site's own shock are dropped to stay sparse.
_NEGLIGIBLE = 5e-4


def forecast_variances(operator: Operator, variance: Array, steps: int) -> Array:
    """Shaped (steps, sites), for shocks that are independent and have each site's own variance."""
    n_sites, scale = len(variance), np.sqrt(variance)
    matrices = matrices_by_lag(operator) if steps > 1 else []
    shocks: Any = sparse.diags_array(scale, format="csr")
    if all(
        matrix.count_nonzero() == np.count_nonzero(matrix.diagonal()) for *_, matrix in matrices
    ):
        shocks = scale[:, None]
    elif (
        n_sites <= _LARGEST_DENSE
        and n_sites**2 * min(steps, operator["memory"]) <= _MOST_DENSE_CELLS
    ):
        shocks = shocks.toarray()
    added = np.zeros((steps, n_sites))
    added[0] = total = variance
    responses = {0: shocks}
    quiet = 0
    with np.errstate(all="ignore"):
        for lead in range(1, steps):
            parts = [
                matrix @ responses[lead - lag]
                for lag, on_errors, matrix in matrices
                if lead - lag in responses and (lag == lead or not on_errors)
            ]
            if parts:
                responses[lead] = response = _pruned(sum(parts[1:], parts[0]), scale)
                added[lead] = (response * response).sum(axis=1)
                total = total + added[lead]
            responses.pop(lead - operator["memory"], None)
            quiet = quiet + 1 if (added[lead] <= 1e-14 * total).all() else 0
            if quiet > operator["memory"]:
                break
        return np.cumsum(added, axis=0)


def _pruned(response: Any, scale: Array) -> Any:
    if sparse.issparse(response):
        floor = _NEGLIGIBLE * np.repeat(scale, np.diff(response.indptr))
        response.data[np.abs(response.data) < floor] = 0
        response.eliminate_zeros()
    return response
