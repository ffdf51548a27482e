"""Running every candidate on the same folds."""

import copy
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.model_selection import check_cv

from skspacetime._core import timeline
from skspacetime._core.filters import own_warning_filters
from skspacetime._core.frames import plain
from skspacetime._core.grid import rows_on_grid
from skspacetime._core.interval_losses import crps_losses, hits
from skspacetime._core.likelihood import log_likelihoods
from skspacetime._core.own_rows import (
    Ask,
    ask_inner,
    both_bounds,
    has_intervals,
    predict_own_rows,
    require_own_units,
    rows_already_seen,
)
from skspacetime._core.params import check_int
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.table import as_table, shaped_like
from skspacetime._core.typing import Array
from skspacetime._core.unwrapping import is_frozen, unwrap
from skspacetime._series.holdout import seed_late_sites
from skspacetime.compose import SktimeForecaster
from skspacetime.exceptions import DataWarning

Fold = tuple[Array, Array]

OUT_OF_TIME = "Not run: the time budget was spent."

_TESTED_SHARE = 0.4
_LONG_FOLD_SHARES, _ENOUGH_TESTED = (0.15, 0.3), 2000
_LEAST_FOR_ONE_FOLD = 500  # rows
_PROBED_ROWS = 40
_FEWEST_ORIGINS, _MOST_ORIGINS, _ROWS_PER_ORIGIN = 12, 200, 3
_PATH_CELLS = 1_000_000
_MOST_REFITS = 200
_MOST_FOLDS = 1000


@dataclass(frozen=True)
class Plan:
    """What each run does besides fitting and predicting."""

    horizon: int
    deadline: float = np.inf
    probe: bool = False  # for a look-ahead
    likelihood: bool = False
    reach: int = 0  # also forecast this many steps, from several origins
    coverages: tuple[float, ...] = ()  # of intervals to check
    crps: bool = False
    is_quiet: bool = False  # about the data, as when the chosen models are then fitted on them all


@dataclass(frozen=True)
class Run:
    """One candidate on one fold. Arrays are as wide as ``X``, with NaN in columns not forecast."""

    predicted: Array
    fit_seconds: float
    loglik: Array | None = None
    paths: Array | None = None  # (origins, steps, columns)
    inside: Array | None = None  # (rows, columns, coverages), as booleans
    crps: Array | None = None


def make_folds(cv: Any, frame: pd.DataFrame) -> list[Fold]:
    if cv is None or isinstance(cv, Integral):
        return _expanding_folds(frame, 3 if cv is None else check_int("cv", cv, 2, _MOST_FOLDS))
    try:
        splitter = check_cv(cv)
        n_folds = splitter.get_n_splits(frame)
        pairs = splitter.split(frame) if n_folds <= _MOST_FOLDS else []
        folds = [(np.asarray(train), np.asarray(test)) for train, test in pairs]
    except (TypeError, ValueError) as error:
        raise ValueError(f"cv cannot split the {len(frame):,} rows: {error}") from error
    if not folds:
        raise ValueError(f"cv gives {n_folds:,} folds; it must give from 1 to {_MOST_FOLDS:,}.")
    if any((np.diff(part) <= 0).any() or not len(part) for fold in folds for part in fold):
        raise ValueError("cv shuffles the rows or leaves a fold empty; use TimeSeriesSplit.")
    return folds


def one_long_fold(frame: pd.DataFrame) -> list[Fold] | None:
    """One fit that is rolled through all the tested rows, where there are enough to fit on."""
    if (n_rows := frame.notna().any(axis=1).sum()) < _LEAST_FOR_ONE_FOLD:
        return None
    return _expanding_folds(frame, 1, float(np.clip(_ENOUGH_TESTED / n_rows, *_LONG_FOLD_SHARES)))


