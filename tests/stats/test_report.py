import numpy as np
import pandas as pd
import pytest
from scipy import stats as scipy_stats

from skspacetime.stats import clark_report, direction_test
from tests.real_data import read_table


def test_table_matches_a_loop_over_real_days():
    flow = read_table("webtris_a3/flow.csv").iloc[:, 0]
    forecast = flow.rolling(4).mean().shift()
    table = pd.DataFrame({"seen": flow, "said": forecast}).between_time("06:00", "20:59")
    report = clark_report(table["seen"], {"memory": table["said"]})["memory"]
    days = [day.dropna().to_numpy().T for _, day in table.groupby(table.index.date)]
    assert report["blocks", "count"] == len(days) == 31
    rmse = [np.sqrt(np.mean((x - y) ** 2)) for x, y in days]
    assert report["rmse"].tolist() == pytest.approx([np.mean(rmse), np.std(rmse, ddof=1)])
    assert report["mape", "mean"] == pytest.approx(
        np.mean([np.mean(abs(x - y) / x) for x, y in days])
    )
    changes = [scipy_stats.spearmanr(np.diff(x), np.diff(y)).statistic for x, y in days]
    assert report["rank_correlation_diff", "mean"] == pytest.approx(np.mean(changes))
    sign = np.array([scipy_stats.binomtest(sum(x > y), sum(x != y)).pvalue for x, y in days])
    assert report["sign"].tolist() == [sum(sign < 0.1), sum(sign < 0.05)]
    directions = [direction_test(x, y) for x, y in days]
    best = sum(day.pvalue < 0.05 and day.independence.pvalue > 0.1 for day in directions)
    assert report["direction", "p < 5%, independence p > 10%"] == best > 0


def test_models_share_rows_and_empty_blocks_do_not_count():
    observed = np.full((40, 2), 10.0)
    late = observed - 2
    late[:20, 0] = np.nan
    wild = observed - 2
    wild[:20, 0] = 1000
    report = clark_report(observed, {"late": late, "wild": wild}, 20, mape_denominator="forecast")
    np.testing.assert_array_equal(report["late"], report["wild"])
    assert report["wild"]["blocks", "count"] == 3
    assert report["wild"]["mape", "mean"] == 0.25


def test_labels_equal_a_block_length():
    observed, forecast = np.random.default_rng(0).normal(size=(2, 50, 3))
    labels = ["mon"] * 20 + ["tue"] * 20 + ["wed"] * 10
    pd.testing.assert_frame_equal(
        clark_report(observed, forecast, labels), clark_report(observed, forecast, 20)
    )


@pytest.mark.parametrize(
    ("forecasts", "blocks", "message"),
    [
        ({}, None, "empty"),
        ({"short": [1, 2]}, None, "'short'"),
        ([1, 2, 3], ["a", "b"], "one label for each"),
        ([1, 2, 3], ["a", None, "b"], "no label for row 1"),
        ([np.nan] * 3, None, "No row"),
    ],
)
def test_bad_input_is_named(forecasts, blocks, message):
    with pytest.raises(ValueError, match=message):
        clark_report([1, 2, 3], forecasts, blocks)
