"""From settings and rows to a fitted model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from skspacetime._core.params import check_cells
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime._series.features import Design, trailing_windows
from skspacetime._series.holdout import thin
from skspacetime._series.neighbours import LeadLag, learn_weights
from skspacetime._series.profiles import Recipe, fit_profiles
from skspacetime._series.seasons import possible_days
from skspacetime.starima._fitting.direct import DirectProblem
from skspacetime.starima._fitting.estimation import estimate, unweighted
from skspacetime.starima._fitting.least_squares import Solution, shrink_sites, step_moments
from skspacetime.starima._fitting.moments import Sample
from skspacetime.starima._fitting.settings import Settings
from skspacetime.starima._process import operators as ops
from skspacetime.starima._process.level import (
    Level,
    centred_exog,
    drift_shape,
    level_at,
    regress_on_exog,
    site_means,
    varying_sites,
)
from skspacetime.starima._process.model import Model, cold_state, direct_signals, lead_errors, run
from skspacetime.starima._process.terms import Term, longest_lag

_EXOG_ROUNDS = 4


@dataclass(frozen=True)
class Baseline:
    """A level, and the training rows' deviations from it."""

    level: Level
    active: Array
    left_out_profile: Array | None
    recipes: list[Recipe]
    values: Array  # ``values - centre`` are the differenced deviations, with NaN
    centre: Array

    @property
    def series(self) -> Array:
        return self.values - self.centre


@dataclass(frozen=True)
class Fit:
    model: Model
    baseline: Baseline
    solution: Solution
    coefs: Array  # pooled, or (sites, terms)
    exog_errors: Array
    direct_labels: list[tuple[str, str]]


def fit_model(settings: Settings, rows: Rows) -> Fit:
    fit = fit_recursion(settings, rows)
    if not settings.direct:
        return fit
    model, problem = direct_problem(settings, fit, rows, np.arange(rows.values.shape[1]))
    columns = problem.columns(settings.extra_terms)
    coefs = problem.solve(columns, settings.shrinkage)
    model["direct"] = problem.refine(coefs, columns, settings.shrinkage, settings.robust)
    return replace(fit, model=model, direct_labels=problem.labels)


def fit_recursion(settings: Settings, rows: Rows, baseline: Baseline | None = None) -> Fit:
    """The STARIMA model proper. A ``baseline`` from the same rows and level may be reused."""
    terms, n_sites = settings.terms, rows.values.shape[1]
    check_cells(f"horizon={settings.horizon}", settings.horizon, n_sites)
    exog_coef = exog_errors = np.zeros((rows.exog.shape[1], n_sites))
    baseline = baseline or fit_baseline(settings, rows, exog_coef)
    weights = _weights_in_use(settings, baseline)
    solution, sample = _estimate(settings, baseline, rows.complete, weights)
    # Covariates and dynamics are fitted in turn, each given the other.
    for _ in range(_EXOG_ROUNDS if exog_coef.size else 0):
        exog_coef, exog_errors = _fit_exog(settings, rows, baseline, solution.coefs)
        baseline = fit_baseline(settings, rows, exog_coef)
        weights = _weights_in_use(settings, baseline)
        solution, sample = _estimate(settings, baseline, rows.complete, weights)
    departures = None
    if settings.shrinkage is not None and not settings.direct:
        free = np.flatnonzero([term.kind == "ar" for term in terms])
        departures = shrink_sites(solution.moments, solution.counts, free, settings.shrinkage)
    if settings.robust and not settings.direct:
        solution = unweighted(solution, sample, terms, weights)
    coefs = solution.coefs
    if departures is not None:
        coefs = coefs + departures
        solution = replace(solution, moments=step_moments(solution.moments, departures))
    pieces = ops.forecast_pieces(terms, coefs, weights, settings.differences)
    unmeasured = baseline.active & (solution.counts == 0)
    model = Model(
        level=baseline.level,
        operator=ops.flatten([pieces], n_sites, baseline.active),
        differences=settings.differences,
        n_conditioning=len(settings.differences) - 1 + longest_lag(terms),
        weights=weights,
        variance=np.where(unmeasured, solution.variance, solution.site_variance),
        horizon=settings.horizon,
        design=None,
        direct=None,
    )
    return Fit(model, baseline, solution, coefs, exog_errors, [])


