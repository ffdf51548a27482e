import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    PolynomialFeatures,
    PowerTransformer,
    StandardScaler,
)

from skspacetime import (
    BoxCox,
    ForecastPipeline,
    NaiveForecaster,
    NLMSForecaster,
    SeasonalStandardizer,
    SSATransformer,
    WACDRegressor,
)
from skspacetime.exceptions import DataWarning, ReadoutWarning
from tests.contract.estimators import FORECASTERS, name_of, traffic, traffic_frame
from tests.contract.test_time import assert_no_look_ahead


def chain(*steps, **options):
    return ForecastPipeline([(f"s{place}", step) for place, step in enumerate(steps)], **options)


def logarithm():
    return FunctionTransformer(np.log, np.exp, check_inverse=False)


def answers(model, X):
    parts = model.predict(X), *model.predict_interval(X), model.forecast(9)
    return pd.concat([*parts, *model.forecast_interval(9)])


@pytest.mark.parametrize("forecaster", FORECASTERS, ids=name_of)
def test_any_forecaster_can_come_last(forecaster):
    X = traffic_frame()
    root = FunctionTransformer(np.sqrt, np.square)
    model = chain(root, "passthrough", forecaster).fit(X[:180]).update(X[180:200])
    alone = clone(forecaster).fit(X[:180] ** 0.5).update(X[180:200] ** 0.5)
    expected = answers(alone, X[200:] ** 0.5) ** 2
    pd.testing.assert_frame_equal(answers(model, X[200:]), expected, rtol=1e-5)


def test_the_steps_are_undone_in_reverse_order():
    X = traffic_frame()
    model = chain(BoxCox(), SeasonalStandardizer(12), SSATransformer(6, 2), NLMSForecaster())
    power, season, ssa, last = (model.fit(X[:200])[place] for place in range(4))
    trend = ssa.transform(season.transform(power.transform(X[200:])))
    for inner, outer in (
        (last.predict(trend), model.predict(X[200:])),
        (last.forecast(30), model.forecast(30)),
    ):
        pd.testing.assert_frame_equal(
            outer, power.inverse_transform(season.inverse_transform(inner))
        )


@pytest.mark.parametrize("columns", [["a", "b", "c"], [7, 3, 5], ["a", 3, None]], ids=str)
def test_stock_steps_keep_timestamps_gaps_and_labels(columns):
    X = traffic_frame().set_axis(columns, axis=1)
    X.iloc[[20, 215], 1] = np.nan
    X = X.drop(X.index[[100, 101, 102, 201, 210]])
    original = X.copy()
    model = chain(StandardScaler(copy=False), NaiveForecaster(12)).fit(X[:197], X[:197])
    expected = answers(NaiveForecaster(12).fit(X[:197]), X[197:])
    pd.testing.assert_frame_equal(answers(model, X[197:]), expected)
    pd.testing.assert_frame_equal(X, original)


def test_a_falling_transform_keeps_the_bounds_in_order():
    X = traffic_frame()
    model = chain(FunctionTransformer(np.negative, np.negative), NaiveForecaster()).fit(X[:200])
    assert_allclose(answers(model, X[200:]), answers(NaiveForecaster().fit(X[:200]), X[200:]))


def test_a_stock_inverse_stays_finite_outside_its_domain():
    X = 1 / np.random.default_rng(0).uniform(0.01, 1, (300, 1))
    model = chain(PowerTransformer("box-cox"), NaiveForecaster()).fit(X)
    assert np.isfinite(model.forecast_interval(200)).all()


def test_y_is_in_the_original_units():
    X = traffic_frame()
    plain = chain(logarithm(), NLMSForecaster()).fit(X[:200])
    same, one, total = (clone(plain).fit(X[:200], y[:200]) for y in (X, X["b"], X.sum(axis=1)))
    pd.testing.assert_frame_equal(answers(same, X[200:]), answers(plain, X[200:]))
    pd.testing.assert_series_equal(answers(one, X[200:]), answers(plain, X[200:])["b"])
    assert_allclose(total.predict(X[200:]), plain.predict(X[200:]).sum(axis=1))
    assert_allclose(total.residuals(X[200:]), plain.residuals(X[200:]).sum(axis=1))


@pytest.mark.parametrize(
    "step",
    [
        SSATransformer(12, 1),
        SSATransformer(24, 3, output="groups"),
        PCA(2),
        PCA(3),
        SimpleImputer(),
        SeasonalStandardizer(12, halflife=20),
    ],
    ids=name_of,
)
@pytest.mark.parametrize("total", [False, True])
def test_intervals_cover_the_original_values(step, total):
    X = traffic(4000)
    X[np.random.default_rng(0).random(X.shape) < 0.01] = np.nan
    y = X.sum(axis=1) if total else X
    model = chain(logarithm(), step, NLMSForecaster()).fit(X[:2000], y[:2000])
    for coverage in (0.5, 0.9):
        lower, upper = model.predict_interval(X[2000:], coverage)
        inside = ((lower < y[2000:]) & (y[2000:] < upper))[~np.isnan(y[2000:])]
        assert inside.mean() == pytest.approx(coverage, abs=0.05)


