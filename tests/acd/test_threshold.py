"""Regimes: their estimates, their number and the test for them."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from skspacetime import ThresholdACD, WACDRegressor
from skspacetime.exceptions import DataWarning
from tests.acd.truth import draw, error_law

TWO = (0.3, 0.2, 0.55, 0.9), (1.5, 0.1, 0.5, 1.6)
# As in Athens, the upper regime has a negative intercept and slopes that sum to more than one.
EXPLOSIVE = (0.6, 0.2, 0.5, 1.0), (-0.4, 0.15, 1.0, 1.5)


def as_rows(model):
    return np.column_stack([model.omega_, model.alpha_, model.beta_, model.shape_])


@pytest.mark.parametrize(
    ("regimes", "threshold", "delay"), [(TWO, 2.0, 1), (TWO, 1.0, 3), (EXPLOSIVE, 4.0, 1)]
)
def test_parameters_and_threshold_are_recovered(regimes, threshold, delay):
    x = draw(8000, regimes, [threshold], delay)
    model = ThresholdACD(delay=delay).fit(x)
    assert model.thresholds_ == pytest.approx([threshold], rel=0.03)
    errors = model.estimates_["std_error"].to_numpy()
    errors = np.column_stack([errors[:6].reshape(2, 3), errors[6:]])
    assert (np.abs(as_rows(model) - regimes) < 3.5 * errors).all()
    assert (model.persistence_[1] > 1) == (regimes is EXPLOSIVE)
    assert_array_equal(model.predict_regime(x)[delay:], x[:-delay] > model.thresholds_[0])
    assert model.score_samples(x).sum() == pytest.approx(model.loglik_)
    assert model.bic_ == pytest.approx(9 * np.log(8000) - 2 * model.loglik_)


def test_a_duration_on_the_threshold_is_in_the_lower_regime():
    counts = np.ceil(draw(1500, TWO, [2.0]))
    model = ThresholdACD(thresholds=[2], resolution=1).fit(counts)
    assert_array_equal(model.predict_regime(counts)[1:], counts[:-1] > 2)
    searched = ThresholdACD(resolution=1).fit(counts)
    assert searched.thresholds_ == [2.5]
    assert_allclose(as_rows(searched), as_rows(model), atol=0.005)


def test_the_search_finds_the_top_of_the_whole_profile():
    x = draw(300, TWO, [2.0])
    ordered = np.sort(x)[31:-31]
    profile = [ThresholdACD(thresholds=[value]).fit(x).loglik_ for value in ordered[::2]]
    assert ThresholdACD().fit(x).loglik_ > max(profile) - 0.01


def test_every_regime_keeps_its_share():
    model = ThresholdACD(3, min_share=0.25).fit(draw(800, TWO, [4.0]))
    assert model.n_regimes_ == 3 and model.regime_shares_.min() >= 0.25


def test_auto_chooses_one_regime_where_there_is_one():
    samples = [draw(n, seed=seed) for n in (100, 1000) for seed in range(20)]
    assert np.mean([ThresholdACD("auto").fit(x).n_regimes_ == 1 for x in samples]) >= 0.9
    plain = WACDRegressor().fit(samples[-1])
    assert ThresholdACD(1).fit(samples[-1]).loglik_ == pytest.approx(plain.loglik_)


def test_auto_adds_the_regimes_that_there_are():
    assert ThresholdACD("auto").fit(draw(3000, TWO, [2.0])).n_regimes_ == 2
    x = draw(4000, [*TWO, (0.2, 0.1, 0.4, 3.0)], [1.0, 3.0])
    assert ThresholdACD("auto").fit(x).thresholds_ == pytest.approx([1, 3], rel=0.03)
    assert ThresholdACD("auto", max_regimes=2).fit(x).n_regimes_ == 2


def test_psi_stays_positive_and_finite_on_any_new_data():
    x = draw(4000, [(-0.05, 0.4, 0.8, 1.5), (1.0, 0.1, 0.5, 1.5)], [2.0], seed=2)
    falling = ThresholdACD(thresholds=[2]).fit(x)
    assert falling.omega_[0] < 0
    lowest = falling.predict(x).min()
    assert lowest / 2 <= falling.predict(np.zeros(500)).min() < lowest
    rising = ThresholdACD(thresholds=[4]).fit(draw(4000, [TWO[0], (-1, 0.1, 1.2, 1.5)], [4.0]))
    assert rising.beta_[1] > 1
    for new in (np.full(20_000, 50.0), np.full(9, 1e99), np.r_[50, np.full(5000, np.nan)]):
        predicted = rising.predict(new)
        assert (predicted > 0).all() and np.isfinite(predicted).all()
    assert predicted.max() < 100


def test_small_samples_do_not_explode_on_new_data():
    for seed in range(12):
        x = draw(650, [(0.3, 0.15, 0.75, 1.0)], seed=seed)
        assert ThresholdACD().fit(x[:150]).predict(x[150:]).max() < 100 * x.mean()


def test_hazard_by_regime():
    x = draw(2000, TWO, [2.0])
    model, times = ThresholdACD(thresholds=[2]).fit(x), np.array([0.5, 1, 4])
    hazard, psi, regime = model.regime_hazard(times), model.predict(x), model.predict_regime(x)
    for j in (0, 1):
        law, mean = error_law("weibull", model.shape_[j]), psi[regime == j].mean()
        assert_allclose(hazard[j], law.pdf(times / mean) / law.sf(times / mean) / mean)
    assert hazard[0].is_monotonic_decreasing and hazard[1].is_monotonic_increasing
    following = model.regime_hazard(times, expected=model.forecast(1)[0])[int(x[-1] > 2)]
    assert_allclose(model.hazard(times), following)


def test_the_bootstrap_rejects_two_regimes_and_is_seeded(capsys):
    x = draw(400, TWO, [2.0])
    result = ThresholdACD().bootstrap_test(x, 19, progress=True)
    assert result.pvalue == 0.05 and "19/19" in capsys.readouterr().err
    gain = ThresholdACD().fit(x).loglik_ - WACDRegressor().fit(x).loglik_
    assert result.statistic == pytest.approx(2 * gain, abs=1e-3)
    X = pd.DataFrame({"x": np.ceil(draw(300)), "censored": np.arange(300) % 9 == 0})
    model = ThresholdACD(resolution=1)
    serial = model.bootstrap_test(X, 9, random_state=1)
    with parallel_config("threading"):
        assert serial == model.bootstrap_test(X, 9, random_state=1, n_jobs=2)
    assert serial.pvalue > 0.1
    assert not hasattr(model, "n_features_in_")


def test_the_bootstrap_holds_its_level():
    model = ThresholdACD(thresholds=[2.5], order=(1, 0))
    samples = [draw(200, [(2, 0.3, 0, 1.3)], seed=seed) for seed in range(50)]
    pvalues = [model.bootstrap_test(x, 9, random_state=k).pvalue for k, x in enumerate(samples)]
    assert 0.43 < np.mean(pvalues) < 0.67 and np.mean(np.array(pvalues) <= 0.1) < 0.22


def test_too_few_distinct_durations_give_fewer_regimes():
    with pytest.warns(DataWarning, match="1 regime"):
        assert ThresholdACD(resolution=1).fit([1] * 40 + [2, 1, 3]).n_regimes_ == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_regimes": "many"}, "n_regimes"),
        ({"n_regimes": 10**9}, "n_regimes"),
        ({"delay": 0}, "delay"),
        ({"delay": 10**9}, "delay"),
        ({"thresholds": [3, 2]}, "increasing"),
        ({"thresholds": [np.nan]}, "thresholds"),
        ({"thresholds": [900]}, "regime 1 with 0 events"),
        ({"n_regimes": 3, "min_share": 0.4}, "cannot each hold"),
        ({"criterion": "r2"}, "criterion"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        ThresholdACD(**settings).fit(draw(100))
