"""Judging options on the last training rows, with models fitted to the rows before them."""

import numpy as np

from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.holdout import FAILED, Score, score_errors, thin, with_every_site
from skspacetime.starima._fitting.fit import (
    Baseline,
    Fit,
    direct_problem,
    fit_baseline,
    fit_recursion,
)
from skspacetime.starima._fitting.settings import Settings
from skspacetime.starima._process.direct import map_features
from skspacetime.starima._process.model import (
    Model,
    Trace,
    cold_state,
    direct_signals,
    lead_errors,
    run,
)
from skspacetime.starima._process.stability import is_explosive, is_stable

_MOST_SITES = 128
_MOST_ERRORS = 4_000_000
_MOST_FEATURE_ROWS = 150_000


class Baselines:
    """The levels of one set of rows, which many candidates share."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self._known: dict[tuple, Baseline] = {}

    def under(self, settings: Settings) -> Baseline:
        key, rows = (settings.profile, settings.d, settings.drift), self.rows
        if key not in self._known and rows.exog.shape[1]:
            self._known[key] = fit_recursion(settings, rows).baseline
        elif key not in self._known:
            self._known[key] = fit_baseline(settings, rows, np.zeros((0, rows.values.shape[1])))
        return self._known[key]


class Holdout:
    """Scores all leads up to the horizon, on a spread of sites if there are very many."""

    def __init__(self, rows: Rows, split: int, horizon: int) -> None:
        self.rows, self.early = rows, with_every_site(rows[:split], rows)
        self.horizon, n_sites = horizon, rows.values.shape[1]
        self.sites = np.unique(np.linspace(0, n_sites - 1, _MOST_SITES).astype(int))
        most = min(_MOST_ERRORS // horizon, _MOST_FEATURE_ROWS * n_sites // len(self.sites))
        self.origins = thin(range(split - 1, len(rows) - 1), n_sites, most)
        self._baselines = Baselines(self.early)

    def fit(self, settings: Settings) -> Fit | None:
        """The recursion on the early rows; None if they are too few or it is unstable."""
        if settings.rows_needed > len(self.early):
            return None
        try:
            fit = fit_recursion(settings, self.early, self._baselines.under(settings))
        except ValueError:
            return None
        model = settings.terms, fit.coefs, fit.model["weights"], fit.baseline.active
        return fit if is_stable(*model, ma=True) and not is_explosive(*model) else None

    def score(self, fit: Fit | None) -> Score:
        return FAILED if fit is None else score_errors(self.errors(fit.model)[2])

    def errors(self, model: Model) -> tuple[Trace, range, Array]:
        trace, _ = run(model, cold_state(model), self.rows)
        shift = trace.n_past
        origins = range(self.origins.start + shift, self.origins.stop + shift, self.origins.step)
        with np.errstate(all="ignore"):
            return trace, origins, lead_errors(model, trace, origins, self.horizon)[self.sites]


class DirectTrials:
    """Subsets of the direct stage's terms, all solved from one set of normal equations."""

    def __init__(self, holdout: Holdout, settings: Settings, fit: Fit) -> None:
        model, self.problem = direct_problem(settings, fit, holdout.early, holdout.sites)
        trace, origins, self.errors = holdout.errors(model)
        assert model["design"] is not None
        signals = direct_signals(model, model["design"], trace)
        where = signals, holdout.sites, origins, len(self.problem.labels)
        self.features = map_features(lambda _, block: block, *where)
        self.groups = tuple(g for g in settings.extra_terms if g in dict(self.problem.labels))

    def score(
        self, groups: tuple[str, ...], shrinkage: float | None, robust: bool = False
    ) -> Score:
        columns = self.problem.columns(groups)
        coefs = self.problem.solve(columns, shrinkage)
        if robust:
            coefs = self.problem.refine(coefs, columns, shrinkage, robust)
        return score_errors(self.errors - coefs.transpose(0, 2, 1) @ self.features)


def explained_share(rows: Rows, baseline: Baseline) -> float:
    """How much of the variance a profile explains on cycles that it has not seen."""
    total = column_means((rows.values - column_means(rows.values)) ** 2)
    left = column_means(baseline.series**2)
    return float(1 - (left[total > 0] / total[total > 0]).mean()) if total.any() else 0.0
