"""The likelihood of a fit, and the check of its residuals."""

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array
from skspacetime.starima._correlation import portmanteau
from skspacetime.starima._fitting.fit import Fit
from skspacetime.starima._fitting.settings import Settings
from skspacetime.starima._process.model import Model, Trace, cold_state, run

_LAGS = 10
_CHECKED_CELLS = 20_000
_LEAST_CHECKED_ROWS = 100


def information_criteria(settings: Settings, fit: Fit) -> tuple[float, float, float]:
    """The Gaussian log-likelihood with one variance for all sites, then AIC and BIC."""
    n_cells, n_sites = float(fit.solution.counts.sum()), int(fit.baseline.active.sum())
    variance = max(fit.solution.variance, np.finfo(float).tiny)
    loglik = -0.5 * n_cells * (np.log(2 * np.pi * variance) + 1)
    n_params = len(settings.terms) + 1 + n_sites * (settings.has_constant + len(fit.exog_errors))
    if fit.coefs.ndim > 1 and settings.shrinkage is not None:
        freedom = fit.solution.counts / np.maximum(fit.solution.counts + settings.shrinkage, 1)
        n_params += settings.masks["ar"].sum() * max(freedom.sum() - 1, 0)
    penalties = 2 * n_params, np.log(max(n_cells, 1)) * n_params
    return float(loglik), float(penalties[0] - 2 * loglik), float(penalties[1] - 2 * loglik)


def training_check(
    settings: Settings, fit: Fit, rows: Rows
) -> tuple[dict[str, float] | None, Array]:
    """The portmanteau test and the errors of the last rows, few enough to keep a fit quick."""
    model, profile = fit.model, fit.baseline.left_out_profile
    length = max(_CHECKED_CELLS // rows.values.shape[1], _LEAST_CHECKED_ROWS)
    # A cold start upsets the errors until the MA terms have forgotten it.
    run_in = model["n_conditioning"]
    if length < len(rows) and any(term.is_ma for term in settings.terms):
        run_in += 20 * model["operator"]["memory"]
    tail = slice(-(length + run_in), None)
    trace, _ = run(model, cold_state(model), rows[tail], None if profile is None else profile[tail])
    skipped = max(model["n_conditioning"], len(trace.rows) - length)
    n_params = round(len(settings.terms) * len(trace.rows) / len(rows))
    centred_on = len(rows) if settings.has_constant else None
    return residual_check(model, trace, skipped, n_params, centred_on), trace.errors[skipped:]


def residual_check(
    model: Model, trace: Trace, skipped: int = 0, n_params: int = 0, centred_on: int | None = None
) -> dict[str, float] | None:
    residuals = trace.errors[skipped:]
    lags = min(_LAGS, len(residuals) // 4)
    if not lags or np.isinf(residuals).any():
        return None
    result = portmanteau(np.nan_to_num(residuals), model["weights"], lags, n_params, centred_on)
    return {
        "statistic": float(result.statistic),
        "pvalue": float(result.pvalue),
        "effect_size": float(result.effect_size),
        "lags": lags,
        "rows": len(residuals),
    }
