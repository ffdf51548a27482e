"""The comparison as an estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skspacetime._core import timeline
from skspacetime._core.estimator import forked, refitting
from skspacetime._core.frames import plain
from skspacetime._core.grid import rows_on_grid, training_rows
from skspacetime._core.params import check_choice
from skspacetime._core.summary import Summary
from skspacetime._core.table import Table, as_tables
from skspacetime._core.typing import Array, Data
from skspacetime._core.unwrapping import is_frozen
from skspacetime._core.wrapper import ForecasterWrapper
from skspacetime._series.screen import screened_once
from skspacetime.compose import ForecastPipeline
from skspacetime.model_selection._blending import Blend, blend_shares
from skspacetime.model_selection._contest import Contest, hold_contest
from skspacetime.model_selection._folds import fit_candidate, looks_forward, origins_in, split

# Leads up to each of these share one set of weights, and so do all later ones.
_LEAD_GROUPS = (2, 8)
_LEAST_ERRORS = 30
_PROBED_STEPS, _WILD_RANGES = 200, 10.0


class AutoForecaster(ForecasterWrapper):
    r"""Cross-validate several forecasters, then answer with the best or with a blend.

    The blend's weights minimise the out-of-fold error. They are set apart for ``horizon`` and for
    short, middle and long lead times, since the best model one step ahead is seldom the best two
    days ahead. Intervals are the same blend of the members' bounds. The members
    :ref:`screen faults <screening>`, and one whose forecasts explode gets no share.

    With shares w that sum to one at each lead h, over the members m,

    .. math:: \hat x_{t+h} = \sum_m w_{mh}\, \hat x^{(m)}_{t+h}

    Parameters
    ----------
    weights : matrix or list of matrices, optional
        Spatial weights, for the default models.
    season : int or sequence of int, optional
        Rows per cycle; by default from a time index, or else from the autocorrelation.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    n_jobs : int, optional
    models : list or dict of forecasters, optional
        As for :func:`compare`, but each must be able to ``forecast`` without covariates. A stock
        ``Pipeline`` becomes a :class:`ForecastPipeline`.
    blend : bool, default=True
        False picks the one model that is best at ``horizon``.
    scoring : {"mae", "rmse"}, optional
        By default "mae", or "rmse" if most values are zero.
    cv : int or splitter, optional
    time_budget : float, optional
        Seconds after which no further candidate fit starts.
    intervals : {"own", "calibrated"}, default="own"
        From the members as they are, or :ref:`calibrated and self-correcting <intervals>`.

    Attributes
    ----------
    estimators_ : dict of str to forecaster
        The models with a share, fitted on all rows.
    best_estimator_ : forecaster
        The one with the largest share at ``horizon``.
    shares_ : DataFrame
        Each member's share by lead time. The last row holds for all later leads.
    leaderboard_ : DataFrame
        The candidates' out-of-fold errors, best first.
    failures_ : dict of str to str

    See Also
    --------
    compare : The same contest, with its tests.

    Examples
    --------
    >>> from skspacetime import AutoForecaster
    >>> from skspacetime.datasets import make_ring_network
    >>> load, W = make_ring_network(90, random_state=0)
    >>> AutoForecaster(weights=W).fit(load).forecast(5).shape
    (5, 4)
    """

    estimators_: dict[str, Any]

    def __init__(
        self,
        weights: Any = None,
        season: Any = None,
        horizon: int = 1,
        n_jobs: int | None = None,
        *,
        models: Any = None,
        blend: bool = True,
        scoring: str | None = None,
        cv: Any = None,
        time_budget: float | None = None,
        intervals: str = "own",
    ) -> None:
        self.weights = weights
        self.season = season
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.models = models
        self.blend = blend
        self.scoring = scoring
        self.cv = cv
        self.time_budget = time_budget
        self.intervals = intervals

    def fit(self, X: Data, y: Data = None) -> Self:
        """Compare the candidates on ``X``, and fit those chosen. ``y`` sets the answers' units."""
        blend = check_choice("blend", self.blend, (True, False))
        intervals = check_choice("intervals", self.intervals, ("own", "calibrated"))
        table, target = as_tables(X, y)
        labelled = _screened(X, table, training_rows(table, target).labels, self.season)
        shared = ("weights", "season", "horizon", "cv", "n_jobs", "scoring", "time_budget")
        options = {name: getattr(self, name) for name in shared}
        contest = hold_contest(labelled, _with_forecast(self.models), with_paths=blend, **options)
        if contest.plan.horizon != self.horizon:
            raise ValueError(f"The models have horizon={contest.plan.horizon}; pass it as horizon.")
        fitted: dict[str, Any] = {}
        is_barred = np.zeros(len(contest.runs), dtype=bool)
        while True:
            shares = _shares_by_lead(contest, blend, is_barred)
            used = shares.sum(axis=0) > 0
            names = [name for name, is_used in zip(contest.runs, used, strict=True) if is_used]
            for name in (name for name in names if name not in fitted):
                fitted[name] = fit_candidate(_with(contest.models[name], intervals), X, y)
            wild = [name for name in names if _runs_wild(fitted[name], target or table)]
            is_barred |= np.isin(list(contest.runs), wild)
            if not wild or is_barred.all():
                break
        members = {name: fitted[name] for name in names}
        board = contest.rank(alpha=0.05).board
        with refitting(self) as draft:
            draft.estimators_, draft._shares_ = members, shares[:, used]
            draft._horizon_ = self.horizon
            draft._adopt(draft._leader())
            draft.leaderboard_, draft.failures_ = board, contest.failures
        return self

    @property
    def shares_(self) -> pd.DataFrame:
        leads = pd.RangeIndex(1, len(self._shares_) + 1, name="lead")
        return pd.DataFrame(self._shares_, index=leads, columns=list(self.estimators_))

    def update(self, X: Data, y: Data = None) -> Self:
        """Take in the rows after the last one seen, without comparing or fitting again."""
        check_is_fitted(self)
        # On copies, so that one member's refusal leaves no other ahead of it.
        self.estimators_ = {name: forked(old).update(X) for name, old in self.estimators_.items()}
        self._adopt(self._leader())
        return self

    def summary(self, X: Data = None) -> Summary:
        """The candidates' errors and shares; with ``X``, the leading member's tests on it."""
        check_is_fitted(self)
        leader = self.best_estimator_.summary(X)
        shares = self.shares_.iloc[[self._horizon_ - 1, -1]].T
        shares.columns = ["share at horizon", "share far ahead"]
        table = self.leaderboard_[["mae", "rmse", "skill"]].join(shares).fillna(0.0)
        facts = {"series": len(self.series_columns_), "horizon": self._horizon_}
        notes = [f"{name} could not be judged. {why}" for name, why in self.failures_.items()]
        if not leader.tests.empty:
            notes.insert(0, f"The tests are those of {shares.iloc[:, 0].idxmax()}.")
        return Summary(type(self).__name__, facts, table.rename_axis(None), leader.tests, notes)

    def _leader(self) -> Any:
        return list(self.estimators_.values())[int(self._shares_[self._horizon_ - 1].argmax())]

    def _chosen(self) -> Blend:
        check_is_fitted(self)
        return Blend(list(self.estimators_.values()), self._shares_, self._horizon_)


