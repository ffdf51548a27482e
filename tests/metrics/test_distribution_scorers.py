import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.linear_model import Ridge
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skspacetime import NaiveForecaster, STARIMAForecaster
from skspacetime.metrics import get_scorer, get_scorer_names, mase

X = np.random.default_rng(0).normal(50, 4, (6000, 3))
X[3005, 1] = np.nan
WHITE = STARIMAForecaster(order=(0, 0, 0))


@pytest.mark.parametrize("model", [WHITE, make_pipeline(StandardScaler(), WHITE)])
@pytest.mark.parametrize("with_y", [False, True])
def test_they_equal_the_normal_distributions_closed_forms(model, with_y):
    model.fit(*[X[:3000]] * (1 + with_y))

    def score(name, **options):
        return -get_scorer(name, **options)(model, *[X[3000:]] * (1 + with_y))

    assert score("crps") == pytest.approx(4 / np.sqrt(np.pi), rel=0.02)
    for level in (0.1, 0.5, 0.9):
        assert score("pinball", quantile=level) == pytest.approx(
            4 * norm.pdf(norm.ppf(level)), rel=0.03
        )
    assert score("interval_score", coverage=0.8) == pytest.approx(80 * norm.pdf(1.2816), rel=0.03)
    assert score("coverage") < 0.01


def test_pinball_equals_scikit_learns_and_coverage_counts_misses():
    model, new = NaiveForecaster().fit(X[:100, 0]), 2 * X[100:900, 0] - 50
    expected = mean_pinball_loss(new, model.predict_quantile(new, 0.7), alpha=0.7)
    assert get_scorer("pinball", quantile=0.7)(model, new) == pytest.approx(-expected)
    lower, upper = model.predict_interval(new)
    inside = np.mean((lower <= new) & (new <= upper))
    assert inside < 0.8 and get_scorer("coverage")(model, new) == pytest.approx(inside - 0.95)


def test_a_plain_regressor_has_mase_and_is_told_that_it_has_no_intervals():
    model, y = Ridge().fit(X[:99, :2], X[:99, 2]), X[99:200, 2]
    expected = abs(model.predict(X[99:200, :2]) - y).mean() / abs(y[7:] - y[:-7]).mean()
    assert get_scorer("mase", season=7)(model, X[99:200, :2], y) == pytest.approx(-expected)
    assert "crps" in set(get_scorer_names(distributions=True)) - set(get_scorer_names())
    with pytest.raises(TypeError, match="needs a forecaster with intervals"):
        get_scorer("crps")(model, X[99:200, :2], y)


def test_mase_scales_each_site_by_its_own_history_matched_by_label():
    history = pd.DataFrame({"b": [0, 10, 0], "flat": 1, "a": [0, 1, 0]})
    observed = pd.DataFrame({"a": [1.0], "b": 1, "flat": 1})
    assert mase(observed, observed + 2, history=history) == pytest.approx((2 + 0.2) / 2)