def _expanding_folds(frame: pd.DataFrame, n_folds: int, share: float = _TESTED_SHARE) -> list[Fold]:
    """Counted in rows that hold a value, so that blank and absent rows give the same folds."""
    observed = np.flatnonzero(frame.notna().any(axis=1).to_numpy())
    if len(observed) < 2 * n_folds + 2:
        raise ValueError(
            f"Too few rows: {n_folds} folds need at least {2 * n_folds + 2}, but X has "
            f"n_samples={len(observed)}."
        )
    size = max(int(share * len(observed)) // n_folds, 1)
    starts = range(len(observed) - n_folds * size, len(observed), size)
    return [
        (np.arange(observed[start - 1] + 1), observed[start : start + size]) for start in starts
    ]


def split(frame: pd.DataFrame, fold: Fold) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A site that starts after the training rows sits the fold out, as a constant never tested."""
    train, test = frame.iloc[fold[0]], frame.iloc[fold[1]]
    # The stand-in is not taken from the later rows, which would be a look ahead.
    values, late = seed_late_sites(train.to_numpy(), lambda _: 1.0)
    if late.any() and not late.all():
        train, test = shaped_like(values, train), shaped_like(np.where(late, np.nan, test), test)
    return train, test


def looks_forward(fold: Fold) -> bool:
    """Whether the test rows come after all training rows, so that forecasts can reach them."""
    return bool(fold[0][-1] < fold[1][0])


def origins_in(test: pd.DataFrame, reach: int) -> Array:
    """How many test rows are taken in before each multi-step forecast."""
    most = min(_MOST_ORIGINS, len(test) // _ROWS_PER_ORIGIN, _PATH_CELLS // (reach * test.shape[1]))
    return spread_evenly(max(most, _FEWEST_ORIGINS), max(len(test) - reach, 0))


def what_followed(
    frame: pd.DataFrame, train: pd.DataFrame, test: pd.DataFrame, reach: int
) -> Array:
    """The (origins, leads, columns) values that those forecasts aim at; NaN where none was seen."""
    grid = timeline.infer_timeline(frame.index)
    positions = timeline.positions_of(grid, test.index)
    last_seen = np.r_[timeline.positions_of(grid, train.index[-1:]), positions]
    wanted = last_seen[origins_in(test, reach), None] + np.arange(1, reach + 1)
    rows = np.minimum(np.searchsorted(positions, wanted), len(test) - 1)
    return np.where((positions[rows] == wanted)[..., None], test.to_numpy()[rows], np.nan)


def fit_candidate(model: Any, X: Any, y: Any = None) -> Any:
    """A stock pipeline or search needs ``y`` to answer in the original units."""
    if is_frozen(model):
        return model
    if hasattr(model, "forecast"):
        return clone(model).fit(X, y)
    return clone(model).fit(rows := plain(X), rows if y is None else y)


def run_all(
    models: dict[str, Any],
    frame: pd.DataFrame,
    folds: list[Fold],
    plan: Plan,
    n_jobs: int | None,
    progress: bool,
) -> tuple[dict[str, list[Run]], dict[str, str]]:
    """Each candidate's runs, or else the reason why it failed."""
    keys = [(name, number) for name in models for number in range(len(folds))]
    first = keys[0][0]
    tasks = (
        delayed(_attempt)(models[name], frame, folds[number], plan, name == first, number == 0)
        for name, number in keys
    )
    runs: dict[str, list[Run]] = {name: [] for name in models}
    failures: dict[str, str] = {}
    # Other libraries save and restore the warning filters, which goes wrong in threads.
    with own_warning_filters():
        for result, (name, _) in zip(
            _results(tasks, len(keys), n_jobs, progress), keys, strict=True
        ):
            if isinstance(result, str):
                failures.setdefault(name, result)
            else:
                runs[name].append(result)
    return {name: done for name, done in runs.items() if name not in failures}, failures


def _results(tasks: Iterable[Any], count: int, n_jobs: int | None, progress: bool) -> Iterable[Any]:
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # a backend that gives its results only at the end
        parallel = Parallel(n_jobs, batch_size=1)
    if not progress:
        return parallel(tasks)
    from tqdm.auto import tqdm

    return tqdm(parallel(tasks), total=count, desc="Comparing", unit="fit", leave=False)


def describe_error(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def _attempt(
    model: Any, frame: pd.DataFrame, fold: Fold, plan: Plan, is_first: bool, is_first_fold: bool
) -> Run | str:
    if time.time() > plan.deadline and not is_first:
        return OUT_OF_TIME
    try:
        with own_warning_filters(**({"category": DataWarning} if plan.is_quiet else {})):
            return run_fold(model, frame, fold, plan, plan.probe and is_first_fold)
    except Exception as error:  # a candidate's failure, of whatever kind, is a result
        return describe_error(error)


def run_fold(model: Any, frame: pd.DataFrame, fold: Fold, plan: Plan, probe: bool = False) -> Run:
    train, test = split(frame, fold)
    started = time.perf_counter()
    fitted = fit_candidate(model, train)
    seconds = time.perf_counter() - started
    ignores_updates = not getattr(fitted, "follows_updates_", True) and fitted.refit_every is None
    if ignores_updates and not is_frozen(fitted):
        fitted = fit_candidate(_refitting(model, test), train)
    require_own_units(fitted)
    history = _history_of(fitted, frame, fold) if is_frozen(fitted) else None

    def after_history(question: Callable[[Any, Any], Any], rows: pd.DataFrame) -> Any:
        if history is None:
            return question(fitted, rows)
        return np.asarray(question(fitted, pd.concat([history, rows])))[len(history) :]

    def asking(ask: Ask) -> Callable[[Any], Any]:
        return partial(
            after_history, partial(ask_inner if history is None else predict_own_rows, ask=ask)
        )

    predict = fitted.predict if history is None else partial(after_history, predict_own_rows)
    score = partial(after_history, log_likelihoods)
    inner = unwrap(fitted)[1]
    series = getattr(inner, "series_columns_", None)
    n_inputs = getattr(inner, "n_features_in_", None)

    def widen(answer: Any) -> Array:
        values = np.asarray(answer, dtype=np.float64).reshape(len(answer), -1)
        if series is None or n_inputs != frame.shape[1]:
            return values
        wide = np.full((len(values), frame.shape[1]), np.nan)
        wide[:, series] = values if values.shape[1] == len(series) else values[:, series]
        return wide

    answer = predict(test)
    if not (np.abs(np.asarray(answer, dtype=np.float64)) < 1e100).all():
        raise ValueError("its forecasts are not finite.")
    predicted = widen(answer)
    if predicted.shape != test.shape:
        raise ValueError(f"its forecasts have shape {predicted.shape}, not {test.shape}.")
    if probe:
        positions = timeline.positions_of(timeline.infer_timeline(frame.index), test.index)
        _refuse_look_ahead(
            lambda rows: widen(predict(rows)), test, positions, predicted, plan.horizon
        )
    loglik = widen(score(test)) if plan.likelihood else None
    paths = None
    if plan.reach and looks_forward(fold):
        paths = np.stack([widen(path) for path in _paths(fitted, frame, train, test, plan.reach)])
    inside = crps = None
    if plan.crps and not has_intervals(fitted):
        raise ValueError("it has no intervals, so it cannot be ranked by CRPS.")
    # Each of an sktime model's intervals costs as much as all its forecasts.
    is_wanted = plan.crps or (plan.coverages and not isinstance(inner, SktimeForecaster))
    if is_wanted and has_intervals(fitted):
        bounds = cache(partial(both_bounds, lambda ask: widen(asking(ask)(test))))
        inside = np.stack([hits(test.to_numpy(), bounds, c) == 1 for c in plan.coverages], axis=-1)
        crps = crps_losses(test.to_numpy(), bounds) if plan.crps else None
    return Run(predicted, seconds, loglik, paths, inside, crps)


def _history_of(frozen: Any, frame: pd.DataFrame, fold: Fold) -> pd.DataFrame:
    """The rows that a frozen model is to be given before the test rows."""
    positions = rows_on_grid(as_table(frame))[1]
    if rows_already_seen(frozen, frame) > positions[fold[1][0]]:
        raise ValueError(
            "it was fitted on rows that are to test it. Freeze a model of earlier rows, or pass "
            "it unfrozen."
        )
    return frame.iloc[fold[0][fold[0] < fold[1][0]]]


def _refitting(model: Any, test: pd.DataFrame) -> Any:
    """An sktime forecaster that ignores updates would forecast a whole fold from its start."""
    every = -(-test.size // _MOST_REFITS)
    if every > 1:
        warnings.warn(
            f"{type(model.forecaster).__name__} takes in new rows only by refitting, so it is "
            f"refitted every {every} rows, which handicaps it. from_sktime(..., refit_every=1) "
            "is fair but slow.",
            UserWarning,
            stacklevel=1,
        )
    return clone(model).set_params(refit_every=every)


def _paths(
    fitted: Any, frame: pd.DataFrame, train: pd.DataFrame, test: pd.DataFrame, reach: int
) -> list[Any]:
    fitted, taken, paths, ahead = copy.deepcopy(fitted), 0, [], None
    if len(fitted.series_columns_) < frame.shape[1]:
        ahead = np.delete(what_followed(frame, train, test, reach), fitted.series_columns_, axis=2)
    for number, origin in enumerate(origins_in(test, reach)):
        if origin > taken:
            fitted.update(test.iloc[taken:origin])
        taken = origin
        paths.append(fitted.forecast(reach, None if ahead is None else ahead[number]))
    return paths


def _refuse_look_ahead(
    predict: Any, test: pd.DataFrame, positions: Array, predicted: Array, horizon: int
) -> None:
    """Change the later rows; a forecaster's answers from before them stay the same."""
    rows = test.iloc[: _PROBED_ROWS + horizon]
    cut = min(len(rows), _PROBED_ROWS) // 2
    changed = rows.copy()
    series = np.flatnonzero(~np.isnan(predicted[0]))
    changed.iloc[cut:, series] = 1.5 * rows.iloc[cut:, series].abs() + test.iloc[
        :, series
    ].std().fillna(1)
    # Across a gap, a row may be near in the table and yet a whole horizon later.
    n_blind = np.searchsorted(positions, positions[cut] + horizon)
    before, after = (predict(part)[:n_blind] for part in (rows, changed))
    if not np.allclose(before, after, rtol=1e-7, atol=0, equal_nan=True):
        raise ValueError(
            "it looks ahead: its forecast of a row changes with rows that it could not yet know. "
            "Wrap a plain regressor in LagRegressor, and keep SSA causal."
        )
