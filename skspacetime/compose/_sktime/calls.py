"""Every call that we make to an sktime forecaster: arrays in, arrays out, its model unchanged."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.filters import own_warning_filters
from skspacetime._core.typing import Array

_PROBED_ROWS = 6


class Habits(TypedDict):
    """What a forecaster was seen to do. sktime's tags do not tell."""

    listens: bool  # it takes in rows soundly without refitting
    filters: bool  # its in-sample values are its one-step forecasts
    filters_bounds: bool  # and so are its in-sample intervals


@dataclass(frozen=True)
class Caller:
    """Rows are counted from the start of ``index``, which reaches as far as any forecast."""

    index: pd.Index
    exog: Array  # without NaN
    horizon: int

    def fit(self, forecaster: Any, values: Array) -> Any:
        model = forecaster.clone()
        return model.fit(self._y(values), X=self._X(0, len(values)), fh=_leads(self.horizon))

    def ahead(self, model: Any, values: Array, steps: int, coverage: float = 0) -> Array:
        """The rows after ``values``: (1, steps, series), or lower and upper with a coverage."""
        if not model.get_tag("requires-fh-in-fit"):
            return self._ask(model, values, _leads(steps), coverage)
        # It knows only the leads of its fit, so later ones are reached by feeding those back.
        blocks = [self._ask(model, values, _leads(self.horizon), coverage)]
        while len(blocks) * self.horizon < steps:
            values = np.concatenate([values, blocks[-1][0]])
            blocks.append(self._ask(model, values, _leads(self.horizon), coverage))
        return np.concatenate(blocks, axis=1)[:, :steps]

    def in_sample(self, model: Any, values: Array, count: int, coverage: float = 0) -> Array:
        """The model's values for the last ``count`` rows, and for the row after them."""
        return self._ask(model, values, np.arange(1 - count, 2), coverage)

    def _ask(self, model: Any, values: Array, leads: Array, coverage: float) -> Array:
        n_rows, n_fitted = len(values), self.index.get_loc(model.cutoff[0]) + 1
        twin = copy.deepcopy(model)  # even predict leaves its mark on an sktime model
        twin.set_config(warnings="off")
        X = self._X(n_rows + min(leads[0] - 1, 0), n_rows + leads[-1])
        with quietly():
            if n_fitted < n_rows:
                # Always in one piece: some forecasters' answers depend on the chunks.
                new = self._y(values, n_fitted), self._X(n_fitted, n_rows)
                twin.update(*new, update_params=False)
            if not coverage:
                answer = twin.predict(fh=leads, X=X)
            else:
                answer = twin.predict_interval(fh=leads, X=X, coverage=coverage)
        names = _names("y", values.shape[1])
        if len(names) > 1 and not coverage:
            answer = answer[names]
        elif len(names) > 1:
            answer = answer[[(name, coverage, end) for name in names for end in ("lower", "upper")]]
        shape = len(leads), len(names), 2 if coverage else 1
        return np.array(answer, dtype=np.float64).reshape(shape).transpose(2, 0, 1)

    def _y(self, values: Array, first: int = 0) -> pd.Series | pd.DataFrame:
        index, values = self.index[first : len(values)], values[first:]
        names = _names("y", values.shape[1])
        if len(names) == 1:
            return pd.Series(values[:, 0], index=index, name=names[0], copy=True)
        return pd.DataFrame(values, index=index, columns=names, copy=True)

    def _X(self, first: int, stop: int) -> pd.DataFrame | None:
        if not self.exog.shape[1]:
            return None
        names = _names("x", self.exog.shape[1])
        return pd.DataFrame(self.exog[first:stop], self.index[first:stop], names, copy=True)


@contextmanager
def quietly() -> Iterator[None]:
    """For calls that are repeated for every row, and whose results we check ourselves."""
    with own_warning_filters(category=Warning), np.errstate(all="ignore"):
        yield


def probe_length(n_rows: int, horizon: int) -> int:
    """How far the index must reach for :func:`find_habits`."""
    return 2 * n_rows + _PROBED_ROWS + horizon


def find_habits(caller: Caller, model: Any, values: Array, own_bounds: bool) -> Habits:
    """Try a model on made-up rows after the ``values`` of its fit.

    The rows are as many as in training, so that a seasonal model has cause to use them, and
    noisy, so that two ways of forecasting cannot agree by chance.
    """
    n_rows, rng = len(values), np.random.default_rng(0)
    count = n_rows + _PROBED_ROWS
    caller = replace(caller, exog=np.resize(caller.exog[:n_rows], caller.exog.shape))
    low, high = values.min(axis=0), values.max(axis=0)
    one, other = (
        np.concatenate([values, rng.uniform(low, high, (count, values.shape[1]))]) for _ in range(2)
    )
    tolerance = 1e-9 * (high - low)

    def agree(first: Array, second: Array) -> bool:
        return bool((np.abs(first - second) <= tolerance).all())

    def filters(coverage: float) -> bool:
        try:
            shortcut = caller.in_sample(model, one, _PROBED_ROWS, coverage)
            rolled = [caller.ahead(model, one[:-back], 1, coverage) for back in (_PROBED_ROWS, 2)]
        except Exception:
            return False
        return agree(shortcut[:, [0, -3]], np.concatenate(rolled, axis=1))

    def keeps_its_course() -> bool:
        # Fed its own forecasts, it should carry on. One behind a Differencer loses its level.
        path = caller.ahead(model, values, 3)[0]
        onward = caller.ahead(model, np.concatenate([values, path[:2]]), 1)[0, 0]
        return bool((np.abs(onward - path[2]) <= values.std(axis=0)).all())

    try:
        differs = not agree(caller.ahead(model, one, 1), caller.ahead(model, other, 1))
        listens = differs and keeps_its_course()
    except Exception:
        listens = False
    points = listens and caller.horizon == 1 and filters(0)
    return Habits(
        listens=listens, filters=points, filters_bounds=points and own_bounds and filters(0.9)
    )


def _leads(steps: int) -> Array:
    return np.arange(1, steps + 1)


def _names(prefix: str, count: int) -> list[str]:
    # Not the user's labels: statsmodels cannot append to a series whose name is not text.
    return [f"{prefix}{position}" for position in range(count)]
