"""An sktime forecaster under our contract."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.dependence import Dependence, learn_from_errors
from skspacetime._core.estimator import Located
from skspacetime._core.gaps import carry_forward
from skspacetime._core.params import check_choice, check_int
from skspacetime._core.quantiles import error_offsets, error_quantiles
from skspacetime._core.rows import Rows
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.summary import Summary
from skspacetime._core.table import column_means
from skspacetime._core.timeline import clock_at, index_at, is_time
from skspacetime._core.typing import Array
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime._series.seasons import find_season, likely_periods
from skspacetime.compose._sktime.calls import Caller, Habits, find_habits, probe_length
from skspacetime.compose._sktime.rolling import Roller, SeenRows, Track, anchors_of, held_out_from

_QUICK_ERRORS = 1000
_SLOW_ERRORS = 60
_GROWTH_PATHS = 60  # over all series
_GROWTH_LEADS = 24


class SktimeForecaster(CalibratedForecaster):
    """An sktime forecaster with rolling ``predict``, ``update`` and ``forecast``.

    Usually made by :func:`from_sktime`. A univariate forecaster is fitted to each series, and a
    multivariate one to all together. Gaps in the training rows are interpolated; later ones are
    bridged by its own forecasts.

    An sktime model cannot be rewound. So rows before the end of training are forecast by clones
    fitted on the rows before them, at lengths that double, and the first few by the last value.
    Unlike our own models, this one keeps every row that it has seen.

    Parameters
    ----------
    forecaster : sktime forecaster, optional
        Cloned before fitting. The default is sktime's ``NaiveForecaster``.
    horizon : int, default=1
        How many rows ahead ``predict`` forecasts.
    exog : list, optional
        The columns of ``X`` that the forecaster gets as covariates.
    refit_every : int, optional
        Fit it again after every so many new rows, on all rows so far; ``predict`` does so on
        clones. By default it is only updated. Some, such as ``AutoETS``, ``ThetaForecaster`` and
        ``VAR``, then take no notice of new rows, and a warning says so.
    intervals : {"auto", "calibrated"}, default="auto"
        "auto" takes the forecaster's own intervals if it has any. Otherwise they come from the
        errors of a clone on the last fifth of the training rows, measured on first use.
        :ref:`Calibrated <intervals>` ones are also corrected as new rows come in.
    use_dates : bool, default=False
        Hand it timestamps, for a forecaster that reads the calendar. By default it gets row
        numbers, which are quicker, and timestamps only if it fails without them.

    Attributes
    ----------
    forecasters_ : list of sktime forecasters
        As fitted to the training rows: one per series that varies, or one for them all.
    follows_updates_ : bool
        Whether new rows change its forecasts without a refit.

    See Also
    --------
    to_sktime : The other direction.
    """

    _state_type, _keeps_rows = SeenRows, True
    _own_intervals = "auto"
    _most_held_out, _n_origins = 100, 8  # each forecast takes milliseconds
    _dated_: bool

    def __init__(
        self,
        forecaster: Any = None,
        horizon: int = 1,
        *,
        exog: Any = None,
        refit_every: int | None = None,
        intervals: str = "auto",
        use_dates: bool = False,
    ) -> None:
        self.forecaster = forecaster
        self.horizon = horizon
        self.exog = exog
        self.refit_every = refit_every
        self.intervals = intervals
        self.use_dates = use_dates

    def _fit(self, rows: Rows) -> SeenRows:
        self._read_parameters(rows)
        values = rows.values
        self._means_, self._exog_means_ = column_means(values), column_means(rows.exog)
        self._period_ = max(likely_periods(find_season(None, rows), rows), default=1)
        self._n_train_ = n_rows = len(rows)
        self._varies_ = np.nanmax(values, axis=0) > np.nanmin(values, axis=0)
        varying, constant = np.flatnonzero(self._varies_), np.flatnonzero(~self._varies_)
        groups = [varying] if _is_multivariate(self._template_) else list(varying[:, None])
        self._groups_ = [group for group in [*groups, constant] if group.size]
        self._habits_ = Habits(listens=True, filters=False, filters_bounds=False)

        state = self._joined(self._initial_state(), rows)
        try:
            tracks = self._first_tracks(state)
        except Exception:
            if self._dated_ or not is_time(rows.timeline["template"]):
                raise
            self._dated_ = True
            tracks = self._first_tracks(state)
        self._training_: SeenRows = {**state, "tracks": {n_rows: tracks}}
        self._calibration_: dict[str, Any] = {}

        fitted = [track for track in tracks if track["model"] is not None]
        caller = self._caller(state, probe_length(n_rows, self._horizon_))
        for track in fitted:  # one series may be white noise, to which a model does well to be deaf
            self._habits_ = find_habits(caller, track["model"], track["filled"], self._own_bounds_)
            if self._habits_["listens"]:
                break
        self.forecasters_ = [track["model"] for track in fitted]
        self.follows_updates_ = self._habits_["listens"]
        return self._training_

    def _first_tracks(self, state: SeenRows) -> list[Track]:
        try:
            return [roller.start(self._n_train_) for roller in self._rollers(state)]
        except ValueError as error:
            raise ValueError(
                f"{type(self._template_).__name__} could not be fitted on these "
                f"{self._n_train_:,} rows: {error}"
            ) from error

    def _read_parameters(self, rows: Rows) -> None:
        from sktime.forecasting.naive import NaiveForecaster

        given = NaiveForecaster() if self.forecaster is None else self.forecaster
        self._template_ = template = check_forecaster(given).clone()
        every = self.refit_every
        self._refit_every_ = None if every is None else check_int("refit_every", every)
        self._own_bounds_ = self.intervals == "auto" and bool(
            template.get_tag("capability:pred_int")
        )
        self._dated_ = check_choice("use_dates", self.use_dates, (True, False))
        if self._dated_ and not is_time(rows.timeline["template"]):
            raise ValueError("use_dates=True needs X to have timestamps as its index.")

    def _initial_state(self) -> SeenRows:
        values, exog = np.empty((0, len(self._means_))), np.empty((0, len(self._exog_means_)))
        return {"first": 0, "values": values, "exog": exog, "tracks": {}}

    def _advance(self, state: SeenRows, rows: Rows) -> tuple[Array, SeenRows]:
        answers, after = self._roll(state, rows)
        return answers[0], after

    def _absorb(self, state: SeenRows, rows: Rows) -> SeenRows:
        state = self._joined(state, rows)
        n_rows = len(state["values"])
        self._warn_if_deaf(n_rows)
        anchor = int(self._anchors(np.array(n_rows)))
        oldest = self._anchors(np.array(n_rows + 1 - self._horizon_))
        kept = {at: tracks for at, tracks in state["tracks"].items() if at >= oldest}
        kept[anchor] = self._tracks(state, self._rollers(state), anchor, n_rows)
        return {**state, "tracks": kept}

    def _forecast(self, state: SeenRows, future: Rows) -> Array:
        return self._path(self._joined(state, future), len(state["values"]), len(future))[0]

    def _predict_bounds(self, state: SeenRows, rows: Rows, coverage: float) -> tuple[Array, Array]:
        bounds = np.full((2, *rows.values.shape), np.nan)
        if self._own_bounds_:
            bounds = self._roll(state, rows, coverage)[0]
        if np.isnan(bounds).any():
            spare = self._advance(state, rows)[0] + self._offsets(coverage)
            bounds = np.where(np.isnan(bounds), spare, bounds)
        return bounds[0], bounds[1]

    def _forecast_bounds(
        self, state: SeenRows, future: Rows, coverage: float
    ) -> tuple[Array, Array]:
        steps, bounds = len(future), np.full((2, *future.values.shape), np.nan)
        beyond_its_leads = self._template_.get_tag("requires-fh-in-fit") and steps > self._horizon_
        if self._own_bounds_ and not beyond_its_leads:
            known = len(state["values"])
            bounds = self._path(self._joined(state, future), known, steps, coverage)
        if np.isnan(bounds).any():
            offsets, leads = self._offsets(coverage), np.arange(1, steps + 1)[:, None]
            growth = (leads / self._horizon_) ** self._calibration_["power"]
            spare = self._forecast(state, future) + offsets * growth
            bounds = np.where(np.isnan(bounds), spare, bounds)
        return bounds[0], bounds[1]

    def _describe(self, summary: Summary, located: Located | None) -> None:
        summary.facts |= {
            "forecaster": " ".join(repr(self._template_).split()),
            "models fitted": len(self.forecasters_),
            "follows updates": self.follows_updates_,
            "intervals": "its own" if self._own_bounds_ else "from past errors",
        }
        if located is not None:
            errors = located.rows.values - self._advance(located.state, located.rows)[0]
            summary.facts["mean absolute error"] = float(column_means(np.abs(errors)).mean())

    def _joined(self, state: SeenRows, rows: Rows) -> SeenRows:
        """The state with the rows appended, which its models have yet to take in."""
        return {
            "first": rows.start - len(state["values"]),
            "values": np.concatenate([state["values"], rows.values]),
            "exog": np.concatenate([state["exog"], rows.exog]),
            "tracks": state["tracks"],
        }

    def _caller(self, state: SeenRows, length: int) -> Caller:
        index = pd.RangeIndex(length)
        if self._dated_:  # pandas infers a frequency from three stamps or more
            index = index_at(self._history_["timeline"], state["first"], max(length, 3))
        exog = np.full((length, len(self._exog_means_)), np.nan)
        exog[: len(state["exog"])] = state["exog"]
        exog = carry_forward(exog)
        return Caller(index, np.where(np.isnan(exog), self._exog_means_, exog), self._horizon_)

    def _rollers(self, state: SeenRows) -> list[Roller]:
        values = state["values"]
        caller = self._caller(state, len(values) + self._horizon_)
        phase = clock_at(self._history_["timeline"], state["first"], len(values)) % self._period_
        return [
            Roller(
                self._template_ if self._varies_[group[0]] else None,
                caller,
                self._habits_,
                values[:, group],
                phase,
                self._means_[group],
                self._n_train_,
            )
            for group in self._groups_
        ]

    def _anchors(self, origins: Array) -> Array:
        return anchors_of(origins, self._n_train_, self._refit_every_)

    def _tracks(
        self, state: SeenRows, rollers: list[Roller], anchor: int, stop: int
    ) -> list[Track]:
        """Each group's model for this anchor, with the rows up to ``stop``."""
        tracks = state["tracks"].get(anchor)
        if tracks is None and anchor == self._n_train_ and self._replays_training(state):
            tracks = self._training_["tracks"][anchor]
        if tracks is None:
            tracks = [roller.start(anchor) for roller in rollers]
        return [r.extend(track, anchor, stop) for r, track in zip(rollers, tracks, strict=True)]

    def _replays_training(self, state: SeenRows) -> bool:
        return state["first"] == 0 and all(
            np.allclose(state[part][: self._n_train_], self._training_[part], 1e-6, 0, True)
            for part in ("values", "exog")
        )

    def _roll(self, state: SeenRows, rows: Rows, coverage: float = 0) -> tuple[Array, SeenRows]:
        origins = len(state["values"]) + 1 - self._horizon_ + np.arange(len(rows))
        self._warn_if_deaf(origins[-1])
        state = self._joined(state, rows)
        return self._at_horizon(state, origins, coverage), state

    def _at_horizon(self, state: SeenRows, origins: Array, coverage: float = 0) -> Array:
        rollers, anchors = self._rollers(state), self._anchors(origins)
        answers = np.empty((2 if coverage else 1, len(origins), len(self._means_)))
        for anchor in np.unique(anchors).tolist():
            span = slice(*np.searchsorted(anchors, [anchor, anchor + 1]))
            tracks = self._tracks(state, rollers, anchor, origins[span][-1])
            for group, roller, track in zip(self._groups_, rollers, tracks, strict=True):
                answers[:, span, group] = roller.roll(track, anchor, origins[span], coverage)
        return answers

    def _path(self, state: SeenRows, origin: int, steps: int, coverage: float = 0) -> Array:
        rollers, anchor = self._rollers(state), int(self._anchors(np.array(origin)))
        answers = np.empty((2 if coverage else 1, steps, len(self._means_)))
        tracks = self._tracks(state, rollers, anchor, origin)
        for group, roller, track in zip(self._groups_, rollers, tracks, strict=True):
            answers[..., group] = roller.path(track, anchor, origin, steps, coverage)
        return answers

    def _offsets(self, coverage: float) -> Array:
        # Measuring costs a second fit, which a model that is only compared should not pay for.
        if not self._calibration_:
            self._calibration_.update(self._measure_errors())
        return np.array(error_offsets(self._calibration_["quantiles"], coverage))[:, None]

    def _dependence(self) -> Dependence:
        if self._dependence_ is None and not self._calibration_:
            self._calibration_.update(self._measure_errors())
        return self._dependence_ or self._calibration_.get("dependence") or super()._dependence()

    def _measure_errors(self) -> dict[str, Any]:
        """Quantiles of held-out errors, and the power of the lead time by which they grow."""
        n_rows, values, horizon = self._n_train_, self._training_["values"], self._horizon_
        first = held_out_from(n_rows)
        anchor = int(self._anchors(np.array(first)))
        tracks = self._tracks(self._training_, self._rollers(self._training_), anchor, anchor)
        state: SeenRows = {**self._training_, "tracks": {anchor: tracks}}

        most = (
            _QUICK_ERRORS if self._habits_["filters"] and not self._refit_every_ else _SLOW_ERRORS
        )
        targets = _spread(min(first + horizon - 1, (first + n_rows) // 2), n_rows - 1, most)
        errors = values[targets] - self._at_horizon(state, targets + 1 - horizon)[0]

        leads = min(_GROWTH_LEADS, (n_rows - first) // 2)
        power = 0.5
        if leads > 1:
            count = max(8, _GROWTH_PATHS // values.shape[1])
            misses = [
                values[origin : origin + leads] - self._path(state, origin, leads)[0]
                for origin in _spread(first, n_rows - leads, count).tolist()
            ]
            power = _growth_power(np.array(misses))
        return {
            "dependence": learn_from_errors(errors),
            "quantiles": error_quantiles(errors),
            "power": power,
        }

    def _warn_if_deaf(self, origin: int) -> None:
        if origin > self._n_train_ and not (self.follows_updates_ or self._refit_every_):
            warnings.warn(
                f"sktime's {type(self._template_).__name__} does not follow new rows unless it "
                "is refitted, so all its forecasts are made from the end of the training rows. "
                "Pass refit_every=1, or more to save time, to from_sktime.",
                UserWarning,
                stacklevel=4,
            )


def check_forecaster(forecaster: Any) -> Any:
    from sktime.forecasting.base import BaseForecaster as TheirForecaster

    if not isinstance(forecaster, TheirForecaster):
        raise TypeError(
            f"Expected an instance of an sktime forecaster; got {forecaster!r}. skspacetime's own "
            "need no adapter, and LagRegressor makes a forecaster of a regressor."
        )
    return forecaster


def _is_multivariate(forecaster: Any) -> bool:
    tags = forecaster.get_tags()
    if "capability:multivariate" in tags:
        return bool(tags["capability:multivariate"])
    return tags["scitype:y"] != "univariate"  # as older versions of sktime say it


def _spread(first: int, last: int, most: int) -> Array:
    if last - first < most:
        return np.arange(first, last + 1)
    return first + spread_evenly(most, last + 1 - first)


def _growth_power(errors: Array) -> float:
    """The slope of log error size on log lead, for errors of shape (origins, leads, series)."""
    sizes = np.abs(errors)
    typical = column_means(sizes.reshape(-1, sizes.shape[2]))
    relative = sizes / np.where(typical > 0, typical, np.nan)
    by_lead = column_means(relative.transpose(0, 2, 1).reshape(-1, sizes.shape[1]))
    leads = np.flatnonzero(by_lead > 0)
    if len(leads) < 2:
        return 0.5
    return float(np.clip(np.polyfit(np.log(leads + 1), np.log(by_lead[leads]), 1)[0], 0, 1))
