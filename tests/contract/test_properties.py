"""On any table, an estimator gives a finite answer that keeps the contract, or a clear refusal."""

import copy
import zlib

import numpy as np
import pytest
from sklearn.base import clone

from skspacetime import AutoForecaster, AutoSTARIMA, STARIMAForecaster, compare
from skspacetime.spatial import ring_weights
from tests.contract.awkward import N_NEW, as_floats, awkward_table, is_our_refusal, like, pick
from tests.contract.estimators import ESTIMATORS, N_SERIES, name_of, output

# The package's own warnings are all UserWarning; NumPy's stay errors.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STARIMA_OPTIONS = {
    "order": [(0, 0, 0), (2, 0, 0), (1, 0, 1), (1, 1, 0), (0, 1, 1), (0, 2, 0)],
    "seasonal_order": [(1, 0, 0, 12), (0, 1, 1, 4)],
    "horizon": [2, 5],
    "fit_intercept": [False],
    "exog": [[0]],
    "profile": [12, (4, 12)],
    "shrinkage": [0, 100],
    "learn_weights": [True],
    "direct": [True],
    "extra_terms": [("history", "profile"), ("network", "neighbors", "regimes")],
    "loss": ["huber"],
    "intervals": ["calibrated"],
    "bounds": ["auto"],
}


def holds_on(n_tables, seed, check):
    """Run ``check`` on seeded cases until so many were not refused."""
    answered = 0
    for number in range(10 * n_tables):
        try:
            answered += check(np.random.default_rng([seed, number]))
        except Exception as error:
            error.add_note(f"The case is np.random.default_rng([{seed}, {number}]).")
            raise
        if answered == n_tables:
            return
    pytest.fail("Nearly every table was refused.")


def unless_refused(call):
    try:
        return call()
    except ValueError as error:
        if not is_our_refusal(error):
            raise
        return None


def assert_close(actual, desired, size, tolerance=1e-6):
    np.testing.assert_array_equal(np.isnan(actual), np.isnan(desired))
    assert not (abs(actual - desired) > tolerance * np.fmax(size, abs(desired))).any()


def keeps_the_contract(estimator, table):
    """True if it does and False if it refuses to fit. Once fitted, it may refuse nothing."""
    past, new = table[:-N_NEW], table[-N_NEW:]
    model = unless_refused(lambda: clone(estimator).fit(past))
    if model is None:
        return False
    is_forecaster, values = hasattr(model, "forecast"), as_floats(table)
    series = getattr(model, "series_columns_", np.arange(values.shape[1]))
    answer = as_floats(output(model, table))
    assert np.isfinite(answer if is_forecaster else answer[~np.isnan(values).any(axis=1)]).all()

    changed = values.copy()
    changed[-3:, series] = 1.5 * values[-3:, series] + np.nanmax(abs(values[:, series]), axis=0)
    changed, blind = like(table, changed), slice(-2 if is_forecaster else -3)
    size = np.nanmax(abs(values[:, series] if is_forecaster else answer), axis=0)
    assert_close(as_floats(output(model, changed))[blind], answer[blind], size)
    if not is_forecaster:
        return True

    lower, upper = map(as_floats, model.predict_interval(table))
    assert_close(as_floats(model.predict_interval(changed)[1])[blind], upper[blind], size)
    exog = {"exog": np.ones((4, 1))} if getattr(model, "exog", None) else {}

    def ahead(model):
        parts = [model.forecast(4, **exog), *model.forecast_interval(4, **exog)]
        return np.array([as_floats(part) for part in parts])

    future = ahead(model)
    assert all(np.isfinite(part).all() for part in (lower, upper, future, model.score(table)))
    assert (lower <= upper).all()
    assert (future[1] <= future[2]).all()
    assert str(model.summary(new))
    whole, chunked = copy.deepcopy(model), copy.deepcopy(model)
    assert_close(ahead(chunked.update(new[:1]).update(new[1:])), ahead(whole.update(new)), size)

    # The columns of a duration model are runs of one process, and its trailing NaN are padding.
    if not getattr(model, "_rows_are_events", False):
        highest = np.nanmax(values[:, series], axis=0)
        constant = highest == np.nanmin(values[:, series], axis=0)
        assert (abs(np.r_[answer, future[0]] - highest) <= 1e-7 * size)[:, constant].all()
        if hasattr(table, "iloc"):
            assert_close(as_floats(model.predict(new)), answer[-N_NEW:], size)
        scaled = like(table, values * 2.0**-12)
        twin = clone(estimator).fit(scaled[:-N_NEW])
        assert_close(as_floats(twin.predict(scaled)) * 2.0**12, answer, size, tolerance=1e-3)
    return True


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_every_estimator(estimator):
    width = N_SERIES if getattr(estimator, "weights", None) is not None else None
    positive = getattr(estimator, "_rows_are_events", False)

    def check(rng):
        return keeps_the_contract(estimator, awkward_table(rng, width, positive))

    slow = positive or getattr(estimator, "_keeps_rows", False)
    holds_on(2 if slow else 6, zlib.crc32(type(estimator).__name__.encode()), check)


def some_weights(rng, n_sites):
    return pick(rng, None, ring_weights(n_sites)) if n_sites > 2 else None


@pytest.mark.parametrize("seed", range(4))
def test_starima_with_any_options(seed):
    def check(rng):
        table = awkward_table(rng)
        options = {k: pick(rng, *v) for k, v in STARIMA_OPTIONS.items() if rng.random() < 0.3}
        weights = some_weights(rng, table.shape[1] - ("exog" in options))
        return keeps_the_contract(STARIMAForecaster(weights, max_iter=20, **options), table)

    holds_on(12, seed, check)


@pytest.mark.parametrize(("search", "n_tables"), [(AutoSTARIMA, 12), (AutoForecaster, 4)])
def test_searches_with_their_default_candidates(search, n_tables):
    def check(rng):
        table = awkward_table(rng)
        model = search(some_weights(rng, table.shape[1]), pick(rng, None, 12), pick(rng, 1, 3))
        return keeps_the_contract(model, table)

    holds_on(n_tables, 0, check)


@pytest.mark.parametrize(("durations", "n_tables"), [(False, 6), (True, 2)])
def test_compare(durations, n_tables):
    def check(rng):
        table, horizon = awkward_table(rng, positive=durations), 1 if durations else pick(rng, 1, 3)
        result = unless_refused(lambda: compare(table, horizon=horizon, durations=durations))
        if result is None:
            return False
        assert np.isfinite(result.leaderboard[["mae", "rmse"]].to_numpy()).all()
        assert np.isfinite(as_floats(result.best_estimator_.forecast(3))).all()
        assert all(why.startswith("ValueError: Too few") for why in result.failures.values())
        return True

    holds_on(n_tables, 0, check)
