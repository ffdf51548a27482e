"""Forecasts of all a feed's sites, from the models of its groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skspacetime._core import timeline as tl
from skspacetime._core.dependence import Dependence
from skspacetime._core.estimator import Located, rewound
from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array
from skspacetime._core.wrapper import dependence_of
from skspacetime._series.faults import without_faults
from skspacetime.live import _alarms as al
from skspacetime.live import _feed as fd
from skspacetime.live._changes import JUDGED
from skspacetime.live._newcomers import find_likeness
from skspacetime.live._window import Window, rows_of


class FeedForecaster(BaseForecaster):
    """A subclass keeps these up to date."""

    cycle_: int
    _settings_: fd.Settings
    _feeds_: tuple[fd.Feed, ...]  # as each of the last cycles began, and then as it is now
    _rows_: Window

    def _answers(self, ask: Any, n_rows: int, coverage: float = 0) -> Array:
        """The centre, and with a coverage the bounds, from each group's model."""
        feed, now = self._feeds_[-1], self._history_["n_seen"]
        answers = np.full((3 if coverage else 1, n_rows, len(self.series_columns_)), np.nan)
        for group in feed["groups"]:
            answers[..., group["sites"]] = ask(group)
        founders = len(feed["groups"][0]["sites"])
        strangers = np.r_[fd.without_model(feed), len(feed["labels"]) : len(self.series_columns_)]
        if strangers.size:
            recent = rows_of(
                self._rows_, now - (JUDGED + 1) * self.cycle_, now, len(self.series_columns_)
            )
            recent = without_faults(recent)
            for site in strangers:
                likeness = find_likeness(recent[:, site], recent[:, :founders])
                answers[..., site] = likeness.answer(answers[..., :founders], coverage)
        return answers

    def _ask_rolling(self, located: Located, coverage: float = 0) -> Array:
        rows, labels = located.rows, self._feeds_[-1]["labels"]
        settings = self._settings_ | {"known": ((rows.start, rows.exog),)}

        def ask(group: fd.Group) -> list[Any]:
            model, sites = group["model"], group["sites"]
            frame = fd.as_frame(settings, labels[sites], rows.start, rows.values[:, sites])
            if not (located.placement.continues or tl.is_time(frame.index)):
                if rows.start < group["first"]:
                    raise ValueError("These rows are older than those of the last refit.")
                model = rewound(model)
            bounds = model.predict_interval(frame, coverage) if coverage else ()
            return [model.predict(frame), *bounds]

        return self._answers(ask, len(rows), coverage)

    def _ask_onward(self, future: Rows, coverage: float = 0) -> Array:
        steps, exog = len(future), future.exog if future.exog.size else None

        def ask(group: fd.Group) -> list[Any]:
            bounds = group["model"].forecast_interval(steps, coverage, exog) if coverage else ()
            return [group["model"].forecast(steps, exog), *bounds]

        answers, watch = self._answers(ask, steps, coverage), self._feeds_[-1]["watch"]
        # The models are spared an outage, so that they are right when it ends.
        ages = watch["open"]["end"] - watch["open"]["start"]
        dead = np.flatnonzero((watch["open"]["kind"] == al.OUTAGE) & (ages >= 1.5 * self.cycle_))
        answers[1:2, :, dead] = np.minimum(answers[1:2, :, dead], watch["last"][dead])
        answers[2:, :, dead] = np.maximum(answers[2:, :, dead], watch["last"][dead])
        answers[0][:, dead] = watch["last"][dead]
        return answers

    def _dependence(self) -> Dependence:
        """That of the founding sites. A later one moves with them as their mean site does."""
        group = self._feeds_[-1]["groups"][0]
        founders = dependence_of(group["model"])
        loadings = np.tile(founders["loadings"].mean(axis=0), (len(self.series_columns_), 1))
        loadings[group["sites"]] = founders["loadings"]
        return founders | {"loadings": loadings}

    def _rolling(self, located: Located) -> Array:
        return self._ask_rolling(located)[0]

    def _rolling_bounds(self, located: Located, coverage: float) -> Sequence[Array]:
        return list(self._ask_rolling(located, coverage)[1:])

    def _onward(self, future: Rows) -> Array:
        return self._ask_onward(future)[0]

    def _onward_bounds(self, future: Rows, coverage: float) -> Sequence[Array]:
        return list(self._ask_onward(future, coverage)[1:])
