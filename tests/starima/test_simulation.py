"""Against processes whose parameters are known."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from skspacetime import STARIMAForecaster
from skspacetime.datasets import make_starima
from skspacetime.exceptions import DataWarning, InstabilityWarning
from skspacetime.spatial import hexagonal_weights, ring_weights, square_weights
from skspacetime.starima import portmanteau_test, stacf, stpacf
from skspacetime.starima._process import kernels as kernels
from skspacetime.starima._process.operators import flatten, forecast_pieces
from skspacetime.starima._process.stability import is_stable
from skspacetime.starima._process.terms import Term
from skspacetime.starima._process.variance import forecast_variances

W, W2 = square_weights(6, 6), square_weights(6, 6, order=2)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    ("truth", "params"),
    [
        ({"ar": [[0.4, 0.2, 0.1], [-0.2, 0.1, 0]]}, {"order": (2, 0, 0), "spatial_order": [2, 1]}),
        ({"ar": [[0.5, 0.2]], "ma": [[0.3, -0.2]]}, {"order": (1, 0, 1)}),
        ({"ma": [[0.4, 0.3]], "d": 1}, {"order": (0, 1, 1)}),
        (
            {"ar": [[0.4, 0.2]], "seasonal_ar": [[0.3, 0.2]], "period": 6},
            {"seasonal_order": (1, 0, 0, 6)},
        ),
    ],
)
def test_recovers_parameters(truth, params, missing):
    X = make_starima([W, W2], 1500, random_state=0, **truth)
    X = X.mask(np.random.default_rng(0).random(X.shape) < missing)
    model = STARIMAForecaster([W, W2], **params).fit(X)
    for kind in {"ar", "ma", "seasonal_ar"} & set(truth):
        assert_allclose(getattr(model, f"{kind}_"), truth[kind], atol=0.05 if missing else 0.03)


def test_recovers_seasonal_ma_drift_and_site_variances():
    sigma, drift = np.linspace(1, 3, 36), np.linspace(-1, 1, 36)
    truth = {"ma": [[0.3, 0.2]], "seasonal_ma": [[-0.5, 0.2]], "seasonal_d": 1, "period": 5}
    X = make_starima(W, 3000, sigma=sigma, mean=drift, random_state=0, **truth)
    model = STARIMAForecaster(W, (0, 0, 1), seasonal_order=(0, 1, 1, 5), drift=True).fit(X)
    assert_allclose(model.ma_, truth["ma"], atol=0.02)
    assert_allclose(model.seasonal_ma_, truth["seasonal_ma"], atol=0.02)
    assert_allclose(model.drift_, drift, atol=0.15)
    assert_allclose(np.sqrt(model.site_sigma2_), sigma, rtol=0.05)
    assert_allclose((model.forecast(500).diff(5).iloc[-1]), model.drift_, atol=1e-6)


def test_standard_errors_match_the_spread_of_estimates():
    sigma, fits = np.geomspace(1, 10, 36), []
    for seed in range(120):
        X = make_starima(W, 120, ar=[[0.5, 0.2]], ma=[[0.3, 0]], sigma=sigma, random_state=seed)
        fits.append(STARIMAForecaster(W, (1, 0, 1)).fit(X).summary().estimates)
    spread = np.std([fit["estimate"] for fit in fits], axis=0)
    assert_allclose(np.mean([fit["std_error"] for fit in fits], axis=0), spread, rtol=0.2)


@pytest.mark.parametrize("d", [0, 1])
def test_intervals_cover_at_every_step_and_site_size(d):
    sigma = np.geomspace(1, 10, 36)
    truth = {"ar": [[0.4, 0.3]], "ma": [[0.3, 0.1]], "d": d}
    X = make_starima(W, 4000, sigma=sigma, random_state=0, **truth).to_numpy()
    model, inside = STARIMAForecaster(W, (1, d, 1)).fit(X[:1000]), []
    for origin in range(1000, 4000, 10):
        (lower, upper), actual = model.forecast_interval(10), X[origin : origin + 10]
        inside.append((lower <= actual) & (actual <= upper))
        model.update(actual)
    assert_allclose(np.mean(inside, axis=(0, 2)), 0.95, atol=0.02)
    assert_allclose(np.mean(inside, axis=(0, 1)).reshape(4, 9).mean(axis=1), 0.95, atol=0.02)


def test_simulated_paths_are_seeded_and_fill_the_intervals():
    X = make_starima(W, 500, ar=[[0.4, 0.3]], ma=[[0.3, 0]], random_state=0).to_numpy()
    model = STARIMAForecaster(W, (1, 0, 1)).fit(X)
    paths = model.simulate(5, 2000, random_state=0)
    assert_array_equal(paths[:3], model.simulate(5, 3, random_state=0))
    assert_allclose(paths.mean(axis=0), model.forecast(5), atol=0.15)
    lower, upper = model.forecast_interval(5, 0.8)
    assert_allclose(((lower < paths) & (paths < upper)).mean(axis=(0, 2)), 0.8, atol=0.01)


@pytest.mark.parametrize(
    "mask",
    [[[1, 1], [0, 1], [0, 1]], [[1, 1], [1, 1]], [[1, 1], [1, 0]]],
    ids=["equation 11", "equation 12", "equation 13"],
)
def test_masks_equal_least_squares_on_those_terms(mask):
    X = make_starima(W, 200, ar=[[0.3, 0.2]], d=1, random_state=0).to_numpy()
    p, changes = len(mask), np.diff(X, axis=0)
    lagged = [changes, (W @ changes.T).T]
    columns = [lagged[s][p - k - 1 : -k - 1].ravel() for k, s in np.argwhere(mask)]
    expected = np.linalg.lstsq(np.column_stack(columns), changes[p:].ravel(), rcond=None)[0]
    model = STARIMAForecaster(W, (p, 1, 0), ar_mask=mask).fit(X)
    assert_allclose(model.ar_[np.array(mask, bool)], expected, rtol=1e-9)
    assert not model.ar_[~np.array(mask, bool)].any()


def test_predict_at_a_horizon_is_the_forecast_from_each_origin():
    X = make_starima(W, 130, ar=[[0.4, 0.3]], ma=[[0.3, 0.2], [0.2, 0]], d=1, random_state=0)
    X.iloc[[104, 110], :5] = np.nan
    model = STARIMAForecaster(W, (1, 1, 2), horizon=4).fit(X[:100])
    predicted, (_, upper) = model.predict(X[100:]), model.predict_interval(X[100:])
    for origin in range(100, 126):
        assert_allclose(model.forecast(4).iloc[-1], predicted.loc[origin + 3], atol=1e-9)
        assert_allclose(model.forecast_interval(4)[1].iloc[-1], upper.loc[origin + 3], atol=1e-9)
        model.update(X[origin : origin + 1])


@given(st.lists(st.floats(-0.9, 0.9), min_size=4, max_size=4), st.sampled_from([5, 200]))
def test_stationarity_agrees_with_the_roots(coefs, n_sites):
    ring = ring_weights(n_sites, directed=True)
    a, b, c, d = coefs
    eigenvalues = np.exp(2j * np.pi * np.arange(n_sites) / n_sites)
    radius = max(abs(np.roots([1, -a - b * w, -c - d * w])).max() for w in eigenvalues)
    terms = [Term("ar", lag, space) for lag in (1, 2) for space in (0, 1)]
    verdict = is_stable(terms, np.array(coefs), [ring], np.ones(n_sites, bool), ma=False)
    assert verdict == (radius < 1) or abs(radius - 1) < 0.01


def test_explosive_and_unfinished_fits_warn():
    growing = 1.1 ** np.arange(100)[:, None] * np.random.default_rng(0).uniform(1, 1.01, (100, 36))
    with pytest.warns(InstabilityWarning, match="not stationary"):
        model = STARIMAForecaster(W).fit(growing)
    with pytest.warns(InstabilityWarning, match="overflowed"):
        assert np.isfinite(model.forecast(10_000)).all()
    X = make_starima(W, 200, ar=[[0.5, 0.2]], ma=[[0.5, 0.2]], random_state=0)
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        STARIMAForecaster(W, (1, 0, 1), max_iter=1).fit(X)


def test_labelled_weights_are_aligned_even_behind_a_scaler():
    ring = ring_weights(5, directed=True)
    X = make_starima(ring, 300, ar=[[0.3, 0.5]], random_state=0).set_axis(list("12345"), axis=1)
    labelled = pd.DataFrame(ring.toarray(), range(1, 6), range(1, 6))
    shuffled = labelled.loc[[3, 1, 5, 2, 4], [3, 1, 5, 2, 4]]
    expected = STARIMAForecaster(ring).fit(X).ar_
    assert_allclose(STARIMAForecaster(shuffled).fit(X).ar_, expected)
    assert_allclose(STARIMAForecaster(shuffled).fit(X.to_numpy(), X).ar_, expected)
    with pytest.warns(DataWarning, match="matched by position"):
        STARIMAForecaster(shuffled).fit(X.to_numpy())
    with pytest.raises(ValueError, match="'x'"):
        STARIMAForecaster(shuffled).fit(X.rename(columns={"2": "x"}))


def test_a_site_without_neighbours_follows_only_itself():
    weights = ring_weights(5).toarray()
    weights[0] = 0
    X = make_starima(weights, 300, ar=[[0.3, 0.5]], random_state=0).to_numpy()
    model = STARIMAForecaster(weights).fit(X)
    expected = model.mean_[0] + model.ar_[0, 0] * (X[-1, 0] - model.mean_[0])
    assert model.forecast(1)[0, 0] == pytest.approx(expected)


def test_a_large_network_stays_sparse():
    weights = hexagonal_weights(80, 80)
    X = make_starima(weights, 60, ar=[[0.4, 0.3]], random_state=0).to_numpy()
    STARIMAForecaster(W, (1, 0, 1)).fit(X[:, :36])
    tracemalloc.start()
    STARIMAForecaster(weights, (1, 0, 1)).fit(X).forecast_interval(5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6400**2 * 8 / 5


def test_sparse_variances_equal_dense_matrix_powers():
    weights, variance = square_weights(28, 28), np.geomspace(1, 9, 784)
    terms, coefs = [Term("ar", 1, 0), Term("ar", 1, 1)], np.array([0.5, 0.45])
    operator = flatten([forecast_pieces(terms, coefs, [weights], np.ones(1))], 784)
    step = 0.5 * np.eye(784) + 0.45 * weights.toarray()
    expected = np.cumsum(
        [np.linalg.matrix_power(step, j) ** 2 @ variance for j in range(8)], axis=0
    )
    assert_allclose(forecast_variances(operator, variance, 8), expected, rtol=1e-3)


def test_kernels_equal_their_python_twins(monkeypatch):
    ring = ring_weights(4)
    X = make_starima(ring, 70, ar=[[0.4, 0.2]], ma=[[0.3, 0]], random_state=0).to_numpy(copy=True)
    X[[20, 65], 1] = np.nan

    def answers():
        model = STARIMAForecaster(ring, (1, 0, 1), intervals="calibrated").fit(X[:60])
        return model.predict_interval(X[60:])

    compiled = answers()
    for kernel in vars(kernels).values():
        if hasattr(kernel, "python"):
            monkeypatch.setattr(kernel, "_compiled", kernel.python)
    assert_allclose(answers(), compiled, rtol=1e-8)


def test_correlogram_bands_hold_white_noise():
    noise = [make_starima(W, 150, random_state=seed) for seed in range(40)]
    for function in (stacf, stpacf):
        outside = np.mean([function(X, W).significant for X in noise], axis=(0, 1))
        assert_allclose(outside, 0.05, atol=0.03)
    cut_off = stpacf(make_starima(W, 600, ar=[[0.4, 0.3]], random_state=0), W, 4).values
    assert (cut_off[0] > 0.25).all() and (abs(cut_off[1:]) < 0.04).all()


def test_portmanteau_keeps_its_level_under_shared_shocks_and_has_power():
    rng = np.random.default_rng(0)
    noise = (rng.normal(size=(200, 36)) + rng.normal(size=(200, 1)) for _ in range(600))
    assert np.mean([portmanteau_test(X, W, 5).pvalue < 0.05 for X in noise]) <= 0.065
    spatial_only = make_starima(W, 200, ar=[[0, 0.2]], random_state=0)
    assert portmanteau_test(spatial_only, W, 5).pvalue < 1e-4
    assert STARIMAForecaster(W).fit(spatial_only).summary().tests["pvalue"].item() > 0.05


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"order": (1, 0)}, r"order must be \(p, d, q\)"),
        ({"order": (60, 0, 0)}, "Too few rows"),
        ({"spatial_order": 2}, "needs 2 weight matrices"),
        ({"order": (2, 0, 0), "spatial_order": [1]}, "one for each of 2 time lags"),
        ({"ar_mask": [[1, 1, 1]]}, "ar_mask has 3 spatial lags"),
        ({"seasonal_order": (1, 0, 0, 1)}, "period s"),
        ({"drift": True}, "needs differencing"),
        ({"extra_terms": ["magic"]}, "extra_terms"),
        ({"bounds": (1, 0)}, "lower bound"),
        ({"exog": ["rain"]}, "'rain'"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        STARIMAForecaster(W, **params).fit(make_starima(W, 50, random_state=0))


@pytest.mark.parametrize("ma", [[0.3, 0.1], [-0.6, -0.38]])
def test_the_first_order_kernel_equals_the_general_one(ma, monkeypatch):
    weights = square_weights(9, 9)
    X = make_starima(weights, 1200, ar=[[0.5, 0.3]], ma=[ma], mean=50, random_state=0)
    quick = STARIMAForecaster(weights, (1, 0, 1)).fit(X)
    monkeypatch.setattr("skspacetime.starima._fitting.moments._FIRST_ORDER", [])
    general = STARIMAForecaster(weights, (1, 0, 1)).fit(X)
    for name in ("ar_", "ma_", "ar_se_", "ma_se_", "loglik_"):
        np.testing.assert_allclose(getattr(quick, name), getattr(general, name), rtol=1e-8)
