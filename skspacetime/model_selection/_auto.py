"""The comparison as an estimator."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.estimator import fitted_labels, refitting
from skspacetime._core.frames import plain
from skspacetime._core.grid import find_exog, rows_on_grid, training_rows
from skspacetime._core.params import check_choice, check_reach
from skspacetime._core.summary import Summary
from skspacetime._core.table import Table, as_tables, column_means
from skspacetime._core.typing import Array, Data
from skspacetime._core.unwrapping import is_frozen
from skspacetime._core.weights import align_weights
from skspacetime._core.wrapper import ForecasterWrapper, answered_series, leading, rows_seen
from skspacetime._series.calibration import CALIBRATED
from skspacetime._series.screen import screened_once
from skspacetime.compose import ForecastPipeline
from skspacetime.model_selection._blending import Blend
from skspacetime.model_selection._candidates import BOOSTED, at_full_size, naive_forecasters
from skspacetime.model_selection._contest import Contest, hold_contest
from skspacetime.model_selection._folds import fit_candidate
from skspacetime.model_selection._shares import Errors, choose_members, narrowing
from skspacetime.model_selection._site_sample import sample_sites, weights_among
from skspacetime.model_selection._standing import Ledger, for_typical_sites, open_ledger

_ROOM = 1.4
_PROBED_STEPS, _WILD_RANGES = 200, 10.0


class AutoForecaster(ForecasterWrapper):
    r"""Cross-validate several forecasters, then answer with the best or with a blend.

    The blend's shares minimise the out-of-fold error, with every site weighing alike. They change
    smoothly with the lead, since the best model one step ahead is seldom the best two days ahead. A
    site gets shares of its own where the members clearly do otherwise there, and :meth:`update`
    moves share toward those that have lately done best. Intervals are the same blend of the
    members' bounds. The members :ref:`screen faults <screening>`, and one that explodes gets no
    share.

    With shares w that sum to one at each lead h and site s, over the members m,

    .. math:: \hat x_{t+h,s} = \sum_m w_{mhs}\, \hat x^{(m)}_{t+h,s}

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
        As for :func:`compare`, but each must be able to ``forecast``. A stock ``Pipeline`` becomes
        a :class:`ForecastPipeline`. The default ones are judged on a sample of a large network.
    blend : bool, default=True
        False picks the one model that is best at ``horizon``.
    scoring : {"mae", "rmse"}, optional
        By default "mae", or "rmse" if most values are zero. With "rmse" it forecasts means.
    cv : int or splitter, optional
        By default one fit is rolled through the last 15-30% of the rows; under 500 rows, three
        folds.
    time_budget : float, optional
        Seconds after which no further candidate fit starts.
    intervals : {"auto", "calibrated", "own"}, default="auto"
        :ref:`Calibrated and self-correcting <intervals>` if there are rows enough, or always; or
        from the members as they are.
    holidays : dates, calendar or str, optional
        As for :class:`BoostedForecaster`, and set on every model that takes them.
    exog : list of labels or positions, optional
        Columns of ``X`` that are covariates, likewise.

    Attributes
    ----------
    estimators_ : dict of str to forecaster
        The models with a share, fitted on all rows; and in a blend some reserves for when those go
        wrong: the next best of ``models``, or by default the longest seasonal naive.
    best_estimator_ : forecaster
        The one with the largest share at ``horizon``.
    shares_ : DataFrame
        Each member's share by lead time, as fitted for all sites. The last row holds for all later
        leads. :meth:`site_shares` gives those that are in force.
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
    _ledger_: Ledger | None = None
    _narrowing_: Array | None = None
    _has_zeros_ = False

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
        intervals: str = "auto",
        holidays: Any = None,
        exog: Any = None,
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
        self.holidays = holidays
        self.exog = exog

    def fit(self, X: Data, y: Data = None) -> Self:
        """Compare the candidates on ``X``, and fit those chosen. ``y`` sets the answers' units."""
        blend = check_choice("blend", self.blend, (True, False))
        intervals = check_choice("intervals", self.intervals, ("own", *CALIBRATED))
        table, target = as_tables(X, y)
        contest, judged = self._hold_contest(X, table, target, blend)
        errors = Errors.of(contest, BOOSTED if self.models is None else None)
        # A large network's blend must not take up much more room than its data.
        room = _ROOM * table.values.nbytes if len(judged) < table.width else np.inf
        board = contest.rank(alpha=0.05).board
        members, shares = choose_members(
            errors,
            list(contest.runs),
            blend,
            self._reserves(contest, list(board.index), blend),
            fit=lambda name: fit_candidate(_with(self._in_full(contest, name), intervals), X, y),
            is_wild=lambda model: _runs_wild(model, table, target),
            room=room,
        )
        used = np.isin(list(contest.runs), list(members))
        if blend and len(members) > 1:
            shares = for_typical_sites(errors, used, shares)
        with refitting(self) as draft:
            draft.estimators_ = members
            draft._narrowing_ = None if intervals == "own" else narrowing(errors, shares)
            draft._has_zeros_ = bool(((target or table).values == 0).any())
            draft._shares_, draft._horizon_ = shares[:, used], self.horizon
            draft._adopt(leader := draft._leader())
            draft.leaderboard_, draft.failures_ = board, contest.failures
            if len(members) > 1 or (blend and errors.power == 2):
                sites = _answers_for(judged[contest.columns], leader, target or table)
                draft._ledger_ = open_ledger(
                    errors, used, draft._shares_, *sites, rows_seen(leader)
                )
        return self

    def _hold_contest(
        self, X: Data, table: Table, target: Table | None, blend: bool
    ) -> tuple[Contest, Array]:
        """Also the columns of ``X`` that it is held on."""
        rows, side = training_rows(table, target, self.exog), find_exog(self.exog, table)
        shared = (
            "weights",
            "season",
            "horizon",
            "cv",
            "n_jobs",
            "scoring",
            "time_budget",
            "holidays",
        )
        options = {name: getattr(self, name) for name in shared} | {"exog": self.exog}
        columns = np.arange(table.width)
        if self.models is None:
            weights = align_weights(self.weights, rows.labels, rows.values.shape[1])
            sites = sample_sites(len(rows), rows.values.shape[1], weights)
            if len(sites) < rows.values.shape[1]:
                columns = np.r_[np.delete(columns, side)[sites], side]
                options |= {"weights": weights_among(weights, sites), "is_sample": True}
                options["exog"] = list(range(-len(side), 0)) or None
        judged = _screened(X, table, rows.labels, columns, options["exog"], self.season)
        models = _with_forecast(self.models)
        contest = hold_contest(judged, models, for_blend=True, with_paths=blend, **options)
        if contest.plan.horizon != self.horizon:
            raise ValueError(f"The models have horizon={contest.plan.horizon}; pass it as horizon.")
        return contest, columns

    def _reserves(
        self, contest: Contest, ranked: list[str], blend: bool
    ) -> tuple[list[str], str | None]:
        """Members even without a share: some for a new regime, and one for exog."""
        spares = ranked
        if self.models is None:  # the longest seasonal naive, which soon learns any
            spares = list(naive_forecasters(contest.periods, self.horizon))[1:][-1:]
        aware = [name for name in contest.runs if _takes_covariates(contest.models[name])]
        if self.exog is not None and not aware:
            raise ValueError("exog was given, but none of the models that ran takes covariates.")
        return [name for name in spares if blend and name in contest.runs], next(iter(aware), None)

    def _in_full(self, contest: Contest, name: str) -> Any:
        """The candidate as it is to be fitted on all rows and sites."""
        model = contest.models[name]
        if self.models is not None:
            return model
        model = at_full_size(model) if name == BOOSTED else clone(model)
        own = {key: getattr(self, key) for key in ("weights", "exog") if key in model.get_params()}
        return model.set_params(**own)

    @property
    def shares_(self) -> pd.DataFrame:
        leads = pd.RangeIndex(1, len(self._shares_) + 1, name="lead")
        return pd.DataFrame(self._shares_, index=leads, columns=list(self.estimators_))

    def site_shares(self, lead: int = 1) -> pd.DataFrame:
        """Each member's share of the forecast so many rows ahead, by site, as it now stands."""
        shares = self._chosen().shares_at(np.array([check_reach("lead", lead, rows_seen(self))]))[0]
        source, labels = answered_series(self), fitted_labels(leading(self))
        if source is not None:
            shares = np.broadcast_to(shares, (len(shares), len(source)))
        index = None if source is None or labels is None else labels[source]
        return pd.DataFrame(shares.T, index, list(self.estimators_))

    def update(self, X: Data, y: Data = None) -> Self:
        """Take in the rows after the last one seen, and move the shares by the members' errors."""
        members, self._ledger_ = self._chosen().updated(X)
        self.estimators_ = dict(zip(self.estimators_, members, strict=True))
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
        members = list(self.estimators_.values())
        # The answers have the leader's layout, which must know of any covariates.
        rank = self._shares_[self._horizon_ - 1] + [2 * _takes_covariates(m) for m in members]
        return members[int(rank.argmax())]

    def _chosen(self) -> Blend:
        check_is_fitted(self)
        members = list(self.estimators_.values())
        known = self._shares_, self._horizon_, self._ledger_, self._narrowing_, self._has_zeros_
        return Blend(members, self._leader(), *known)