def test_covariates_pass_through_the_steps():
    from skspacetime import STARIMAForecaster

    X = traffic_frame()
    X["a"] *= X["c"] / 65
    last = STARIMAForecaster(order=(1, 0, 0), exog=["c"])
    model, alone = chain(logarithm(), last).fit(X[:200]), clone(last).fit(np.log(X[:200]))
    future = X[200:205][["c"]]
    expected = np.exp(alone.forecast(5, exog=np.log(future)))
    pd.testing.assert_frame_equal(model.forecast(5, exog=future), expected)
    assert_allclose(
        model.predict_interval(X[200:]), np.exp(alone.predict_interval(np.log(X[200:])))
    )
    seasonal = chain(SeasonalStandardizer(12), last).fit(X[:200])
    assert_allclose(seasonal.forecast(1, exog=future[:1]), seasonal.predict(X[200:201]))
    with pytest.raises(ValueError, match="pass their next 5 rows"):
        model.forecast(5)
    with pytest.raises(ValueError, match="changes the columns"):
        chain(PCA(), last).fit(X)


def test_a_two_sided_step_warns_and_fails_the_look_ahead_test():
    X = traffic()
    with pytest.warns(DataWarning, match="causal=False"):
        model = chain(SSATransformer(12, 3, causal=False), NLMSForecaster()).fit(X[:200])
    with pytest.raises(AssertionError, match="not equal"):
        assert_no_look_ahead(model, X[200:], cut=20)


def test_a_failure_in_a_late_step_changes_no_earlier_one():
    X = traffic_frame()
    model = chain(SSATransformer(2, 2), FunctionTransformer(np.exp, np.log), NLMSForecaster(3))
    before = answers(model.fit(X[:200] / 100), X[200:] / 100)
    with pytest.raises(ValueError, match="The output of FunctionTransformer"):
        model.update(X[200:] * 100)
    with pytest.raises(ValueError, match="order=3"):
        model.fit(X[:3] / 100)
    assert_array_equal(answers(model, X[200:] / 100), before)


def test_it_is_a_pipeline(tmp_path, capsys):
    X = traffic_frame()
    model = chain(StandardScaler(), NLMSForecaster(), memory=str(tmp_path), verbose=True)
    search = GridSearchCV(model, {"s1__order": [1, 12]}, cv=TimeSeriesSplit(2)).fit(X)
    best = search.best_estimator_
    assert isinstance(best, Pipeline) and "(step 2 of 2) s1" in capsys.readouterr().out
    assert best[-1] is best["s1"] is best.named_steps.s1
    assert best[-1].order_[0] == search.best_params_["s1__order"]
    assert_allclose(best[:-1].transform(X), StandardScaler().fit_transform(X))
    assert list(best.feature_names_in_) == list(X) and not hasattr(model, "n_features_in_")
    assert "StandardScaler" in best._repr_html_() and "ljung_box" in str(best.summary(X))
    weights = np.arange(240) < 100
    assert_allclose(model.fit(X, s0__sample_weight=weights)[0].mean_, X[:100].mean())


def test_a_step_that_cannot_be_undone_is_reported():
    with pytest.warns(ReadoutWarning, match="not in the original units"):
        chain(FunctionTransformer(np.log), NaiveForecaster()).fit(traffic())


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (chain(StandardScaler(), Ridge()), "must be a forecaster"),
        (chain(Ridge(), NaiveForecaster()), "must be a transformer"),
        (chain(PolynomialFeatures(), NaiveForecaster()), "no inverse_transform"),
        (chain(make_pipeline(SSATransformer()), NaiveForecaster()), "a step of its own"),
        (ForecastPipeline([NaiveForecaster()]), "pairs"),
        (ForecastPipeline([("a", BoxCox()), ("a", NaiveForecaster())]), "unique"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_steps_are_named(model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(traffic())


@pytest.mark.parametrize(
    ("step", "warning"),
    [
        (SSATransformer(12, 3, causal=False), DataWarning),
        (FunctionTransformer(np.log), ReadoutWarning),
    ],
)
def test_warnings_survive_the_cache(step, warning, tmp_path):
    for _ in range(2):
        with pytest.warns(warning, match="Step 's0'"):
            chain(step, NaiveForecaster(), memory=str(tmp_path)).fit(traffic())


def test_score_samples_is_a_density_in_the_given_units():
    X = traffic_frame()[["a"]]
    scaled = chain(MaxAbsScaler(), WACDRegressor()).fit(X)
    pd.testing.assert_frame_equal(
        scaled.score_samples(X), WACDRegressor().fit(X).score_samples(X), atol=1e-4
    )
    assert not hasattr(chain(NaiveForecaster()), "score_samples")
