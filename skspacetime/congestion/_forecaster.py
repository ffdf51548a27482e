"""The estimator."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.blocks import blocks
from skspacetime._core.estimator import Located, TimeEstimator, refitting
from skspacetime._core.frames import plain
from skspacetime._core.grid import with_gaps
from skspacetime._core.in_kind import in_kind
from skspacetime._core.params import check_float, check_int
from skspacetime._core.placement import Placement
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary
from skspacetime._core.table import Table, as_table, column_means, wrap
from skspacetime._core.timeline import clock_at, index_at, is_time, step_length
from skspacetime._core.typing import Array, Data
from skspacetime._core.weights import align_weights
from skspacetime._series.limits import checked_margins, is_line, line_for, margins
from skspacetime.congestion import _spells as known
from skspacetime.congestion._features import LOOK_AHEAD, Scene, learn_road
from skspacetime.congestion._hazard import (
    EDGES,
    Hazard,
    fit_hazard,
    log_chance_to_last,
    log_survivals,
    quantile_of,
)
from skspacetime.exceptions import DataWarning

_DEEPEST = 10.0  # in a site's usual margins, so that a fault code does not linger

Question = Callable[[Hazard, Array], Array]


class ClearanceForecaster(TimeEstimator):
    r"""Say when each site's congestion will clear, and when a free site's will set in.

    It takes speed or occupancy on the regular grid. From each row it models the hazard, in every
    later row, that the present spell ends; so all answers come from one distribution, and an
    episode whose end was not seen counts as far as it was. The hazard starts as that of a
    :class:`WACDRegressor`. As far as the episodes support it, it is then corrected for the time of
    day, the site's usual clearing, the jam's depth and trend, and the state of the neighbours.

    With the hazards h, the chance that at least k more rows are congested is

    .. math:: \prod_{j<k} \bigl(1 - h_j(\text{rows up to } t)\bigr)

    Parameters
    ----------
    weights : matrix or list of matrices, optional
        Which sites are neighbours. The three that best lead each site are found in any case.
    above, below : float or array-like, optional
        The limit, as for :func:`~skspacetime.acd.find_episodes`: one number, one per site, or the
        spillover line. A line is looked up by time, and must cover all rows that are asked about;
        ``set_params`` extends it without a new fit. Without a limit, ``X`` is true where congested.
    season : int, optional
        Rows per day; by default from a time index, or else from the autocorrelation.

    Attributes
    ----------
    n_episodes_ : int
        The episodes of congestion in training.
    importances_ : Series
        How much each group of features moves the hazard of clearing, as shares.

    See Also
    --------
    WACDRegressor : The length of the next episode, from the lengths of earlier ones alone.

    References
    ----------
    Van Houwelingen, "Dynamic Prediction by Landmarking in Event History Analysis", 2007.

    Examples
    --------
    >>> from skspacetime import ClearanceForecaster
    >>> from skspacetime.datasets import make_detector_data
    >>> speed = make_detector_data(1500, random_state=0)[2]
    >>> model = ClearanceForecaster(below=18).fit(speed[:1000])
    >>> left = model.time_left(speed[1000:])
    >>> bool((left.notna() == (speed[1000:] < 18)).all(axis=None))
    True
    """

    _state_type = known.Known

    def __init__(
        self, weights: Any = None, *, above: Any = None, below: Any = None, season: Any = None
    ) -> None:
        self.weights = weights
        self.above = above
        self.below = below
        self.season = season

    def fit(self, X: Data, y: Data = None) -> Self:
        """Learn the hazards from ``X``, of shape (time, sites). ``y`` is ignored."""
        table = as_table(X)
        with refitting(self) as draft:
            draft._state_ = draft._fit(draft._begin(table).rows)
        return self

    def time_left(self, X: Data, quantile: float = 0.5) -> Data:
        """How many further rows stay congested after each row, from the rows up to and with it.

        Parameters
        ----------
        X : array-like of shape (time, sites) or (time,)
        quantile : float, default=0.5
            The chance that it is no more than the answer.

        Returns
        -------
        array, Series or DataFrame
            Like ``X``, with NaN where the site is free or was not observed.
        """
        return self._answer(X, True, *_how_long(quantile))

    def clear_probability(self, X: Data, within: Any) -> Data:
        """The chance that fewer than ``within`` rows, a count or a timedelta, stay congested."""
        return self._answer(X, True, *self._how_likely(within))

    def onset_probability(self, X: Data, within: Any) -> Data:
        """For free sites, the chance that one of the next ``within`` rows is congested."""
        return self._answer(X, False, *self._how_likely(within))

    def outlook(self, within: Any = 6, coverage: float = 0.8) -> pd.DataFrame:
        """The three answers for the last row seen, with a row per site.

        Parameters
        ----------
        within : int or timedelta, default=6
        coverage : float, default=0.8
            Of the bounds on the time left.

        Returns
        -------
        DataFrame
            The rows that a jam has ``lasted``; its ``time_left`` with ``lower`` and ``upper``
            bounds; ``clear_probability``; and for free sites ``onset_probability``. With a time
            index, ``clears_at`` is the first free row. A site that was not observed has only NaN.
        """
        tail, chance = (1 - check_float("coverage", coverage, 0, 1)) / 2, self._how_likely(within)
        tracks, n_seen = (
            self._state_["tracks"][:, None].astype(np.float32),
            self._history_["n_seen"],
        )
        ask = partial(self._asked, self._scene(tracks, n_seen - 1))
        left = ask(True, *_how_long(0.5))
        columns = {"lasted": np.where(np.isnan(left), np.nan, tracks[known.AGE]), "time_left": left}
        columns |= {"lower": ask(True, *_how_long(tail)), "upper": ask(True, *_how_long(1 - tail))}
        columns |= {
            "clear_probability": ask(True, *chance),
            "onset_probability": ask(False, *chance),
        }
        table = pd.DataFrame({name: row[0] for name, row in columns.items()}, self._columns_)
        if is_time((timeline := self._history_["timeline"])["template"]):
            rows = np.nan_to_num(left[0]).astype(np.int64)
            times = index_at(timeline, n_seen, int(rows.max()) + 1)[rows]
            table["clears_at"] = times.where(~np.isnan(left[0]))
        return table.rename_axis("site")

    def observed_time_left(self, X: Data) -> tuple[Data, Data]:
        """The time left as far as ``X`` shows it, and a table that is 1 where that is cut short."""
        located = self._locate(X)
        left, ended = known.rows_left(located.rows.values)
        is_jam = located.rows.values > 0
        return self._like(located, np.where(is_jam, left, np.nan)), self._like(
            located, np.where(is_jam, ~ended, np.nan)
        )

    def score_samples(self, X: Data) -> Data:
        """For each congested row, the log-likelihood of its time left, even if cut short."""
        located = self._locate(X)
        left, ended = known.rows_left(located.rows.values)
        logliks = np.full(left.shape, np.nan)
        for span, scene in self._scenes(located):
            cells = _cells(scene, True)
            survivals = log_survivals(self._clearing_, scene, *cells, np.inf)
            seen, is_over = left[span][cells], ended[span][cells]
            so_far, further = (
                log_chance_to_last(self._clearing_, survivals, seen + k) for k in (0, 1)
            )
            logliks[span][cells] = so_far + is_over * np.log(-np.expm1(further - so_far))
        return self._like(located, logliks)

    def score(self, X: Data, y: Data = None) -> float:
        """The mean of :meth:`score_samples`, or 0 if no row is congested."""
        logliks = np.asarray(plain(self.score_samples(X)))
        return float(column_means(logliks.reshape(-1, 1))[0])

    def brier_score(self, X: Data, within: Any = 6) -> float:
        """The mean squared error of :meth:`clear_probability`, where ``X`` shows the outcome."""
        question, count = self._how_likely(within)
        located = self._locate(X)
        chance = np.vstack(
            [self._asked(s, True, question, count) for _, s in self._scenes(located)]
        )
        left = known.rows_left(located.rows.values)[0]
        # Of rows that were not watched for so long, only the early ends would be known.
        watched = known.rows_left(0 * located.rows.values)[0]
        is_scored = ~np.isnan(chance) & (watched >= count)
        return float(np.mean((chance - (left < count))[is_scored] ** 2)) if is_scored.any() else 0.0

    @property
    def importances_(self) -> pd.Series:
        hazard = self._clearing_
        slopes = hazard["slopes"][3:].reshape(-1, 2)
        shares = (slopes**2).sum(axis=1)
        shares *= (1 - hazard["tree_share"]) / (shares.sum() or 1)
        if hazard["trees"] is not None:
            gains = hazard["trees"]["gains"][:-1]
            shares += hazard["tree_share"] * gains / (gains.sum() or 1)
        by_group = pd.Series(shares, hazard["groups"], float).groupby(level=0).sum()
        return by_group.sort_values(ascending=False, kind="stable")

    def summary(self) -> Summary:
        """What it was fitted on, and what the hazard of clearing relies on."""
        check_is_fitted(self)
        facts = {
            "series": self.n_features_in_,
            "rows seen": self._history_["n_seen"],
            "episodes": self.n_episodes_,
            "rows per day": self._road_["day"] or "no cycle",
            "Weibull shape": self._clearing_["shape"],
            "share of the trees": self._clearing_["tree_share"],
        }
        return Summary(type(self).__name__, facts, self.importances_.to_frame("importance"))

    def _on_grid(self, table: Table, placement: Placement) -> Rows:
        """The rows as depths: margins into congestion, over each site's usual one."""
        rows = super()._on_grid(table, placement)
        table, given = replace(table, columns=self._columns_), (self.above, self.below)
        if is_new := "_scale_" not in vars(self):
            self._limits_ = tuple(
                "by row" if is_line(each, table) else copy(each) for each in given
            )
        limits = [
            line_for(now, table, rows.start, placement.offsets) if isinstance(kept, str) else kept
            for kept, now in zip(self._limits_, given, strict=True)
        ]
        if is_new:
            found, self._unit_ = checked_margins(table, *limits)
            self._scale_ = np.where((usual := column_means(abs(found))) > 0, usual, 1)
        found = margins(table, limits[0], limits[1], self._unit_)
        depths = np.clip(found / self._scale_, -_DEEPEST, _DEEPEST).astype(np.float32)
        return replace(
            rows, values=with_gaps(depths, placement.offsets).astype(float), complete=False
        )

    def _fit(self, rows: Rows) -> known.Known:
        depths = rows.values
        weights = align_weights(self.weights, rows.labels, depths.shape[1])
        self._road_, left_out = learn_road(rows, self.season, weights)
        left, ended = known.rows_left(depths)
        is_jam, is_free, is_end = depths > 0, depths <= 0, ended & (left == 0)
        self.n_episodes_ = int((is_jam & (left == 0)).sum())
        if not self.n_episodes_:
            message = "No row is congested, so nothing supports the answers. Check the limit."
            warnings.warn(message, DataWarning, stacklevel=3)
        # Half a spell is added, so that there is a rate even if no end was seen.
        jam, free = ((1 + each.sum()) / (0.5 + (each & is_end).sum()) for each in (is_jam, is_free))
        self._recursion_, shape, self._usual_length_ = known.fit_lengths(depths, jam)
        tracks, state = known.follow(self._initial_state(), depths, self._recursion_, keep=True)
        scene = self._scene(tracks, rows.start, left_out)
        self._clearing_ = fit_hazard(scene, is_jam, left, ended, shape, None)
        self._onset_ = fit_hazard(scene, is_free, left, ended, 1.0, free)
        return state

    def _initial_state(self) -> known.Known:
        return known.nothing_known(self.n_features_in_, self._usual_length_)

    def _absorb(self, state: known.Known, rows: Rows) -> known.Known:
        return known.follow(state, rows.values, self._recursion_, keep=False)[1]

    def _scene(self, tracks: Array, start: int, left_out: Array | None = None) -> Scene:
        clock = clock_at(
            self._history_["timeline"], start, tracks.shape[1] + EDGES[-1] + LOOK_AHEAD
        )
        return Scene(self._road_, tracks, clock, left_out)

    def _scenes(self, located: Located) -> Iterator[tuple[slice, Scene]]:
        state, rows = located.state, located.rows
        for span in blocks(len(rows), self.n_features_in_):
            tracks, state = known.follow(state, rows.values[span], self._recursion_, keep=True)
            yield span, self._scene(tracks, rows.start + span.start)

    def _how_likely(self, within: Any) -> tuple[Question, float]:
        check_is_fitted(self)
        if isinstance(within, datetime.timedelta | np.timedelta64):
            step = step_length(self._history_["timeline"])
            if step is None or pd.Timedelta(within) % step:
                raise ValueError(f"within={within} is not a whole number of rows. Give a count.")
            within = pd.Timedelta(within) // step
        count = check_int("within", within)
        return lambda hazard, each: -np.expm1(log_chance_to_last(hazard, each, count)), count

    def _answer(self, X: Data, of_jams: bool, question: Question, reach: float) -> Data:
        located = self._locate(X)
        parts = [self._asked(scene, of_jams, question, reach) for _, scene in self._scenes(located)]
        return self._like(located, np.vstack(parts))

    def _asked(self, scene: Scene, of_jams: bool, question: Question, reach: float) -> Array:
        hazard, cells = self._clearing_ if of_jams else self._onset_, _cells(scene, of_jams)
        answers = np.full(scene.tracks.shape[1:], np.nan)
        answers[cells] = question(hazard, log_survivals(hazard, scene, *cells, reach))
        return answers

    def _like(self, located: Located, values: Array) -> Data:
        table = located.table
        answer = wrap(located.given(values), table.index, table.columns, table.ndim)
        return in_kind(answer, table.given, as_values=False)


def _how_long(quantile: float) -> tuple[Question, float]:
    return partial(quantile_of, level=check_float("quantile", quantile, 0, 1)), np.inf


def _cells(scene: Scene, of_jams: bool) -> tuple[Array, Array]:
    rows, sites = np.nonzero(
        (scene.tracks[known.MISSED] == 0) & ((scene.tracks[known.DEPTH] > 0) == of_jams)
    )
    return rows, sites
