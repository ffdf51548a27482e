"""The estimator around a running feed."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skspacetime._core import timeline as tl
from skspacetime._core.estimator import Located, rows_are_events
from skspacetime._core.filters import own_warning_filters
from skspacetime._core.labels import locate
from skspacetime._core.opening_hours import opened_by
from skspacetime._core.params import check_cells, check_float, check_int, list_some
from skspacetime._core.placement import extend_history, place
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary
from skspacetime._core.table import Table, as_table
from skspacetime._core.typing import Array, Data, State
from skspacetime._core.unwrapping import model_horizon
from skspacetime._series.screen import find_cycle
from skspacetime.exceptions import DataWarning
from skspacetime.live import _alarms as al
from skspacetime.live import _feed as fd
from skspacetime.live._answers import FeedForecaster
from skspacetime.live._changes import WEEK
from skspacetime.live._running import end_cycle, start_feed, take_rows
from skspacetime.live._window import first_changed, joined_up, rows_of

_USUAL_WEEKS = 8


class LiveForecaster(FeedForecaster):
    r"""Keep any forecaster sound on a running feed, and say what happens on it.

    ``update`` takes new sites, absent sites and late rows. Each cycle of rows is forecast before it
    comes, and a reading is a surge or a drop if it departs from that forecast by more than the
    site's threshold θ, in half-widths of the 95% interval:

    .. math:: |x_t - \hat x_t| > \theta \, w_t

    When a site's level or permutation entropy changes for good, the model is fitted again on the
    rows that are kept, with the earlier ones brought to the new level. See :doc:`/live`.

    Parameters
    ----------
    estimator : forecaster, optional
        Cloned, and made to screen faults if it can. By default an :class:`AutoSTARIMA`. Its
        covariates, if any, must be in every update, and raise no alarm.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts; 1 keeps that of ``estimator``.
    season : int, optional
        Rows per day; by default from a time index, or else from the autocorrelation.
    window : int, optional
        How many rows to keep, for refits and ``alarms_``. By default eight weeks, or the length
        of the training data if that is more.
    lateness : int, optional
        How many rows back ``update`` may fill or correct one. By default a cycle.
    false_alarms : float, default=0.25
        The most surges and drops that a site is to raise, on average, in a week (seven cycles) in
        which nothing happens. Outages and shifts are judged by the same measure.

    Attributes
    ----------
    estimator_ : forecaster
        The model of the sites that ``fit`` saw.
    alarms_ : DataFrame
        A row per event within the window: ``start``, ``end`` (its last row so far), ``site``,
        ``kind``, ``size`` (in the units of the data) and ``n_sites``. An event at two thirds of
        the sites or more is the network's, and has no ``site``.
    site_alarms_ : DataFrame
        The same with a row for every site.
    refitted_at_ : list
        The last row of each refit within the window.
    n_changes_ : int
        How many updates brought anything new.
    cycle_, window_, lateness_ : int
        In rows.

    See Also
    --------
    skspacetime.plotting.plot_alarms

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN", for the use of permutation entropy.

    Examples
    --------
    >>> from skspacetime import LiveForecaster
    >>> from skspacetime.datasets import make_access_point_load
    >>> load = make_access_point_load(24 * 22, random_state=0)
    >>> load.iloc[-5, 0] = 2**62
    >>> live = LiveForecaster().fit(load[:-24]).update(load[-24:])
    >>> int((live.alarms_["kind"] == "fault").sum())
    1
    """

    _keeps_rows = True

    def __init__(
        self,
        estimator: Any = None,
        *,
        horizon: int = 1,
        season: int | None = None,
        window: int | None = None,
        lateness: int | None = None,
        false_alarms: float = 0.25,
    ) -> None:
        self.estimator = estimator
        self.horizon = horizon
        self.season = season
        self.window = window
        self.lateness = lateness
        self.false_alarms = false_alarms

    @property
    def exog(self) -> Any:
        """The covariates of ``estimator``."""
        return getattr(self.estimator, "exog", None)

    @property
    def estimator_(self) -> Any:
        return self._feeds_[-1]["groups"][0]["model"]

    @property
    def alarms_(self) -> pd.DataFrame:
        feed = self._feeds_[-1]
        n_watched = int((~np.isnan(feed["watch"]["threshold"])).sum())
        alarms, quiet = al.all_alarms(feed["watch"]), fd.quiet_rows(self.cycle_)
        return self._labelled(al.with_network_events(alarms, n_watched, quiet))

    @property
    def site_alarms_(self) -> pd.DataFrame:
        return self._labelled(pd.DataFrame(al.all_alarms(self._feeds_[-1]["watch"])))

    @property
    def refitted_at_(self) -> list[Any]:
        return list(self._times(np.array(self._feeds_[-1]["refits"], dtype=np.int64) - 1))

    def update(self, X: Data, y: Data = None) -> Self:
        """Take in rows, judge them, and refit if the feed has changed. A refusal changes nothing.

        Parameters
        ----------
        X : array-like of shape (time, series)
            Sites are matched by label: any may be absent, and unknown ones are added. Rows may be
            up to ``lateness`` before the next one; their values replace those seen, unless NaN.
        y : ignored

        Returns
        -------
        self
        """
        check_is_fitted(self)
        draft = copy.copy(self)
        with _quietly():
            draft._take(draft._widened_to(as_table(X)))
        self.__dict__ = dict(vars(draft))
        return self

    def takes(self, times: pd.Index) -> Array:
        """Which of these times ``update`` would accept, as new or no more than late."""
        check_is_fitted(self)
        positions = tl.positions_of(self._history_["timeline"], times)
        return positions >= self._oldest_open()

    def _template(self) -> Any:
        from skspacetime.starima import AutoSTARIMA

        model = AutoSTARIMA(season=self.season) if self.estimator is None else self.estimator
        if isinstance(model, type) or not hasattr(model, "forecast_interval"):
            raise TypeError(f"estimator must be an skspacetime forecaster; got {model!r}.")
        if rows_are_events(model):
            raise ValueError("estimator must forecast series on a grid of time, not durations.")
        params = model.get_params()
        wanted: dict[str, Any] = {"screen_faults": True} if "screen_faults" in params else {}
        if self.horizon != 1:
            wanted |= {name: self.horizon for name in params if name.split("__")[-1] == "horizon"}
        # By label, since the covariates come last in the rows that the model gets.
        named = [
            name for name in params if name.split("__")[-1] == "exog" and params[name] is not None
        ]
        wanted |= {name: list(self._labels(self._exog_columns_)) for name in named}
        return clone(model).set_params(**wanted)

    def _labels(self, columns: Array) -> pd.Index:
        return pd.Index(self._columns_)[columns] if self._is_labelled() else pd.Index(columns)

    def _fit(self, rows: Rows) -> State:
        if self.season is not None:
            rows.require(2 * check_int("season", self.season), f"season={self.season}")
        cycle = self.cycle_ = find_cycle(rows, self.season)
        window = max(_USUAL_WEEKS * WEEK * cycle, len(rows)) if self.window is None else self.window
        self.window_ = check_int("window", window, WEEK * cycle)
        self.lateness_ = cycle if self.lateness is None else check_int("lateness", self.lateness, 0)
        check_cells(f"window={window}", self.window_, self.n_features_in_)
        if self.lateness_ > self.window_:
            raise ValueError(f"lateness={self.lateness} must be within window={self.window_}.")
        rate = check_float("false_alarms", self.false_alarms, 0, WEEK)
        self._settings_ = fd.Settings(
            estimator=self._template(),
            timeline=rows.timeline,
            cycle=cycle,
            window=self.window_,
            chance=rate / (WEEK * cycle),
        )
        if self._exog_columns_.size:
            self._settings_["exog"] = self._labels(self._exog_columns_)
            self._settings_["known"] = ((0, np.array(rows.exog)),)
        values = np.array(rows.values)
        first = max(len(rows) - self.window_, 0)
        self._rows_ = tuple(
            (at, values[at : at + WEEK * cycle].copy())
            for at in range(first, len(rows), WEEK * cycle)
        )
        labels = rows.labels if self._is_labelled() else pd.Index(self.series_columns_)
        with _quietly():
            self._feeds_ = (start_feed(self._settings_, labels, values),) * 2
        self._horizon_ = model_horizon(self.estimator_)
        self.n_changes_ = 0
        return {}

    def _initial_state(self) -> State:
        return {}  # the feed holds it

    def _state_at(self, start: int) -> State:
        return {}

    def _is_labelled(self) -> bool:
        return self._columns_ is not None and self._ndim_ == 2 and self._columns_.is_unique

    def _widened_to(self, table: Table) -> Table:
        """The table with a column for every site, once any new ones are among them."""
        sites = self._columns_
        if table.ndim == 1 or table.columns is None or sites is None or not self._is_labelled():
            self._check_columns(table)
            return table
        if table.columns.equals(sites):
            return table
        if not table.columns.is_unique:
            raise ValueError(
                f"X names {list_some(table.columns[table.columns.duplicated()])} twice."
            )
        places = locate(list(table.columns), list(sites))
        if absent := list(sites[np.setdiff1d(self._exog_columns_, places)]):
            raise ValueError(
                f"X lacks the covariates {list_some(absent)}. Only sites may be absent."
            )
        if (is_new := places < 0).any():
            if self._readout_ is not None:
                raise ValueError("A model with a read-out to y cannot take new sites.")
            places[is_new] = len(sites) + np.arange(is_new.sum())
            sites = self._columns_ = sites.append(table.columns[is_new]).rename(sites.name)
            self.n_features_in_ = len(sites)
            self.series_columns_ = np.delete(np.arange(len(sites)), self._exog_columns_)
            self._output_ = self._output_ | {"columns": sites[self.series_columns_]}
            if hasattr(self, "feature_names_in_"):
                self.feature_names_in_ = np.array(sites, dtype=object)
        values = np.full((len(table.values), len(sites)), np.nan)
        values[:, places] = table.values
        return Table(values, table.index, sites, 2, not np.isnan(values).any())

    def _oldest_open(self) -> int:
        return max(self._history_["n_seen"] - self.lateness_, 0)

    def _take(self, table: Table) -> None:
        history, index, n_seen = self._history_, table.index, self._history_["n_seen"]
        placement = place(history, table) if index is not None else None
        if placement is None or placement.continues or not (tl.is_time(index) or placement.start):
            placement = place(history, table, must_be_new=True)
        elif placement.start < self._oldest_open():
            oldest = self._times(np.array([self._oldest_open()]))[0]
            raise ValueError(
                f"update takes new rows only, and late ones from {oldest} on, but X starts at "
                f"{table.row_name(0)}. Leave out the earlier rows, or raise lateness."
            )
        start, rows = placement.start, self._on_grid(table, placement)
        stop, known = max(start + len(rows), n_seen), self._settings_.get("known", ())
        changed = min(
            first_changed(window, start, values, n_seen)
            for window, values in ((self._rows_, rows.values), (known, rows.exog))
        )
        if changed < stop:
            self.n_changes_ += 1
            self._opening_hours_ = opened_by(self._opening_hours_, rows)
            self._rows_ += ((start, np.array(rows.values)),)
            if known:
                first = max(changed - self.window_ - self.lateness_ - 2 * self.cycle_, 0)
                exog = rows_of((*known, (start, rows.exog)), first, stop, rows.exog.shape[1])
                self._settings_ = self._settings_ | {"known": ((first, exog),)}
            self._run(changed, stop)
        if stop > n_seen:
            self._history_ = extend_history(history, table, placement)

    def _run(self, changed: int, stop: int) -> None:
        """Wind the feed back to before a row, and on from there."""
        settings, cycle, width = self._settings_, self.cycle_, len(self.series_columns_)
        labels = self._feeds_[-1]["labels"]
        labels = labels if len(labels) == width else self._labels(self.series_columns_)
        feeds = [feed for feed in self._feeds_ if feed["n_seen"] <= changed]
        if not feeds:
            fitted = self._feeds_[0]["n_seen"]
            first = max(fitted - self.window_, 0)
            values = rows_of(self._rows_, first, fitted, len(self._feeds_[0]["labels"]))
            feeds = [start_feed(settings, self._feeds_[0]["labels"], values, first)]
        feed = fd.with_sites(feeds[-1], labels)
        feeds = [kept for kept in feeds if kept["n_seen"] == kept["cycle_start"]]
        while (now := feed["n_seen"]) < stop:
            end = feed["cycle_start"] + cycle
            feed = take_rows(settings, feed, rows_of(self._rows_, now, min(end, stop), width))
            if feed["n_seen"] == end:
                oldest = end - self.window_ - self.lateness_ - cycle
                self._rows_ = joined_up(self._rows_, end - cycle, end, width, oldest)
                feed = end_cycle(settings, feed, self._rows_)
                feeds = [kept for kept in feeds if kept["n_seen"] > end - self.lateness_ - cycle]
                feeds.append(feed)
        self._feeds_ = (*{kept["n_seen"]: kept for kept in feeds}.values(), feed)

    def _rewind(self) -> None:
        super()._rewind()
        feed = self._feeds_[-1]
        self._rows_, self._feeds_ = (), (fd.from_the_start(feed),) * 2

    def _describe(self, summary: Summary, located: Located | None) -> None:
        counts = self.alarms_["kind"].value_counts()
        summary.facts |= {"model": type(self.estimator_).__name__, "refits": len(self.refitted_at_)}
        summary.facts |= {f"{kind}s": int(counts.get(kind, 0)) for kind in al.KINDS}

    def _times(self, positions: Array) -> pd.Index:
        first, last = (positions.min(), positions.max()) if len(positions) else (0, 0)
        times = tl.index_at(self._history_["timeline"], int(first), int(last - first) + 1)
        return times[positions - first]

    def _labelled(self, alarms: pd.DataFrame) -> pd.DataFrame:
        names = np.fromiter([*self._feeds_[-1]["labels"], None], object)
        return alarms.assign(
            start=self._times(alarms["start"].to_numpy(np.int64)),
            end=self._times(alarms["end"].to_numpy(np.int64)),
            site=pd.Series(names[alarms["site"].to_numpy(np.int64)], dtype=object),
            kind=np.array(al.KINDS)[alarms["kind"].to_numpy(np.int64)],
        )


@contextmanager
def _quietly() -> Iterator[None]:
    """What the models would warn of in the data is in the alarms."""
    with own_warning_filters(category=DataWarning, message="(Took|Following) "):
        yield
