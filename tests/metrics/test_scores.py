import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from skspacetime.metrics import BestPassing, get_scorer_names, score_forecast

NAMES = [name for name in get_scorer_names() if name != "log_likelihood"]


@pytest.fixture(scope="module")
def forecasts():
    rng = np.random.default_rng(0)
    observed = 100 + rng.normal(size=(240, 20)).cumsum(axis=0)
    good = observed + rng.normal(0, 0.5, observed.shape)
    drift = np.linspace(0, 1, 240)[:, None] ** 2 + np.arange(240)[:, None] % 60 / 10
    bad = 99 + rng.normal(0, 0.1, observed.shape) - 9 * drift
    return observed, good, bad


@pytest.mark.parametrize("measure", ["effect", "pvalue", "pass_rate"])
def test_greater_is_better_for_every_name(forecasts, measure):
    observed, good, bad = forecasts
    better, worse = (score_forecast(observed, said, NAMES, measure=measure) for said in (good, bad))
    assert [name for name in NAMES if name != "siegel_tukey" and better[name] <= worse[name]] == []
    flat = np.broadcast_to(np.median(observed, axis=0), observed.shape)
    spread = score_forecast(observed, flat, "siegel_tukey", measure=measure)
    assert better["siegel_tukey"] > spread["siegel_tukey"]


def test_nothing_beats_a_perfect_forecast(forecasts):
    scores = score_forecast(forecasts[0], forecasts[0], NAMES)
    skill = {
        name for name in NAMES if name.startswith(("rank_corr", "direction", "pesaran", "beats"))
    }
    assert scores == pytest.approx({name: float(name in skill) for name in NAMES})


def test_opposite_biases_at_two_sites_do_not_cancel():
    observed = np.zeros((30, 2))
    assert score_forecast(observed, observed + np.array([1, -1]), "sign") == {"sign": -1}


def test_pass_rate_counts_days_and_leaves_out_a_stub():
    index = pd.date_range("2024-03-28 21:00", periods=3 + 24 * 5, freq="h", tz="Europe/London")
    errors = pd.DataFrame(np.random.default_rng(1).normal(0.5, size=(len(index), 4)), index)
    days = [day for _, day in errors.groupby(index.date) if len(day) > 12]
    pvalues = np.array([binomtest(k, len(day)).pvalue for day in days for k in (day > 0).sum()])
    found = score_forecast(errors, 0 * errors, "sign", measure="pass_rate", alpha=0.1)["sign"]
    assert 0 < found == np.mean(pvalues > 0.1) < 1
    found = score_forecast(errors, 0 * errors, "sign", measure="pvalue", blocks=index.date)["sign"]
    assert found == pytest.approx(pvalues.mean())


def test_direction_does_not_pass_when_its_trials_are_dependent():
    observed = np.arange(60.0)
    forecast = np.minimum(observed, 90 - observed)
    assert score_forecast(observed, forecast, "direction", measure="pvalue")["direction"] > 0.99
    assert score_forecast(observed, forecast, "direction", measure="pass_rate")["direction"] == 0


@pytest.mark.parametrize("measure", ["effect", "pvalue", "pass_rate"])
def test_an_empty_site_is_left_out(forecasts, measure):
    observed, good = forecasts[0][:, :3].copy(), forecasts[1][:, :3]
    observed[:, 2] = np.nan
    expected = score_forecast(observed[:, :2], good[:, :2], measure=measure)
    assert score_forecast(observed, good, measure=measure) == pytest.approx(expected)
    nothing = score_forecast(observed[:, 2], good[:, 2], measure=measure)
    assert np.isnan(list(nothing.values())).all()


@pytest.mark.parametrize(
    ("names", "message"), [("mse", "must be one of"), ([], "No score"), ("log_likelihood", "model")]
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(ValueError, match=message):
        score_forecast([1, 2], [1, 2], names)


RESULTS = {
    "mean_test_mae": [-1, -2, -3, np.nan],
    "mean_test_sign": [-0.5, -0.05, -0.01, 0],
    "mean_test_direction": [0.0, 0.05, 0.3, 1],
}


def test_best_passing_takes_the_lowest_error_that_passes():
    assert BestPassing("sign")(RESULTS) == 1
    assert pickle.loads(pickle.dumps(BestPassing(["sign", "direction"])))(RESULTS) == 2
    assert BestPassing({"sign": -0.6})(RESULTS) == 0
    pvalues = RESULTS | {"mean_test_sign": [0.01, 0.07, 0.6, 1]}
    assert BestPassing("sign", measure="pvalue")(pvalues) == 1
    assert BestPassing("sign", measure="pass_rate")(pvalues) == 2


def test_best_passing_warns_when_none_passes():
    with pytest.warns(UserWarning, match="fail only 1"):
        assert BestPassing({"sign": -0.1, "direction": 0.9})(RESULTS) == 1


def test_best_passing_names_a_mismatch_with_the_scorers():
    with pytest.raises(ValueError, match="no score named 'runs'"):
        BestPassing("runs")(RESULTS)
    with pytest.raises(ValueError, match="same measure"):
        BestPassing("sign", measure="pvalue")(RESULTS)
    with pytest.raises(ValueError, match="same measure"):
        BestPassing("sign")(RESULTS | {"mean_test_sign": [0.2] * 4})
