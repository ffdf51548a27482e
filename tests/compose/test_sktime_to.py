"""Our estimators inside sktime give the answers that they give outside."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanAbsoluteError
from sktime.split import ExpandingWindowSplitter

from skspacetime import (
    AutoSTARIMA,
    BoxCox,
    ForecastPipeline,
    NaiveForecaster,
    NLMSForecaster,
    SeasonalStandardizer,
    SSAForecaster,
    SSATransformer,
    STARIMAForecaster,
)
from skspacetime._core import storage
from skspacetime.compose._sktime.conversion import to_sktime
from skspacetime.spatial import ring_weights
from tests.contract.estimators import name_of, traffic_frame
from tests.contract.test_containers import PublicOnly

Y = traffic_frame()
STAR = STARIMAForecaster(ring_weights(3), order=(1, 0, 1))
FAMILIES = [STAR, NLMSForecaster(12), SSAForecaster(24, 3)]
COMPOSITES = [
    ForecastPipeline([("power", BoxCox()), ("day", SeasonalStandardizer(12)), ("star", STAR)]),
    AutoSTARIMA(),
]
each_family = pytest.mark.parametrize("estimator", FAMILIES, ids=name_of)
each_forecaster = pytest.mark.parametrize("estimator", FAMILIES + COMPOSITES, ids=name_of)
FOLDS = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=200, step_length=15)


@each_forecaster
def test_relative_absolute_gappy_and_in_sample_horizons(estimator):
    adapter, own = to_sktime(estimator).fit(Y[:200]), clone(estimator).fit(Y[:200])
    expected = np.vstack([own.predict(Y[:200]), own.forecast(9)])
    rows = [150, 199, 200, 203, 208]
    absolute = ForecastingHorizon(Y.index[rows], is_relative=False, freq="2h")
    for fh in ([-49, 0, 1, 4, 9], absolute):
        answer = adapter.predict(fh)
        assert answer.index.equals(Y.index[rows]) and answer.columns.equals(Y.columns)
        assert_allclose(answer, expected[rows])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(7, 67),
        pd.RangeIndex(0, 300, 5),
        pd.period_range("2020-01", periods=60, freq="M"),
        pd.date_range("2020-01-01", periods=60, freq="MS"),
        pd.date_range("2024-03-28 20:00", periods=60, freq="h", tz="Europe/Berlin"),
    ],
    ids=["offset", "spaced", "periods", "months", "clock change"],
)
@pytest.mark.parametrize("absent", [[], [10, 11, 48]], ids=["whole", "gaps"])
def test_every_kind_of_index_is_carried_on(index, absent):
    y = pd.Series(np.arange(60) % 7.0, index)
    known = y[:50].drop(index[absent]) if absent else y[:50]
    answer = to_sktime(NaiveForecaster(season=7)).fit(known).predict([-1, 1, 6, 10])
    assert list(answer.index) == list(index[[48, 50, 55, 59]])
    assert_allclose(
        answer, [y.iloc[41], *NaiveForecaster(season=7).fit(known).forecast(10).iloc[[0, 5, 9]]]
    )


def test_intervals_quantiles_and_variance_are_the_models_own():
    adapter, own = to_sktime(STAR).fit(Y[:200]), clone(STAR).fit(Y[:200])
    intervals = adapter.predict_interval([0, 2, 5], coverage=[0.5, 0.9])
    for coverage in (0.5, 0.9):
        past, ahead = own.predict_interval(Y[:200], coverage), own.forecast_interval(5, coverage)
        for end, name in enumerate(["lower", "upper"]):
            expected = [past[end]["b"].iloc[-1], *ahead[end]["b"].iloc[[1, 4]]]
            assert_allclose(intervals["b", coverage, name], expected)
    quantiles = adapter.predict_quantiles([1], alpha=[0.1, 0.5, 0.975])["c"].iloc[0]
    centre, variance = own.forecast(1)["c"].iloc[0], own.site_sigma2_[2]
    assert_allclose(quantiles, centre + variance**0.5 * norm.ppf([0.1, 0.5, 0.975]), rtol=1e-6)
    assert_allclose(adapter.predict_var([1])["c"], variance, rtol=1e-6)


def test_weights_are_aligned_by_the_labels_of_y():
    weights = pd.DataFrame([[0, 1, 0], [0, 0, 1], [1, 0, 0]], list("abc"), list("abc"))
    adapter = to_sktime(STARIMAForecaster(weights))
    expected = adapter.clone().fit(Y).predict([1, 2])
    assert_allclose(adapter.fit(Y[["b", "a", "c"]]).predict([1, 2])[Y.columns], expected)
    assert adapter.estimator_.ar_.shape == (1, 2)


@each_forecaster
def test_update_refits_only_when_asked(estimator):
    adapter = to_sktime(estimator).fit(Y[:200])
    adapter.update(Y[200:205], update_params=False).update(Y[190:220], update_params=False)
    own = clone(estimator).fit(Y[:200]).update(Y[200:220])
    assert_allclose(adapter.predict([1, 2]), own.forecast(2))
    assert_allclose(adapter.update(Y[215:]).predict([1, 2]), clone(estimator).fit(Y).forecast(2))


@each_forecaster
def test_revised_and_rewound_rows_keep_the_estimates(estimator):
    own = clone(estimator).fit(Y[:200])
    revised = pd.concat([Y[:197], 1.2 * Y[197:]])
    adapter = to_sktime(estimator).fit(Y[:200]).update(revised[195:203], update_params=False)
    assert_allclose(adapter.predict([1]), own.predict(revised)[203:204])
    adapter.update(Y[100:150], update_params=False)
    assert_allclose(adapter.predict([1]), own.predict(Y)[150:151])


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 8)), min_size=1, max_size=4))
def test_any_overlapping_updates_equal_one(chunks):
    adapter, stop = to_sktime(NLMSForecaster(4)).fit(Y[:200]), 200
    for overlap, fresh in chunks:
        adapter.update(Y[stop - overlap : stop + fresh], update_params=False)
        stop += fresh
    assert_allclose(adapter.predict([1]), NLMSForecaster(4).fit(Y[:200]).predict(Y)[stop:][:1])


def test_update_predict_is_our_rolling_forecast():
    adapter = to_sktime(STAR).fit(Y[:200])
    cv = ExpandingWindowSplitter(fh=[2], initial_window=0)
    own = clone(STAR).set_params(horizon=2).fit(Y[:200]).predict(Y)
    for rows in (Y[200:208], Y[100:108]):
        answer = adapter.update_predict(rows, cv, update_params=False)
        assert len(answer) == 7
        assert_allclose(answer, own.loc[answer.index])


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("exog", [None, ["rain"]])
def test_X_becomes_the_covariates(exog, piped):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(240, 2)), Y.index, ["wind", "rain"])
    y = Y["a"] / 10 + 5 * X["rain"]
    estimator = STARIMAForecaster(exog=exog)
    if piped:
        estimator = ForecastPipeline([("scale", StandardScaler()), ("star", estimator)])
    adapter = to_sktime(estimator).fit(y[:200], X[:200])
    adapter.update(y[200:210], X[200:210], update_params=False)
    names = exog or ["wind", "rain"]
    table = X[names].assign(y=y)
    own = STARIMAForecaster(exog=names).fit(table[:200]).update(table[200:210])
    expected = own.forecast(5, exog=X[210:215])["y"]
    assert_allclose(adapter.predict([1, 5], X[210:]), expected.iloc[[0, 4]], rtol=1e-6)
    assert_allclose(adapter.predict([5], X[214:215]), expected.iloc[[4]], rtol=1e-6)
    assert adapter.estimator.get_params()["star__exog" if piped else "exog"] == exog
    with pytest.raises(ValueError, match="X needs a row for 2024-01-18 12:00"):
        adapter.predict([1])


def test_X_may_share_labels_with_y_and_is_ignored_by_models_without_covariates():
    y, X = Y[["a"]].to_numpy(), Y[["b"]].to_numpy()
    assert to_sktime(STARIMAForecaster()).fit(y, X).estimator_.exog_coef_.size == 1
    answer = to_sktime(NLMSForecaster()).fit(y, X).predict([1])
    assert_allclose(answer, NLMSForecaster().fit(y).forecast(1))
    with pytest.raises(ValueError, match="exog names 'rain'"):
        to_sktime(STARIMAForecaster(exog=["rain"])).fit(y)


def test_a_panel_gets_one_model_per_instance():
    series = Y.reset_index(drop=True)
    panel = pd.concat({name: series[[name]].set_axis(["y"], axis=1) for name in "ab"})
    answer = to_sktime(NLMSForecaster(4)).fit(panel).predict([1, 2])
    assert_allclose(answer.loc["b", "y"], NLMSForecaster(4).fit(series["b"]).forecast(2))


@each_family
@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
def test_evaluate(estimator, strategy):
    options = {"strategy": strategy, "scoring": MeanAbsoluteError(), "error_score": "raise"}
    scores = evaluate(to_sktime(estimator), FOLDS, Y, **options)["test_MeanAbsoluteError"]
    expected = []
    for stop in (200, 215, 230):
        own = clone(estimator).fit(Y[: 200 if strategy == "no-update_params" else stop])
        if strategy == "no-update_params" and stop > 200:
            own.update(Y[200:stop])
        expected.append(np.abs(own.forecast(3) - Y[stop : stop + 3]).to_numpy().mean())
    assert_allclose(scores, expected)


@pytest.mark.parametrize(
    ("adapter", "name", "poor", "good"),
    [
        (to_sktime(STARIMAForecaster()), "estimator__order", (0, 0, 0), (2, 0, 0)),
        (to_sktime(NLMSForecaster()), "estimator__order", 1, 12),
        (to_sktime(SSAForecaster(24)), "estimator__n_components", 1, 3),
        (
            to_sktime(SSATransformer(24)) * to_sktime(NLMSForecaster(12)),
            "TransformerAdapter__estimator__n_components",
            1,
            3,
        ),
    ],
    ids=["starima", "nlms", "ssa", "ssa transformer"],
)
def test_grid_search_finds_the_cycle(adapter, name, poor, good):
    y = Y / 100 + 10 * np.sin(2 * np.pi * np.arange(240) / 12)[:, None] + 50
    options = {"scoring": MeanAbsoluteError(), "error_score": "raise"}
    search = ForecastingGridSearchCV(adapter, FOLDS, {name: [poor, good]}, **options).fit(y[:237])
    assert search.best_params_ == {name: good}
    assert_allclose(search.predict([1, 2, 3]), y[237:], atol=1.5)


@pytest.mark.parametrize(
    "estimator",
    [SSATransformer(24, 3), SeasonalStandardizer(12, halflife=3), BoxCox()],
    ids=name_of,
)
def test_a_transformer_keeps_its_context_through_updates(estimator):
    own = clone(estimator).fit(Y[:200])
    expected, adapter = own.transform(Y), to_sktime(estimator).fit(Y[:200])
    for rows in (slice(200, 210), slice(205, 220)):
        adapter.update(Y[rows], update_params=False)
    for rows in (slice(0, 200), slice(100, 130), slice(210, 230), slice(220, 240)):
        assert_allclose(adapter.transform(Y[rows]), expected[rows])
        restored = adapter.inverse_transform(expected[rows])
        assert_allclose(restored, own.inverse_transform(expected)[rows])
    assert_allclose(adapter.update(Y[220:]).transform(Y), clone(estimator).fit_transform(Y))


def test_a_transformer_may_split_a_series():
    estimator = SSATransformer(24, 3, output="groups", groups=[[0], [1, 2]])
    parts = to_sktime(estimator).fit_transform(Y["a"])
    pd.testing.assert_frame_equal(parts, estimator.fit_transform(Y["a"]))


@pytest.mark.parametrize("estimator", [STAR, SSATransformer(24, 3)], ids=name_of)
def test_failures_leave_the_adapter_as_it_was(estimator):
    adapter = to_sktime(estimator).fit(Y[:200])
    is_forecaster = hasattr(adapter, "predict")

    def answer():
        return adapter.predict([1]) if is_forecaster else adapter.transform(Y[200:])

    before = answer()
    for call in (adapter.fit, adapter.update):
        with pytest.raises(ValueError, match="infinity"):
            call(Y[200:] * np.inf)
    with pytest.raises(ValueError, match="columns"):
        adapter.update(Y["a"][200:])
    pd.testing.assert_frame_equal(answer(), before)


def test_bad_requests_are_named():
    adapter = to_sktime(NaiveForecaster()).fit(Y)
    with pytest.raises(ValueError, match="fh reaches 1,000,000,000"):
        adapter.predict([10**9])
    with pytest.raises(ValueError, match="the data start at 2024-01-01"):
        adapter.predict([-240])
    for stranger in (StandardScaler(), NaiveForecaster, adapter):
        with pytest.raises(TypeError, match="skspacetime forecaster or transformer"):
            to_sktime(stranger)


@pytest.mark.parametrize("estimator", [STAR, SSATransformer(24, 3)], ids=name_of)
def test_pickles_are_public_and_numbered(estimator, monkeypatch):
    adapter = to_sktime(estimator)
    unfitted = PublicOnly(io.BytesIO(pickle.dumps(adapter))).load()
    fitted = PublicOnly(io.BytesIO(pickle.dumps(adapter.fit(Y)))).load()
    method, given = ("predict", [1, 2]) if hasattr(adapter, "predict") else ("transform", Y)
    for restored in (unfitted.fit(Y), fitted):
        assert_allclose(getattr(restored, method)(given), getattr(adapter, method)(given))
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        stored = pickle.dumps(type(adapter)(None))
    with pytest.raises(ValueError, match="newer skspacetime"):
        pickle.loads(stored)


def test_sktime_is_imported_only_on_use():
    script = (
        "import pickle, sys, skspacetime.compose; assert 'sktime' not in sys.modules; "
        "print(pickle.load(sys.stdin.buffer).predict([1])[0, 0])"
    )
    stored = pickle.dumps(to_sktime(NaiveForecaster()).fit(np.array([1.0, 2.0, 7.0])))
    run = subprocess.run([sys.executable, "-c", script], input=stored, capture_output=True)
    assert run.stdout.strip() == b"7.0", run.stderr