def fit_baseline(settings: Settings, rows: Rows, exog_coef: Array) -> Baseline:
    active, differences = varying_sites(rows.values), settings.differences
    n_sites = len(active)
    level = Level(
        mean=np.zeros(n_sites),
        drift=np.zeros(n_sites),
        drift_shape=drift_shape(settings.d, settings.seasonal_d, settings.period),
        profiles=[],
        exog_mean=column_means(rows.exog),
        exog_coef=exog_coef * active,
    )
    values = rows.values - level_at(level, rows) if exog_coef.size else rows.values
    if settings.drift:
        level["drift"] = column_means(ops.apply_polynomial(differences, values))
        values = rows.values - level_at(level, rows)
    centre = site_means(values, rows.complete, active)
    if not settings.fit_intercept and len(differences) == 1:
        centre = np.where(active, level["exog_mean"] @ level["exog_coef"], centre)
    level["mean"] = centre
    left_out = None
    recipes: list[Recipe] = []
    if settings.profile:
        days = possible_days(settings.profile, rows) if settings.split_weekend else ()
        level["profiles"], left_out, recipes = fit_profiles(
            values - centre, rows.clock, settings.profile, days
        )
        values = values - left_out
    if len(differences) > 1:
        values, centre = ops.apply_polynomial(differences, values), np.zeros(n_sites)
    return Baseline(level, active, left_out, recipes, values, centre)


def direct_problem(
    settings: Settings, fit: Fit, rows: Rows, sites: Array
) -> tuple[Model, DirectProblem]:
    """The model with a design for its direct stage, and that stage's equations on some sites."""
    model, baseline = fit.model.copy(), fit.baseline
    design = model["design"] = _design(settings, baseline, rows)
    trace, _ = run(model, cold_state(model), rows, baseline.left_out_profile)
    origins = range(trace.n_past + max(model["n_conditioning"] - 1, 0), len(trace.signals) - 1)
    origins = thin(origins, settings.horizon * len(baseline.active))
    check_cells(f"horizon={settings.horizon}", settings.horizon, len(baseline.active), len(origins))
    with np.errstate(all="ignore"):
        targets = lead_errors(model, trace, origins, settings.horizon)[sites]
    if not np.abs(trace.signals).max() < 1e120 or (np.abs(targets) > 1e120).any():
        raise ValueError("The recursion is explosive, so direct=True has no errors to correct.")
    targets[~baseline.active[sites]] = np.nan
    return model, DirectProblem(direct_signals(model, design, trace), sites, origins, targets)


def _design(settings: Settings, baseline: Baseline, rows: Rows) -> Design:
    series = baseline.series
    centred = rows.values - level_at(baseline.level, rows, with_profile=False)
    neighbours = np.zeros((len(baseline.active), 0), dtype=np.intp)
    if "neighbors" in settings.extra_terms:
        neighbours = LeadLag(series).strongest(settings.n_neighbors, signed=False)[0]
    return Design(
        groups=settings.extra_terms,
        lags=[(t.is_ma, t.lag, t.space) for t in settings.terms if not t.is_seasonal],
        windows=trailing_windows(len(rows), list(settings.profile[:1])),
        horizon=settings.horizon,
        scale=np.sqrt(column_means(series**2)),
        level_scale=np.sqrt(column_means(centred**2)),
        usual_change=column_means(np.abs(np.diff(centred, axis=0))),
        neighbors=neighbours,
    )


def _weights_in_use(settings: Settings, baseline: Baseline) -> list[sparse.csr_array]:
    if not settings.learn_weights:
        return list(settings.weights)
    return learn_weights(baseline.series, settings.weights, settings.n_neighbors)


def _estimate(
    settings: Settings, baseline: Baseline, complete: bool, weights: Weights
) -> tuple[Solution, Sample]:
    terms = settings.terms
    # A lone site shares no shocks, and keeps the textbook's standard errors.
    by_time = settings.standard_errors and baseline.active.sum() > 1
    sample = Sample(baseline.values, baseline.centre, baseline.active, longest_lag(terms))
    sample = replace(sample, by_time=by_time, centred=settings.has_constant)
    robust = settings.robust and not settings.direct
    return estimate(sample, complete, terms, weights, robust, settings.max_iter)


def _fit_exog(
    settings: Settings, rows: Rows, baseline: Baseline, coefs: Array
) -> tuple[Array, Array]:
    terms, level = settings.terms, baseline.level
    ar = np.convolve(_own_polynomial(terms, coefs, ma=False), settings.differences)
    ma = _own_polynomial(terms, coefs, ma=True)
    if len(ma) > 200 or np.abs(np.roots(ma)).max(initial=0) >= 1:
        ma = np.ones(1)
    with_constant = settings.has_constant
    exog = centred_exog(level, rows) + (0 if with_constant else level["exog_mean"])
    values = rows.values - (level["mean"] if with_constant else 0)
    if baseline.left_out_profile is not None:
        values = values - baseline.left_out_profile
    return regress_on_exog(values, exog, ar, ma, with_constant)


def _own_polynomial(terms: list[Term], coefs: Array, ma: bool) -> Array:
    """One side of the model without its spatial terms."""
    polynomial = np.ones(1)
    for kind in ("ma", "seasonal_ma") if ma else ("ar", "seasonal_ar"):
        own = {
            t.lag: c for t, c in zip(terms, coefs, strict=True) if t.kind == kind and not t.space
        }
        factor = np.zeros(max(own, default=0) + 1)
        factor[[0, *own]] = [1, *(coef if ma else -coef for coef in own.values())]
        polynomial = np.convolve(polynomial, factor)
    return polynomial
