import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, MaxAbsScaler, StandardScaler

from skspacetime import ForecastPipeline, NaiveForecaster, WACDRegressor
from skspacetime.metrics import get_scorer, get_scorers

SCORER = get_scorer("log_likelihood")


class Normal(BaseEstimator):
    def fit(self, X, y=None):
        self.law_ = stats.norm(np.nanmean(X, axis=0), np.nanstd(X, axis=0))
        return self

    def score_samples(self, X):
        return self.law_.logpdf(X)


@pytest.fixture
def durations():
    values = np.random.default_rng(0).lognormal([3, 6], 0.5, size=(120, 2))
    values[100:, 1] = np.nan
    return pd.DataFrame(values, columns=["north", "south"])


def test_it_is_the_mean_over_events_and_not_a_default(durations):
    model = Normal().fit(durations[:80])
    assert SCORER(model, durations[80:]) == pytest.approx(
        np.nanmean(model.law_.logpdf(durations[80:]))
    )
    assert "log_likelihood" not in get_scorers()


@pytest.mark.parametrize(
    "step", [StandardScaler(), MaxAbsScaler(), FunctionTransformer(lambda X: X / 60)]
)
def test_rescaling_does_not_change_it(durations, step):
    durations.iloc[90, 0] = 0
    plain, scaled = (
        model.fit(durations[:80]) for model in (Normal(), make_pipeline(step, Normal()))
    )
    assert SCORER(scaled, durations[80:]) == pytest.approx(SCORER(plain, durations[80:]), abs=1e-8)


def test_a_normal_on_logs_scores_as_a_lognormal(durations):
    pipeline = make_pipeline(FunctionTransformer(np.log), Normal()).fit(durations)
    logs = np.log(durations)
    law = stats.lognorm(logs.std(ddof=0), scale=np.exp(logs.mean()))
    assert SCORER(pipeline, durations) == pytest.approx(np.nanmean(law.logpdf(durations)), abs=1e-8)


def test_a_search_is_not_won_by_the_smallest_unit(durations):
    steps = [FunctionTransformer(lambda X: X / 1000), FunctionTransformer(np.log)]
    pipeline = make_pipeline(steps[0], Normal())
    search = GridSearchCV(pipeline, {"functiontransformer": steps}, scoring=SCORER).fit(durations)
    assert search.best_index_ == 1
    assert SCORER(search, durations) == SCORER(search.best_estimator_, durations)


def test_a_model_of_whole_rows_is_rescaled_too(durations):
    rows = durations.dropna().to_numpy()
    scaled = make_pipeline(FunctionTransformer(lambda X: X / 60), KernelDensity(bandwidth=1)).fit(
        rows
    )
    assert SCORER(scaled, rows) == pytest.approx(
        SCORER(KernelDensity(bandwidth=60).fit(rows), rows)
    )


@pytest.mark.parametrize("function", [lambda X: X.rolling(3, min_periods=1).mean(), np.ceil])
def test_it_warns_where_the_jacobian_cannot_be_found(durations, function):
    pipeline = make_pipeline(FunctionTransformer(function), Normal()).fit(durations)
    with pytest.warns(UserWarning, match="one to one"):
        assert SCORER(pipeline, durations) == SCORER(pipeline[-1], function(durations))


@pytest.mark.filterwarnings("ignore:.*zero")
@pytest.mark.parametrize("resolution", [None, 1.0])
@pytest.mark.parametrize("kind", [Pipeline, ForecastPipeline])
def test_acd_in_minutes_scores_as_in_seconds(durations, resolution, kind):
    seconds = np.ceil(durations[:100])
    seconds.iloc[[5, 90], 0] = 0
    for run in ("north", "south"):
        seconds[f"{run}_censored"] = 1.0 * (np.arange(100) % 7 == 3)
    unit = np.array([60, 60, 1, 1])
    to_minutes = FunctionTransformer(lambda X: X / unit, lambda X: X * unit, check_inverse=False)
    model = WACDRegressor((0, 0), resolution=resolution and resolution / 60)
    pipeline = kind([("minutes", to_minutes), ("acd", model)]).fit(seconds[:80])
    plain = WACDRegressor((0, 0), resolution=resolution).fit(seconds[:80])
    expected = np.nanmean(plain.score_samples(seconds[80:]))
    assert SCORER(pipeline, seconds[80:]) == pytest.approx(expected, abs=1e-6)


def test_a_model_without_a_likelihood_is_named(durations):
    with pytest.raises(ValueError, match="NaiveForecaster lacks"):
        SCORER(NaiveForecaster().fit(durations), durations)
