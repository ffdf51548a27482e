"""The STARIMA process."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.params import MAX_CELLS, check_cells, check_int, make_rng
from skspacetime._core.typing import Array
from skspacetime._core.weights import align_weights, own_labels


def make_starima(
    weights: Any = None,
    n_steps: int = 500,
    *,
    ar: Any = None,
    ma: Any = None,
    d: int = 0,
    seasonal_ar: Any = None,
    seasonal_ma: Any = None,
    seasonal_d: int = 0,
    period: int | None = None,
    mean: Any = 0.0,
    sigma: Any = 1.0,
    n_sites: int | None = None,
    burn_in: int | None = None,
    random_state: Any = None,
) -> pd.DataFrame:
    r"""Simulate a seasonal STARIMA process with Gaussian errors.

    The differenced series less its mean, :math:`z`, follows

    .. math::
        (I - \Phi(B^s))(I - \phi(B)) z_t = (I + \Theta(B^s))(I + \theta(B)) \varepsilon_t,
        \qquad \phi(B) = \sum_k \sum_l \phi_{kl} W_l B^k, \quad W_0 = I.

    Parameters
    ----------
    weights : matrix or list of matrices, optional
        ``W1`` or ``[W1, W2, ...]`` in any form that the estimators take, used as given.
    n_steps : int, default=500
        The number of rows.
    ar, ma : array-like of shape (time lags, spatial lags), optional
        Coefficients indexed ``[time lag - 1, spatial lag]``. A flat list has no spatial terms.
    d : int, default=0
        How many times the process is summed.
    seasonal_ar, seasonal_ma, seasonal_d : optional
        The same at multiples of ``period``.
    period : int, optional
        The length of the season in rows.
    mean : float or array-like of shape (sites,), default=0.0
        The mean of the differenced series: a level, or with differencing a drift.
    sigma : float or array-like of shape (sites,), default=1.0
        The standard deviation of the errors.
    n_sites : int, optional
        The number of columns when there are no weights; 1 by default.
    burn_in : int, optional
        Rows simulated and dropped before the first; by default 200 and 30 times the longest lag.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    DataFrame of shape (n_steps, sites)
        Its columns are the labels of ``weights``, or 0, 1, ... if it has none.

    Examples
    --------
    >>> from skspacetime.datasets import make_starima
    >>> from skspacetime.spatial import square_weights
    >>> weights = square_weights(3, 3)
    >>> make_starima(weights, 200, ar=[[0.5, 0.3]], ma=[[0.2, 0.0]], random_state=0).shape
    (200, 9)
    """
    n_steps = check_int("n_steps", n_steps, high=MAX_CELLS)
    d, seasonal_d = check_int("d", d, 0, 10), check_int("seasonal_d", seasonal_d, 0, 10)
    matrices, sites = _spatial_lags(weights, n_sites)
    ar = _operators("ar", ar, matrices)
    ma = _operators("ma", ma, matrices)
    seasonal_ar = _operators("seasonal_ar", seasonal_ar, matrices)
    seasonal_ma = _operators("seasonal_ma", seasonal_ma, matrices)
    seasonal = seasonal_ar or seasonal_ma or seasonal_d
    period = check_int("period", period, 2) if seasonal or period is not None else 1
    mean, sigma = _per_site("mean", mean, len(sites)), _per_site("sigma", sigma, len(sites))
    if (sigma < 0).any():
        raise ValueError("sigma must not be negative.")
    if burn_in is None:
        longest = max(len(ar), len(ma), period * len(seasonal_ar), period * len(seasonal_ma))
        burn_in = 200 + 30 * longest
    burn_in = check_int("burn_in", burn_in, 0, MAX_CELLS)
    check_cells("The simulation", n_steps + burn_in, len(sites))

    values = make_rng(random_state).standard_normal((n_steps + burn_in, len(sites)))
    values *= sigma
    with np.errstate(over="ignore", invalid="ignore"):
        _filter(values, ma, 1, feedback=False)
        _filter(values, seasonal_ma, period, feedback=False)
        _filter(values, seasonal_ar, period, feedback=True)
        _filter(values, ar, 1, feedback=True)
        values = values[burn_in:]
        values += mean
        for lag in [1] * d + [period] * seasonal_d:
            for phase in range(min(lag, n_steps)):
                np.cumsum(values[phase::lag], axis=0, out=values[phase::lag])
    if not np.isfinite(values).all():
        raise ValueError(
            "The process is explosive and overflowed. Use smaller ar coefficients, or "
            "row-normalised weights."
        )
    return pd.DataFrame(values, columns=sites, copy=False)


def _spatial_lags(weights: Any, n_sites: int | None) -> tuple[list[sparse.csr_array], pd.Index]:
    """``[I, W1, W2, ...]`` and the labels of the sites."""
    if n_sites is not None:
        n_sites = check_int("n_sites", n_sites, high=10_000_000)
    labels = own_labels(weights)
    matrices = align_weights(weights, labels, n_sites)
    sizes = {matrix.shape[0] for matrix in matrices} or {n_sites or 1}
    if len(sizes) > 1:
        raise ValueError(f"The weight matrices differ in size: {sorted(sizes)}.")
    size = sizes.pop()
    sites = pd.RangeIndex(size) if labels is None else labels
    return [sparse.eye_array(size, format="csr"), *matrices], sites


def _operators(name: str, given: Any, matrices: list[sparse.csr_array]) -> list[sparse.csr_array]:
    """One sites x sites operator per time lag."""
    if given is None:
        return []
    advice = f"{name} must be a table of finite numbers indexed [time lag - 1, spatial lag]."
    try:
        table = np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"{advice} Pad short rows with zeros.") from None
    if table.ndim > 2 or not np.isfinite(table).all():
        raise ValueError(advice)
    if not table.size:
        return []
    table = table.reshape(len(table), -1)
    if table[:, len(matrices) :].any():
        raise ValueError(
            f"{name} reaches spatial lag {table.shape[1] - 1}, but weights has "
            f"{len(matrices) - 1} order(s); pass weights=[W1, W2, ...]."
        )
    zero = sparse.csr_array(matrices[0].shape)
    return [sum((c * W for c, W in zip(row, matrices, strict=False)), zero) for row in table]


def _per_site(name: str, given: Any, n_sites: int) -> Array:
    try:
        return np.broadcast_to(np.asarray_chkfinite(given, dtype=np.float64), n_sites)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a finite number, or {n_sites} of them.") from None


def _filter(values: Array, operators: list[sparse.csr_array], lag: int, *, feedback: bool) -> None:
    """Add the operators times rows ``lag``, ``2 * lag``, ... earlier, in place.

    Going forwards, those rows are already filtered (autoregression); going backwards they are
    still the input (a moving average).
    """
    if not operators:
        return
    rows = range(lag, len(values))
    joined = sparse.hstack(operators[::-1], format="csr")
    n_sites, reach = values.shape[1], lag * len(operators)
    for row in rows if feedback else reversed(rows):
        past = values[row - reach if row >= reach else row % lag : row : lag].ravel()
        if row < reach:
            past = np.concatenate([np.zeros(n_sites * len(operators) - past.size), past])
        values[row] += joined @ past
