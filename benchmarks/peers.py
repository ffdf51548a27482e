"""Other libraries' forecasters, as rolling forecasts of the rows from ``first`` on.

They need complete rows, so gaps are carried forward; only observed values are scored.
"""

import numpy as np
import pandas as pd

AR_LAGS = 12


def _filled(table):
    return pd.DataFrame(table).ffill().bfill().to_numpy()


def _iterate(step, values, first, n_lags, horizon):
    """``step`` maps (lags, origins, sites), newest first, to the next rows."""
    stop = len(values) - horizon
    window = np.stack([values[first - horizon - k : stop - k] for k in range(n_lags)])
    for _ in range(horizon):
        window = np.concatenate([step(window)[None], window[:-1]])
    return window[0]


def last_value(table, first, horizon):
    return _filled(table)[first - horizon : -horizon]


def site_autoregressions(table, first, horizon):
    from statsmodels.tsa.ar_model import AutoReg

    values = _filled(table)
    coefs = np.array([AutoReg(column, AR_LAGS).fit().params for column in values[:first].T])

    def step(window):
        return coefs[:, 0] + np.einsum("kts,sk->ts", window, coefs[:, 1:])

    return _iterate(step, values, first, AR_LAGS, horizon)


def vector_autoregression(table, first, horizon):
    from statsmodels.tsa.api import VAR

    values = _filled(table)
    fit = VAR(values[:first]).fit(maxlags=24, ic="aic")

    def step(window):
        return fit.intercept + np.einsum("kts,kos->to", window, fit.coefs)

    return _iterate(step, values, first, fit.k_ar, horizon)


def boosted_trees(table, first, horizon, weights):
    """One booster for all sites and this horizon, on 12 own lags and 3 of the neighbours'."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    values = _filled(table)
    mean, scale = values[:first].mean(axis=0), values[:first].std(axis=0)
    own, target = (values - mean) / scale, (np.asarray(table) - mean) / scale
    sources = [(own, lag) for lag in range(AR_LAGS)] + [((weights @ own.T).T, k) for k in range(3)]
    features = np.stack([np.roll(source, horizon + lag, axis=0) for source, lag in sources], -1)
    known = ~np.isnan(target)
    known[: horizon + AR_LAGS] = known[first:] = False
    booster = HistGradientBoostingRegressor(random_state=0).fit(features[known], target[known])
    later = features[first:]
    return booster.predict(later.reshape(-1, len(sources))).reshape(later.shape[:2]) * scale + mean
