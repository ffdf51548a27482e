"""Space-time autocorrelations, and the portmanteau test of residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from skspacetime._core.params import check_cells, check_int, check_work
from skspacetime._core.placement import begin_history
from skspacetime._core.table import as_table, column_means, require_observations
from skspacetime._core.typing import Array, Data
from skspacetime.spatial._align import align_weights
from skspacetime.starima._least_squares import solve
from skspacetime.starima._operators import Weights
from skspacetime.stats import HypothesisResult

_Z_95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Correlogram:
    """Correlations by time lag and spatial lag. ``np.asarray`` of it gives ``values``.

    Attributes
    ----------
    values : ndarray of shape (time lags, spatial lags)
        Indexed ``[time lag - 1, spatial lag]``.
    band : ndarray of the same shape
        Under white noise, 95% of the values lie within ±``band``.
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
    covariance, pairs = _covariances(*_prepare(X, weights, lags), all_pairs=False)
    variance = np.diag(covariance[0])
    scale = np.sqrt(variance * variance[0])
    values = np.divide(
        covariance[1:, :, 0], scale, out=np.zeros((lags, len(scale))), where=scale > 0
    )
    return Correlogram(values, _Z_95 / np.sqrt(pairs[1:, None]) * np.ones(len(scale)), False)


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
    covariance, pairs = _covariances(*_prepare(X, weights, lags), all_pairs=True)
    gram = np.block(
        [
            [covariance[a - b] if a >= b else covariance[b - a].T for b in range(lags)]
            for a in range(lags)
        ]
    )
    right = covariance[1:, :, 0].ravel()
    values, spread = np.zeros((2, len(right)))
    for size in range(1, len(right) + 1):
        last = solve(gram[:size, :size], np.eye(size)[-1])
        values[size - 1], spread[size - 1] = last @ right[:size], max(last[-1], 0)
    # A spatial lag averages neighbours, so it varies less and its coefficient more.
    band = _Z_95 * np.sqrt(covariance[0, 0, 0] * spread.reshape(lags, -1) / pairs[1:, None])
    return Correlogram(values.reshape(lags, -1), band, True)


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
    centred, _, matrices, lags = _prepare(residuals, weights, lags)
    check_cells(f"lags={lags}", lags, len(matrices) + 1, len(centred))
    return portmanteau(centred, matrices, lags, check_int("n_params", n_params, 0))


def portmanteau(residuals: Array, weights: Weights, lags: int, n_params: int) -> HypothesisResult:
    """For residuals with zero where they are missing."""
    spatial = np.array(_spatial_lags(residuals / (np.abs(residuals).max() or 1), weights))
    norms = np.sqrt(np.einsum("lst,lst->l", spatial, spatial))
    products = np.zeros((lags, len(spatial), len(residuals)))
    for lag in range(1, lags + 1):
        products[lag - 1, :, lag:] = np.einsum(
            "lst,st->lt", spatial[..., :-lag], spatial[0, :, lag:]
        )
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
    history, placement = begin_history(table, events=False)
    if check_int("lags", lags) >= history["n_seen"]:
        raise ValueError(f"Too few rows: lags={lags} needs more than the {history['n_seen']} of X.")
    check_work(f"lags={lags}", history["n_seen"], lags)
    centred = table.values - column_means(table.values)
    if placement.offsets is not None:
        centred, given = np.full((history["n_seen"], table.width), np.nan), centred
        centred[placement.offsets] = given
    matrices = align_weights(weights, table.columns, table.width)
    return np.nan_to_num(centred), ~np.isnan(centred), matrices, lags


def _spatial_lags(values: Array, weights: Weights) -> list[Array]:
    by_site = np.ascontiguousarray(values.T)
    return [by_site, *(matrix @ by_site for matrix in weights)]


def _covariances(
    centred: Array, seen: Array, weights: Weights, lags: int, all_pairs: bool
) -> tuple[Array, Array]:
    """Entry [s, l, k] is the covariance of spatial lag l with spatial lag k, s rows later."""
    spatial, n_rows = _spatial_lags(centred, weights), len(centred)
    covariance = np.zeros((lags + 1, len(spatial), len(spatial)))
    pairs = np.array([max((seen[: n_rows - s] & seen[s:]).sum(), 1) for s in range(lags + 1)])
    for lag, first, second in np.ndindex(covariance.shape):
        if all_pairs or not second or not lag:
            earlier, later = spatial[first][:, : n_rows - lag], spatial[second][:, lag:]
            covariance[lag, first, second] = np.einsum("st,st->", earlier, later) / pairs[lag]
    return covariance, pairs
