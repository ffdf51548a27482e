"""Estimation with one regime."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler

from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor
from skspacetime.exceptions import DataWarning, InstabilityWarning
from skspacetime.metrics import get_scorer
from tests.acd.truth import censor, draw, error_law, expectations

TRUE = [0.3, 0.15, 0.75, 1.4]
SHAPES = {
    "exponential": 1,
    "weibull": 0.7,
    "gamma": 2.5,
    "gengamma": (3, 0.6),
    "loglogistic": 3,
    "burr": (1.5, 0.3),
}


def assert_recovers(model, truth):
    table = model.estimates_
    assert (np.abs(table["estimate"] - truth) < 3.5 * table["std_error"]).all(), table


@pytest.mark.parametrize("form", ["linear", "log"])
@pytest.mark.parametrize("distribution", SHAPES)
def test_parameters_are_recovered_and_the_likelihood_is_scipys(distribution, form):
    x, level = [], 1.0
    for error in error_law(distribution, SHAPES[distribution]).rvs(4000, random_state=3):
        x.append(error * (np.exp(level) if form == "log" else level))
        level = 0.3 + 0.15 * (np.log(error) if form == "log" else x[-1]) + 0.75 * level
    model = ACDRegressor(distribution=distribution, form=form).fit(x)
    assert_recovers(model, np.r_[TRUE[:3], SHAPES[distribution]][: len(model.estimates_)])
    psi = expectations(x, np.mean(x), model.omega_, model.alpha_, model.beta_, form == "log")
    each = error_law(distribution, model.shape_).logpdf(x / psi) - np.log(psi)
    assert_allclose(model.predict(x), psi)
    assert_allclose(model.score_samples(x), each, atol=1e-9)
    assert model.loglik_ == pytest.approx(each.sum())
    assert model.persistence_ == pytest.approx(model.beta_[0] + model.alpha_[0] * (form != "log"))


@pytest.mark.parametrize("order", [(1, 0), (2, 1), (1, 2), (3, 3)])
@pytest.mark.parametrize("form", ["linear", "log"])
def test_other_orders_follow_the_recursion(order, form):
    x = draw(1500)
    model = WACDRegressor(order, form=form).fit(x)
    psi = expectations(x, x.mean(), model.omega_, model.alpha_, model.beta_, form == "log")
    assert_allclose(model.predict(x), psi)
    nested = WACDRegressor((1, min(order[1], 1)), form=form).fit(x)
    assert model.loglik_ >= nested.loglik_ - 1e-4


def test_the_static_model_is_scipys_censored_fit():
    X = censor(4 * np.random.default_rng(0).weibull(1.5, 500), 8)
    model = WACDRegressor((0, 0)).fit(X)
    data = stats.CensoredData.right_censored(X["x"], X["censored"])
    expected = stats.weibull_min(*stats.weibull_min.fit(data, floc=0))
    assert_allclose([model.shape_, model.omega_], [expected.args[0], expected.mean()], rtol=1e-4)
    each = np.where(X["censored"], expected.logsf(X["x"]), expected.logpdf(X["x"]))
    assert_allclose(model.score_samples(X)["x"], each, atol=1e-3)


def test_robust_errors_hold_when_the_distribution_is_wrong():
    samples = [draw(1500, [(0.3, 0.15, 0.6, 2.5)], seed=seed) for seed in range(60)]
    fits = [ACDRegressor((1, 0), "exponential").fit(x).estimates_.iloc[1] for x in samples]
    table = pd.DataFrame(fits)
    assert table["robust_std_error"].mean() == pytest.approx(table["estimate"].std(), rel=0.25)
    assert table["std_error"].mean() > 2 * table["estimate"].std()


def test_whole_periods_need_the_interval_likelihood():
    counts = np.ceil(draw(6000, [(0.25, 0.15, 0.75, 0.9)]))
    model = WACDRegressor(resolution=1).fit(counts)
    assert_recovers(model, [0.25, 0.15, 0.75, 0.9])
    assert abs(model.shape_ - 0.9) < 0.03 and WACDRegressor().fit(counts).shape_ > 1.2
    law, psi = error_law("weibull", model.shape_), model.predict(counts)
    chance = law.cdf(counts / psi) - law.cdf((counts - 1) / psi)
    assert_allclose(model.score_samples(counts), np.log(chance))
    minutes = WACDRegressor(resolution=1.5).fit(1.5 * counts)
    assert minutes.loglik_ == pytest.approx(model.loglik_)
    assert (model.summary().tests["pvalue"] > 0.01).all()


def test_a_fine_resolution_approaches_the_exact_likelihood():
    x = draw(500)
    exact = WACDRegressor().fit(x)
    for resolution in (1e-4, 1e-12):
        model = WACDRegressor(resolution=resolution).fit(x)
        assert_allclose(model.estimates_, exact.estimates_, rtol=5e-3)
        assert model.loglik_ - 500 * np.log(resolution) == pytest.approx(exact.loglik_, abs=0.1)


def test_censoring_is_undone():
    X = censor(draw(8000), 7)
    assert X["censored"].mean() > 0.3
    model = WACDRegressor().fit(X)
    assert_recovers(model, TRUE)
    assert model.predict(X)["x"].mean() == pytest.approx(3, rel=0.06)
    assert WACDRegressor().fit(X["x"]).predict(X["x"]).mean() < 2.4
    assert model.score_samples(X)["x"].sum() == pytest.approx(model.loglik_)
    assert (model.summary().tests["pvalue"] > 0.01).all()
    assert_array_equal(model.residuals(X)["x"].isna(), X["censored"])


@pytest.mark.parametrize("form", ["linear", "log"])
@pytest.mark.parametrize("distribution", ["weibull", "gamma", "burr"])
@pytest.mark.parametrize("bound", [0.0, 0.4, 3.0, 12.0])
def test_a_censored_duration_feeds_back_its_conditional_mean(distribution, form, bound):
    X = pd.DataFrame({"x": draw(800), "censored": 0})
    model = ACDRegressor(distribution=distribution, form=form).fit(X)
    psi, after = model.predict(pd.DataFrame({"x": [bound, 1], "censored": [1, 0]}))["x"]
    link = np.log if form == "log" else lambda value: value
    fed = error_law(distribution, model.shape_).expect(link, lb=bound / psi, conditional=True)
    fed *= 1 if form == "log" else psi
    expected = model.omega_ + model.alpha_[0] * fed + model.beta_[0] * link(psi)
    assert link(after) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("form", ["linear", "log"])
def test_zeros_are_shorter_than_the_smallest_positive_duration(form):
    x = draw(3000, [(0.3, 0.15, 0.75, 0.8)])
    x[x < 0.2] = 0
    with pytest.warns(DataWarning, match=f"{(x == 0).sum()} durations are zero"):
        model = WACDRegressor(form=form).fit(x)
    assert model.shape_ == pytest.approx(0.8, abs=0.04)
    expected = error_law("weibull", model.shape_).logcdf(x[x > 0].min() / model.predict(x))
    assert_allclose(model.score_samples(x)[x == 0], expected[x == 0])


def test_runs_are_independent_and_padding_changes_nothing():
    runs = [draw(n, seed=n) for n in (400, 250, 30)]
    below = pd.DataFrame(dict(enumerate(map(pd.Series, runs))))
    above = below.apply(lambda column: column.shift(column.isna().sum()))
    model, other = WACDRegressor().fit(below), WACDRegressor().fit(above)
    assert_allclose(other.estimates_, model.estimates_)
    assert_allclose(other.forecast(2), model.forecast(2))
    assert model.n_events_ == 680
    assert_array_equal(model.score_samples(below).isna(), below.isna())
    start, fitted = np.concatenate(runs).mean(), (model.omega_, model.alpha_, model.beta_)
    for k, run in enumerate(runs):
        psi = expectations([*run, 1], start, *fitted)
        assert_allclose(model.predict(below)[k][: len(run)], psi[:-1])
        assert model.forecast(1)[k].item() == pytest.approx(psi[-1])


def test_nan_between_events_is_bridged_unless_its_flag_is_nan_too():
    model = WACDRegressor().fit(pd.DataFrame({"x": draw(500), "censored": 0}))
    bridged = model.predict(pd.DataFrame({"x": [9, np.nan, 1], "censored": 0}))["x"]
    assert bridged[2] == pytest.approx(model.omega_ + model.persistence_ * bridged[1])
    padded = pd.DataFrame({"x": [9, np.nan, 1], "censored": [0, np.nan, 0]})
    assert_allclose(model.predict(padded)["x"], bridged[[0, 1, 1]])


def with_covariate(n=3000):
    z = np.random.default_rng(5).normal(2000, 3, (n, 2))
    x = np.column_stack([draw(n), draw(n, seed=1)]) * np.exp(0.1 * (z - z.mean()))
    return pd.DataFrame(
        np.hstack([x, z, 0 * x]), columns=["a", "b", "a_z", "b_z", "a_censored", "b_censored"]
    )


def test_covariates_are_recovered_however_they_are_named():
    X = with_covariate()
    model = WACDRegressor(exog=["z"]).fit(X)
    assert_recovers(model, [*TRUE[:3], 0.1, TRUE[3]])
    by_position = WACDRegressor(exog=[[2, 3]], censored=[4, 5]).fit(X.to_numpy())
    assert_allclose(by_position.estimates_, model.estimates_)
    future = X[["a_z", "b_z"]][:2]
    forecast = model.forecast(2, exog=future)
    assert_allclose(by_position.forecast(2, exog=future.to_numpy()), forecast)
    assert_allclose(model.forecast(2, exog=future + 1), forecast * np.exp(model.exog_coef_[0]))
    assert_allclose(model.predict(X[:1].assign(a=1.0)), forecast[:1])
    assert np.isfinite(model.predict(X[:9].assign(a_z=1e90, b_z=np.nan))).all(axis=None)
    with pytest.raises(ValueError, match="has covariates"):
        model.forecast(2)


def test_a_constant_covariate_has_no_effect():
    x = draw(500)
    model = WACDRegressor(exog=["z"]).fit(pd.DataFrame({"x": x, "z": 7.0}))
    assert model.exog_coef_ == 0 and np.isnan(model.estimates_["std_error"]["exog[z]"])
    assert model.loglik_ == pytest.approx(WACDRegressor().fit(x).loglik_)


def test_flags_travel_through_a_search_and_a_pipeline():
    X = censor(draw(1500), 7)
    scorer, cv = get_scorer("log_likelihood"), TimeSeriesSplit(3)
    grid = {"model": [WACDRegressor((0, 0)), WACDRegressor()]}
    search = GridSearchCV(make_pipeline(WACDRegressor()), {}, scoring=scorer, cv=cv)
    search.set_params(estimator__steps=[("model", WACDRegressor())], param_grid=grid).fit(X)
    assert search.best_params_["model"].order == (1, 1)
    folds = [
        WACDRegressor().fit(X.iloc[train]).score_samples(X.iloc[test])["x"].mean()
        for train, test in cv.split(X)
    ]
    assert search.best_score_ == pytest.approx(np.mean(folds))
    scaled = make_pipeline(MaxAbsScaler(), WACDRegressor(censored=[1])).fit(X, X["x"])
    assert_allclose(scaled.predict(X), WACDRegressor().fit(X).predict(X)["x"], rtol=1e-6)
    assert list(WACDRegressor().fit(X, X).forecast(2)) == ["x", "censored"]


@pytest.mark.parametrize("estimator", [WACDRegressor(form="log", horizon=3), ThresholdACD()])
def test_updates_in_chunks_equal_one_pass_with_flags_and_padding(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": draw(460), "b": draw(460, seed=1)})
    X[["a_censored", "b_censored"]] = 1.0 * (rng.random((460, 2)) < 0.2)
    X.loc[rng.random(460) < 0.3, "a"] = np.nan
    X.loc[rng.random(460) < 0.3, ["b", "b_censored"]] = np.nan
    one_pass = estimator.fit(X[:400]).predict(X[400:])
    for row in range(400, 460):
        assert_allclose(estimator.predict(X[row : row + 1]), one_pass.loc[[row]])
        estimator.update(X[row : row + 1])


def test_independent_durations_give_no_trend():
    for seed in range(12):
        x = np.random.default_rng(seed).exponential(size=150)
        model = WACDRegressor().fit(x)
        assert model.alpha_[0] > 0 or model.beta_[0] == 0
        assert model.loglik_ > WACDRegressor((0, 0)).fit(x).loglik_ - 0.01


def test_doubtful_fits_warn(monkeypatch):
    with pytest.warns(DataWarning, match="All durations are equal"):
        assert_allclose(WACDRegressor().fit([4.0] * 30).forecast(2), 4)
    with pytest.warns(InstabilityWarning, match="persistence"):
        WACDRegressor().fit(draw(300) * 1.03 ** np.arange(300))
    monkeypatch.setattr("skspacetime.acd._estimation._MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning):
        WACDRegressor().fit(draw(3000))


@pytest.mark.parametrize(
    ("settings", "X", "message"),
    [
        ({}, [1, 2, -3, 4, 5, 6], "Negative values.*row 2"),
        ({}, [0] * 9, "no positive duration"),
        ({}, [1, 2, 3], "Too few rows"),
        ({"order": (10**9, 1)}, None, "order"),
        ({"order": 1}, None, "pair"),
        ({"order": (0, 1)}, None, "static"),
        ({"horizon": 10**9}, None, "horizon"),
        ({"distribution": "normal"}, None, "distribution must be one of"),
        ({"form": "sqrt"}, None, "form must be"),
        ({"resolution": 0}, None, "resolution"),
        ({"resolution": 90}, None, "exceeds every duration"),
        ({"censored": "flag"}, None, "not a column"),
        ({"censored": np.zeros(50, bool)}, None, "not hold their values"),
        ({"censored": [2]}, np.ones((9, 3)), "1 column.* for 2 runs"),
        ({"censored": [1], "exog": [1]}, np.ones((9, 2)), "twice"),
        ({}, pd.DataFrame({"x": range(9), "censored": 1}), "all are zero or censored"),
        ({}, pd.DataFrame({"x": 1, "censored": [0, None]}), "flag of column 'x' is nan in row 1"),
        ({}, pd.DataFrame({"a": range(9), "b": 1, "a_censored": 0}), "lacks.*b_censored"),
    ],
)
def test_bad_input_is_named(settings, X, message):
    with pytest.raises(ValueError, match=message):
        ACDRegressor(**settings).fit(draw(50) if X is None else X)