def _takes_covariates(model: Any) -> bool:
    return getattr(model, "exog", None) is not None


def _answers_for(columns: Array, leader: Any, answered: Table) -> tuple[Array | None, int]:
    """Which answers are of these columns of ``X``, if all have one; and how many there are."""
    if (source := answered_series(leader)) is None:
        return None, answered.width
    places = pd.Index(source).get_indexer_for(columns)
    return places if len(places) == len(columns) and places.min() >= 0 else None, len(source)


def _with(model: Any, intervals: str) -> Any:
    params = model.get_params(deep=False)
    wanted = {"screen_faults": True} if "screen_faults" in params else {}
    model = clone(model).set_params(**wanted)
    if intervals == "own" or "intervals" not in params or params["intervals"] == "calibrated":
        return model
    return model.set_params(intervals=intervals)


def _runs_wild(model: Any, table: Table, target: Table | None) -> bool:
    """Whether its forecasts leave the data's range by far more than a trend could take them."""
    steps, series = min(max(len(table.values), 30), _PROBED_STEPS), model.series_columns_
    usual = column_means(np.delete(table.values, series, axis=1))
    path = model.forecast(steps, np.tile(usual, (steps, 1)) if usual.size else None)
    path, seen = np.asarray(plain(path)).reshape(steps, -1), (target or table).values
    low, high = (end.reduce(seen)[slice(None) if target else series] for end in (np.fmin, np.fmax))
    reach = _WILD_RANGES * (high - low + 1e-9 * abs(high))
    return bool(((path < low - reach) | (path > high + reach)).any())


def _screened(
    X: Data, table: Table, labels: pd.Index | None, columns: Array, exog: Any, season: Any
) -> Data:
    """These columns as the members will see them, so that a fault has no say in the contest."""
    if is_sample := len(columns) < table.width:
        table = replace(table, values=table.values[:, columns], columns=None, given=None)
    rows, positions = rows_on_grid(table, exog)
    screened, side = screened_once(rows, season).rows, find_exog(exog, table)
    if screened is rows and not is_sample and (table.columns is not None or labels is None):
        return X
    values = np.array(table.values)
    values[:, np.delete(np.arange(table.width), side)] = screened.values[positions]
    return pd.DataFrame(values, table.index, table.columns if is_sample or side.size else labels)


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
