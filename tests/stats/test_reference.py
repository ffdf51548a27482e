"""Agreement with R on a real day of traffic, with default arguments."""

import pytest

from skspacetime import stats
from tests.real_data import read_table, reference


@pytest.fixture(scope="module")
def day():
    expected = reference("tests")
    flow = read_table("webtris_a3/flow.csv").iloc[:, 0]
    rows = slice(expected["first_row"], expected["last_row"] + 1)
    series = flow, flow.rolling(4).mean().shift(), flow.shift()
    return expected, *(values.iloc[rows] for values in series)


@pytest.mark.parametrize("name", ["sign", "rank_sum", "signed_rank", "direction", "runs"])
def test_statistic_and_pvalue(day, name):
    expected, observed, forecast, _ = day
    result = getattr(stats, f"{name}_test")(observed, forecast)
    assert result.statistic == pytest.approx(expected[name]["statistic"], rel=1e-9)
    assert result.pvalue == pytest.approx(expected[name]["pvalue"], rel=1e-9)


def test_rank_correlations(day):
    expected, observed, forecast, _ = day
    levels = stats.spearman_test(observed, forecast)
    changes = stats.spearman_test(observed, forecast, differences=True)
    assert levels.statistic == pytest.approx(expected["spearman"], rel=1e-9)
    assert changes.statistic == pytest.approx(expected["spearman_of_differences"], rel=1e-9)


def test_ljung_box(day):
    expected, observed, forecast, _ = day
    result = stats.ljung_box_test(observed - forecast)
    assert result.statistic == pytest.approx(expected["ljung_box_10"]["statistic"], rel=1e-9)


def test_diebold_mariano(day):
    expected, observed, forecast, naive = day
    result = stats.diebold_mariano_test(observed, forecast, naive)
    found = {"statistic": result.statistic, "pvalue": result.pvalue}
    assert found == pytest.approx(expected["diebold_mariano_vs_naive"], rel=1e-9)