def _with(model: Any, intervals: str) -> Any:
    """A pipeline's last step is calibrated, so that the bounds keep the shape of its transforms."""
    wanted: dict[str, Any] = {"screen_faults": True}
    if intervals == "calibrated":
        step = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
        wanted[f"{step}intervals"] = intervals
    return clone(model).set_params(**{k: v for k, v in wanted.items() if k in model.get_params()})


def _runs_wild(model: Any, seen: Table) -> bool:
    """Whether its forecasts leave the data's range by far more than a trend could take them."""
    path = np.asarray(plain(model.forecast(min(max(len(seen.values), 30), _PROBED_STEPS))))
    path = path.reshape(len(path), -1)
    low, high = np.nanmin(seen.values, axis=0), np.nanmax(seen.values, axis=0)
    reach = _WILD_RANGES * (high - low + 1e-9 * abs(high))
    return bool(((path < low - reach) | (path > high + reach)).any())


def _screened(X: Data, table: Table, labels: pd.Index | None, season: Any) -> Data:
    """The rows as the members will see them, so that a fault has no say in the contest."""
    rows, positions = rows_on_grid(table)
    screened = screened_once(rows, season).rows
    if screened is rows and (table.columns is not None or labels is None):
        return X
    return pd.DataFrame(screened.values[positions], table.index, labels)


def _with_forecast(models: Any) -> Any:
    if isinstance(models, dict):
        return {name: _with_forecast(model) for name, model in models.items()}
    if isinstance(models, list | tuple):
        return type(models)(_with_forecast(model) for model in models)
    if is_frozen(models):
        raise TypeError("A frozen model cannot be brought up to the last row. Pass it unfrozen.")
    if type(models) is Pipeline:
        return ForecastPipeline(models.steps)
    if hasattr(models, "refit"):
        raise TypeError("A search cannot forecast. List its candidates as models, or use compare.")
    return models


def _shares_by_lead(contest: Contest, blend: bool, is_barred: Array) -> Array:
    power, horizon, reach = (
        2 if contest.scoring == "rmse" else 1,
        contest.plan.horizon,
        contest.plan.reach,
    )
    observed = contest.observed.to_numpy()
    rolling = np.array([(observed - o.predicted).ravel() for o in contest.outcomes().values()])

    def shares_of(errors: Array) -> Array:
        found = np.zeros(len(errors))
        found[~is_barred] = blend_shares(errors[~is_barred], power, blend)
        return found

    at_horizon = shares_of(rolling)
    shares = np.tile(at_horizon, (max(reach, horizon) + 1, 1))
    forward = [k for k, fold in enumerate(contest.folds) if looks_forward(fold)]
    if blend and forward:
        actual = np.concatenate([_what_followed(contest, contest.folds[k]) for k in forward])
        paths = np.array(
            [np.concatenate([runs[k].paths for k in forward]) for runs in contest.runs.values()]
        )
        errors = (actual - np.nan_to_num(paths, nan=1e100))[..., contest.columns]
        for first, stop in zip((0, *_LEAD_GROUPS), (*_LEAD_GROUPS, reach + 1), strict=True):
            group = errors[:, :, first:stop].reshape(len(errors), -1)
            if np.isfinite(group[0]).sum() >= _LEAST_ERRORS:
                shares[first:stop] = shares_of(group)
        shares[horizon - 1] = at_horizon
    return shares


def _what_followed(contest: Contest, fold: Any) -> Array:
    """The values that each multi-step forecast of a fold aimed at; NaN where none was seen."""
    (train, test), reach = split(contest.frame, fold), contest.plan.reach
    grid = timeline.infer_timeline(contest.frame.index)
    positions = timeline.positions_of(grid, test.index)
    last_seen = np.r_[timeline.positions_of(grid, train.index[-1:]), positions]
    wanted = last_seen[origins_in(test, reach), None] + np.arange(1, reach + 1)
    rows = np.minimum(np.searchsorted(positions, wanted), len(test) - 1)
    return np.where((positions[rows] == wanted)[..., None], test.to_numpy()[rows], np.nan)
