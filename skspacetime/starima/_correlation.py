"""Space-time autocorrelations, and the portmanteau test of residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, chndtrix

from skspacetime._core.grid import rows_on_grid
from skspacetime._core.params import check_cells, check_int, check_work
from skspacetime._core.sites import safe_divide
from skspacetime._core.table import as_table, column_means, require_observations
from skspacetime._core.typing import Array, Data
from skspacetime._core.weights import Weights, align_weights
from skspacetime.starima._fitting.least_squares import solve
from skspacetime.stats import HypothesisResult


@dataclass(frozen=True, eq=False)
class Correlogram:
    """Correlations by time lag and spatial lag. ``np.asarray`` of it gives ``values``.

    Attributes
    ----------
    values : ndarray of shape (time lags, spatial lags)
        Indexed ``[time lag - 1, spatial lag]``.
    band : ndarray of the same shape
        Under white noise, 95% of the values lie within ±``band``, even if the sites share shocks.
    partial : bool
    """

    values: Array
    band: Array
    partial: bool

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype)

    @property
    def significant(self) -> Array:
        """Which values lie outside their band."""
        return np.abs(self.values) > self.band


def stacf(X: Data, weights: Any = None, lags: int = 10) -> Correlogram:
    """The space-time autocorrelation function, after removing each site's mean.

    Entry ``[s - 1, l]`` correlates the sites with their ``l``-th spatial lag ``s`` rows earlier.
    It cuts off after the order of a pure MA process.

    Parameters
    ----------
    X : array-like of shape (time, sites)
        Missing values and absent timestamps are skipped.
    weights : matrix or list of matrices, optional
    lags : int, default=10

    Examples
    --------
    >>> from skspacetime.datasets import make_starima
    >>> from skspacetime.spatial import ring_weights
    >>> from skspacetime.starima import stacf
    >>> W = ring_weights(30)
    >>> stacf(make_starima(W, 1000, ma=[[0.5, 0]], random_state=0), W, lags=2).values.round(1) + 0
    array([[0.4, 0. ],
           [0. , 0. ]])
    """
    centred, seen, matrices, lags = _prepare(X, weights, lags)
    spatial = _spatial_lags(centred, matrices)
    covariance, pairs = _covariances(spatial, seen, lags, all_pairs=False)
    variance = np.diag(covariance[0])
    scale = np.sqrt(variance * variance[0])
    terms = safe_divide(_products(spatial, lags) / pairs[1:, None, None], scale[:, None])
    bias = safe_divide(_centring_bias(spatial, seen.sum(axis=0)) / seen.sum(), scale)
    band = _band(terms, 1 / pairs[1:, None], bias)
    return Correlogram(safe_divide(covariance[1:, :, 0], scale), band, False)


def stpacf(X: Data, weights: Any = None, lags: int = 10) -> Correlogram:
    """The space-time partial autocorrelation function, after removing each site's mean.

    Entry ``[s - 1, l]`` is the Yule-Walker coefficient of that term when it is added after all
    earlier ones. It cuts off after the order of a pure AR process.

    Parameters
    ----------
    X : array-like of shape (time, sites)
    weights : matrix or list of matrices, optional
    lags : int, default=10
    """
    check_int("lags", lags, high=500)
    centred, seen, matrices, lags = _prepare(X, weights, lags)
    spatial = _spatial_lags(centred, matrices)
    covariance, pairs = _covariances(spatial, seen, lags, all_pairs=True)
    gram = np.block(
        [
            [covariance[a - b] if a >= b else covariance[b - a].T for b in range(lags)]
            for a in range(lags)
        ]
    )
    right = covariance[1:, :, 0].ravel()
    lasts = np.zeros(gram.shape)
    for size in range(1, len(right) + 1):
        lasts[size - 1, :size] = solve(gram[:size, :size], np.eye(size)[-1])
    terms = lasts @ (_products(spatial, lags) / pairs[1:, None, None]).reshape(len(right), -1)
    # A spatial lag averages neighbours, so it varies less and its coefficient more.
    plain = covariance[0, 0, 0] * np.maximum(np.diag(lasts), 0) / pairs[1:].repeat(len(spatial))
    band = _band(
        terms, plain, lasts @ np.tile(_centring_bias(spatial, seen.sum(axis=0)) / seen.sum(), lags)
    )
    return Correlogram((lasts @ right).reshape(lags, -1), band.reshape(lags, -1), True)


def _band(terms: Array, plain_variance: Array, bias: Array) -> Array:
    """For sums of one term per row. ``plain_variance`` is that for independent, like sites."""
    deviation = np.sqrt(np.maximum(terms.var(axis=-1) * terms.shape[-1], plain_variance))
    offset = safe_divide(abs(bias), deviation)
    # The 95% point of a folded normal; far from zero only one tail is left.
    near = np.sqrt(chndtrix(0.95, 1, np.minimum(offset, 10) ** 2))
    return deviation * (near + np.maximum(offset - 10, 0))


def _centring_bias(spatial: Array, counts: Array | int) -> Array:
    """What removing means of ``counts`` values does to white noise's sums of lagged products.

    It is small, but does not shrink with more sites as the standard error does.
    """
    per_site = np.einsum("lst,st->ls", spatial, spatial[0])
    return -(per_site / np.maximum(counts - 1, 1)).sum(axis=1)


def _products(spatial: Array, lags: int) -> Array:
    """Entry [s - 1, l, t] sums row t times its spatial lag l of s rows earlier, over the sites."""
    check_cells(f"lags={lags}", lags, len(spatial), spatial.shape[2])
    products = np.zeros((lags, len(spatial), spatial.shape[2]))
    for lag in range(1, lags + 1):
        earlier, later = spatial[..., :-lag], spatial[0, :, lag:]
        products[lag - 1, :, lag:] = np.einsum("lst,st->lt", earlier, later)
    return products


def portmanteau_test(
    residuals: Data, weights: Any = None, lags: int = 10, *, n_params: int = 0
) -> HypothesisResult:
    """Test that residuals have no autocorrelation at any time lag or spatial lag.

    Each lag's statistic is scaled by its own variation over time, so the level holds when sites
    differ in variance or share shocks.

    Parameters
    ----------
    residuals : array-like of shape (time, sites)
    weights : matrix or list of matrices, optional
    lags : int, default=10
    n_params : int, default=0
        The AR and MA coefficients that were fitted on these rows, taken off the degrees of freedom.

    Returns
    -------
    HypothesisResult
        Its effect size is the root mean square of the space-time autocorrelations.
    """
    centred, seen, matrices, lags = _prepare(residuals, weights, lags)
    return portmanteau(
        centred, matrices, lags, check_int("n_params", n_params, 0), seen.sum(axis=0)
    )


def portmanteau(
    residuals: Array,
    weights: Weights,
    lags: int,
    n_params: int,
    centred_on: Array | int | None = None,
) -> HypothesisResult:
    """For residuals with zero where they are missing, and perhaps less the mean of so many rows."""
    spatial = _spatial_lags(residuals, weights)
    norms = np.sqrt(np.einsum("lst,lst->l", spatial, spatial))
    products = _products(spatial, lags)
    if centred_on is not None:
        bias = _centring_bias(spatial, centred_on) / len(residuals)
        for lag in range(1, lags + 1):
            products[lag - 1, :, lag:] -= bias[:, None]
    products /= np.where(norms > 0, norms * norms[0], 1)[:, None]
    correlations = products.sum(axis=2)
    spreads, axes = np.linalg.eigh(products @ products.transpose(0, 2, 1))
    real = spreads > 1e-12 * spreads[:, -1:]
    statistic = float(((correlations[:, None] @ axes)[:, 0][real] ** 2 / spreads[real]).sum())
    pvalue = float(chdtrc(max(real.sum() - n_params, 1), statistic))
    effect = float(np.sqrt(np.mean(correlations**2)))
    return HypothesisResult(statistic, pvalue, effect, residuals.size)


def _prepare(X: Data, weights: Any, lags: int) -> tuple[Array, Array, Weights, int]:
    table = as_table(X)
    require_observations(table)
    values, lags = rows_on_grid(table)[0].values, check_int("lags", lags)
    if lags >= len(values):
        raise ValueError(f"Too few rows: lags={lags} needs more than the {len(values)} of X.")
    check_work(f"lags={lags}", len(values), lags)
    centred = values - column_means(values)
    matrices = align_weights(weights, table.columns, table.width)
    return np.nan_to_num(centred), ~np.isnan(centred), matrices, lags


def _spatial_lags(values: Array, weights: Weights) -> Array:
    """Shaped (spatial lags, sites, time), in units of the largest value."""
    by_site = np.ascontiguousarray(values.T) / (np.abs(values).max() or 1)
    return np.array([by_site, *(matrix @ by_site for matrix in weights)])


def _covariances(spatial: Array, seen: Array, lags: int, all_pairs: bool) -> tuple[Array, Array]:
    """Entry [s, l, k] is the covariance of spatial lag l with spatial lag k, s rows later."""
    n_rows = len(seen)
    covariance = np.zeros((lags + 1, len(spatial), len(spatial)))
    pairs = np.array([max((seen[: n_rows - s] & seen[s:]).sum(), 1) for s in range(lags + 1)])
    for lag, first, second in np.ndindex(covariance.shape):
        if all_pairs or not second or not lag:
            earlier, later = spatial[first][:, : n_rows - lag], spatial[second][:, lag:]
            covariance[lag, first, second] = np.einsum("st,st->", earlier, later) / pairs[lag]
    return covariance, pairs
